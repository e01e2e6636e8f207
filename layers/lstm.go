package layers

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// LSTM is a long short-term memory (Hochreiter and Schmidhuber, 1997), with a forget gate:
//
//	i, f, g, o = x·W + h·U + b        in four equal parts
//	c′ = σ(f)·c + σ(i)·tanh(g)
//	h′ = σ(o)·tanh(c′)
//
// The gates are fused, so the parameters are Name.input, of shape (inputs, 4·Units), Name.hidden and
// Name.bias. As in PyTorch, the gates are in that order and all start uniform on ±1/√Units. PyTorch's
// matrices are the transposes, and its two biases add up to this one.
type LSTM struct {
	Name  string
	Units int
	// Recompute is that of [graph.Loop], for [LSTM.Apply].
	Recompute bool
}

// LSTMState is what an LSTM carries from step to step. Each node has the shape of one step's input,
// but with Units along the last axis. A nil node is all zeros.
type LSTMState struct{ Hidden, Cell *gorgonia.Node }

// Apply runs over a sequence, which has the steps along its first axis and the features along its
// last: (steps, batch, inputs), say. It returns the hidden state at every step, and the last state.
func (l LSTM) Apply(b *graph.Builder, sequence *gorgonia.Node, start LSTMState) (hidden *gorgonia.Node, last LSTMState) {
	if sequence == nil || sequence.Dims() < 2 {
		b.Failf("the LSTM %q needs a sequence with an axis of steps and an axis of features", l.Name)
	}
	projected := l.project(b, sequence) // one large product is faster than one for each step
	start = l.orZeros(b, start, sequence.Shape()[1:])
	final, outputs := graph.Loop{
		State: []*gorgonia.Node{start.Hidden, start.Cell}, Inputs: []*gorgonia.Node{projected}, Recompute: l.Recompute,
		Body: func(_ *gorgonia.Node, state, inputs []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
			s := l.advance(b, inputs[0], LSTMState{state[0], state[1]})
			return []*gorgonia.Node{s.Hidden, s.Cell}, []*gorgonia.Node{s.Hidden}
		},
	}.Run()
	return outputs[0], LSTMState{final[0], final[1]}
}

// Step returns the state after one input. Use it in the body of a [graph.Loop] of your own, where the
// number of steps is set at run time or an output is fed back.
func (l LSTM) Step(b *graph.Builder, x *gorgonia.Node, state LSTMState) LSTMState {
	projected := l.project(b, x)
	return l.advance(b, projected, l.orZeros(b, state, x.Shape()))
}

func (l LSTM) param(b *graph.Builder, name string, shape ...int) *gorgonia.Node {
	return b.Param(l.Name+"."+name, graph.InitUniform(1/math.Sqrt(float64(l.Units))), shape...)
}

// project returns the input's share of the gates.
func (l LSTM) project(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node {
	if l.Name == "" || l.Units < 1 || x == nil || x.Dims() == 0 {
		b.Failf("the LSTM %q needs a name, at least 1 unit (it has %d), and an input that is no scalar", l.Name, l.Units)
	}
	return graph.Add(graph.MatMul(x, l.param(b, "input", x.Shape()[x.Dims()-1], 4*l.Units)), l.param(b, "bias", 4*l.Units))
}

func (l LSTM) advance(b *graph.Builder, projected *gorgonia.Node, state LSTMState) LSTMState {
	gates := graph.Add(projected, graph.MatMul(state.Hidden, l.param(b, "hidden", l.Units, 4*l.Units)))
	gate := func(i int) *gorgonia.Node { return graph.Slice(gates, -1, i*l.Units, (i+1)*l.Units) }
	cell := graph.Add(graph.Mul(graph.Sigmoid(gate(1)), state.Cell), graph.Mul(graph.Sigmoid(gate(0)), graph.Tanh(gate(2))))
	return LSTMState{Hidden: graph.Mul(graph.Sigmoid(gate(3)), graph.Tanh(cell)), Cell: cell}
}

// orZeros fills the nil nodes of the state that goes with an input of the given shape.
func (l LSTM) orZeros(b *graph.Builder, state LSTMState, input []int) LSTMState {
	batch := len(input) - 1
	for _, n := range []**gorgonia.Node{&state.Hidden, &state.Cell} {
		if *n == nil {
			*n = graph.Broadcast(b.Scalar(0), append(input[:batch:batch], l.Units)...)
		}
	}
	return state
}
