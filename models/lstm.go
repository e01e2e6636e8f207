package models

import (
	"cmp"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// LanguageModel is an LSTM that predicts the next byte of the data field "text", whose rows are
// windows of Horizon + 1 bytes (Beatson and Adams, 2019, section 7.3). Each window starts from a zero
// state. The paper has 1,000 units and an embedding of 400.
type LanguageModel struct {
	Units     int // 0 means 128
	Embedding int // 0 means 32
	Horizon   int // the bytes predicted in a window; 0 means 257
	// Penalty is the factor of the weights' sum of squares in the loss. The paper's is 10⁻⁶.
	Penalty float64
	// Recompute is that of [graph.Loop].
	Recompute bool
}

const byteValues = 256

// Levels returns how many bytes of a window each level predicts: 2, 3, 5 and so on to the horizon.
func (m LanguageModel) Levels() []float64 { return doubling(2, cmp.Or(m.Horizon, 257)) }

// Loss is each level's mean cross-entropy, in nats a byte, plus the penalty. It is the model to fit.
func (m LanguageModel) Loss(b *graph.Builder) *gorgonia.Node {
	levels := m.Levels()
	checkHorizon(b, levels)
	horizon, text := int(slices.Max(levels)), b.Data("text")
	if text.Dims() != 2 || text.Shape()[1] != horizon+1 {
		b.Failf("a minibatch of text has shape %v; its rows must be windows of %d bytes", text.Shape(), horizon+1)
	}
	zeros := graph.Broadcast(b.Scalar(0), text.Shape()[0], m.units())
	text = graph.Transpose(text)
	_, losses := graph.Loop{
		Trips:     graph.Gather(b.Constant(levels), b.PrefixLevels(levels...)),
		State:     []*gorgonia.Node{zeros, zeros},
		Inputs:    []*gorgonia.Node{graph.Slice(text, 0, 0, horizon), graph.Slice(text, 0, 1, horizon+1)},
		Recompute: m.Recompute,
		Body: func(_ *gorgonia.Node, state, bytes []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
			next, logits := m.step(b, state, bytes[0])
			return next, []*gorgonia.Node{graph.Mean(graph.Sub(graph.LogSumExp(logits, -1), graph.Pick(logits, bytes[1])))}
		},
	}.Run()

	var means []*gorgonia.Node
	for _, steps := range levels {
		means = append(means, graph.Mean(graph.Slice(losses[0], 0, 0, int(steps))))
	}
	return graph.Add(graph.Stack(0, means...), m.penalty(b))
}

// Continue returns a vector of that many bytes, drawn one after another to follow the prompt. A
// temperature below 1 favours the likelier bytes. An empty prompt is a line break.
func (m LanguageModel) Continue(b *graph.Builder, prompt []byte, length int, temperature float64) *gorgonia.Node {
	if length < 1 || length > mostHorizon || !(temperature > 0) {
		b.Failf("a text has a length from 1 to %d and a temperature above 0, not %d and %v", mostHorizon, length, temperature)
	}
	if len(prompt) == 0 {
		prompt = []byte{'\n'}
	}
	steps := len(prompt) - 1 + length
	given := slices.Repeat([]float64{-1}, steps)
	for i, c := range prompt {
		given[i] = float64(c)
	}
	below := make([]float64, byteValues*byteValues) // multiplying by it gives running sums
	for i := range below {
		if i/byteValues <= i%byteValues {
			below[i] = 1
		}
	}
	zeros, sums := graph.Broadcast(b.Scalar(0), m.units()), b.Constant(below, byteValues, byteValues)
	_, drawn := graph.Loop{
		State:  []*gorgonia.Node{zeros, zeros, b.Scalar(0)},
		Inputs: []*gorgonia.Node{b.Constant(given), b.Uniform("bytes", []int{steps})},
		Body: func(_ *gorgonia.Node, state, inputs []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
			next, logits := m.step(b, state, graph.Where(graph.Less(inputs[0], b.Scalar(0)), state[2], inputs[0]))
			cdf := graph.MatMul(graph.Softmax(graph.Scale(logits, min(1/temperature, 1e20)), -1), sums)
			c := graph.Sum(graph.Less(cdf, graph.Mul(inputs[1], graph.Max(cdf))))
			return append(next, c), []*gorgonia.Node{c}
		},
	}.Run()
	return graph.Slice(drawn[0], 0, steps-length, steps)
}

func (m LanguageModel) units() int     { return cmp.Or(m.Units, 128) }
func (m LanguageModel) embedding() int { return cmp.Or(m.Embedding, 32) }

// step reads a byte, and returns the next hidden state and cell, and the logits of the next byte.
func (m LanguageModel) step(b *graph.Builder, state []*gorgonia.Node, c *gorgonia.Node) (next []*gorgonia.Node, logits *gorgonia.Node) {
	x := layers.Embedding{Name: "embedding", Count: byteValues, Units: m.embedding()}.Apply(b, c)
	s := layers.LSTM{Name: "lstm", Units: m.units()}.Step(b, x, layers.LSTMState{Hidden: state[0], Cell: state[1]})
	return []*gorgonia.Node{s.Hidden, s.Cell}, layers.Dense{Name: "logits", Units: byteValues}.Apply(b, s.Hidden)
}

func (m LanguageModel) penalty(b *graph.Builder) *gorgonia.Node {
	if !(m.Penalty >= 0) {
		b.Failf("the penalty is %v; it must be 0 or more", m.Penalty)
	}
	if m.Penalty == 0 {
		return b.Scalar(0)
	}
	squares := func(name string, shape ...int) *gorgonia.Node {
		return graph.Sum(graph.Square(b.Param(name, nil, shape...)))
	}
	return graph.Scale(graph.Add(
		graph.Add(squares("embedding.weight", byteValues, m.embedding()), squares("lstm.input", m.embedding(), 4*m.units())),
		graph.Add(squares("lstm.hidden", m.units(), 4*m.units()), squares("logits.weight", m.units(), byteValues))), m.Penalty)
}
