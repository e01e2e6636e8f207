package layers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// At 128 and 256 units, Gorgonia's own slices would merge two of the gates.
func TestLSTMIsItsFormula(t *testing.T) {
	const steps, inputs = 5, 3
	x, _ := evaluate(t, func(b *graph.Builder) *gorgonia.Node { return wave(b, steps, inputs) })
	for _, units := range []int{2, 128, 256} {
		lstm := layers.LSTM{Name: "l", Units: units}
		looped := func(b *graph.Builder) *gorgonia.Node {
			hidden, last := lstm.Apply(b, wave(b, steps, inputs), layers.LSTMState{})
			return graph.Concat(0, graph.Reshape(hidden, -1), last.Cell)
		}
		stepped := func(b *graph.Builder) *gorgonia.Node {
			var state layers.LSTMState
			var parts []*gorgonia.Node
			for step := range steps {
				state = lstm.Step(b, graph.Index(wave(b, steps, inputs), 0, step), state)
				parts = append(parts, state.Hidden)
			}
			return graph.Concat(0, append(parts, state.Cell)...)
		}
		got, params := evaluate(t, looped)
		want := plainLSTM(t, params, slices.Collect(slices.Chunk(x, inputs)), units)
		require.InDeltaSlice(t, want, got, 1e-13)
		got, _ = evaluate(t, stepped, quasigrad.WithBackend(quasigrad.Tape))
		require.InDeltaSlice(t, want, got, 1e-13)
	}
}

// plainLSTM returns each hidden state, then the last cell.
func plainLSTM(t *testing.T, params quasigrad.Params, sequence [][]float64, units int) (all []float64) {
	sigmoid := func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }
	h, c := make([]float64, units), make([]float64, units)
	for _, x := range sequence {
		gates := affine(h, elements(t, params["l.hidden"]), affine(x, elements(t, params["l.input"]), elements(t, params["l.bias"])))
		for j := range units {
			c[j] = sigmoid(gates[units+j])*c[j] + sigmoid(gates[j])*math.Tanh(gates[2*units+j])
			h[j] = sigmoid(gates[3*units+j]) * math.Tanh(c[j])
		}
		all = append(all, h...)
	}
	return append(all, c...)
}

func TestLSTMOver300StepsMatchesFiniteDifferences(t *testing.T) {
	const steps, batch, inputs = 300, 2, 4
	for _, lstm := range []layers.LSTM{{Name: "l", Units: 128, Recompute: true}, {Name: "l", Units: 256}} {
		t.Run(fmt.Sprint(lstm.Units), func(t *testing.T) {
			units := lstm.Units
			matchesFiniteDifferences(t, func(b *graph.Builder) *gorgonia.Node {
				// Forget gates that are mostly open let the gradient reach far back.
				b.Param("l.bias", graph.InitValues(slices.Concat(make([]float64, units), slices.Repeat([]float64{2}, units), make([]float64, 2*units))...), 4*units)
				start := layers.LSTMState{Cell: b.Param("start", graph.InitNormal(1), batch, units)}
				hidden, last := lstm.Apply(b, b.Param("x", graph.InitNormal(1), steps, batch, inputs), start)
				return graph.Add(graph.Mean(graph.Mul(hidden, wave(b, steps, 1, units))), graph.Mean(graph.Sin(last.Hidden)))
			}, []int{units, units, units, units, batch * units, steps * batch * inputs, inputs * 4 * units, units * 4 * units})
		})
	}
}
