package layers_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

func TestDenseIsItsFormula(t *testing.T) {
	x, _ := evaluate(t, func(b *graph.Builder) *gorgonia.Node { return wave(b, 2, 3, 16) })
	got, params := evaluate(t, func(b *graph.Builder) *gorgonia.Node {
		return layers.Dense{Name: "d", Units: 5, Activation: graph.Tanh}.Apply(b, wave(b, 2, 3, 16))
	})
	weight, bias := elements(t, params["d.weight"]), elements(t, params["d.bias"])
	require.InDeltaSlice(t, []float64{-0.24, 0.24}, []float64{slices.Min(weight), slices.Max(weight)}, 0.02)
	var want []float64
	for row := range slices.Chunk(x, 16) {
		for _, sum := range affine(row, weight, bias) {
			want = append(want, math.Tanh(sum))
		}
	}
	require.InDeltaSlice(t, want, got, 1e-13)
}

func affine(x, weight, bias []float64) []float64 {
	y := slices.Clone(bias)
	for i, value := range x {
		for j := range y {
			y[j] += value * weight[i*len(y)+j]
		}
	}
	return y
}

func TestEmbeddingLooksUpRowsAndAddsUpRepeats(t *testing.T) {
	embed := func(b *graph.Builder) *gorgonia.Node {
		return layers.Embedding{Name: "e", Count: 4, Units: 3}.Apply(b, b.Constant([]float64{3, 0, 3, 1}, 2, 2))
	}
	got, params := evaluate(t, embed)
	rows := slices.Collect(slices.Chunk(elements(t, params["e.weight"]), 3))
	require.Equal(t, slices.Concat(rows[3], rows[0], rows[3], rows[1]), got)
	matchesFiniteDifferences(t, func(b *graph.Builder) *gorgonia.Node { return graph.Sum(graph.Sin(embed(b))) }, []int{6, 6})
}

func TestLayerMistakes(t *testing.T) {
	for want, function := range map[string]graph.Model{
		"needs a name, at least 1 unit": func(b *graph.Builder) *gorgonia.Node { return layers.Dense{Units: 1}.Apply(b, wave(b, 2)) },
		"asked for again with": func(b *graph.Builder) *gorgonia.Node {
			layer := layers.Dense{Name: "d", Units: 3}
			return layer.Apply(b, layer.Apply(b, wave(b, 2)))
		},
		"at least 1 token": func(b *graph.Builder) *gorgonia.Node { return layers.Embedding{Name: "e"}.Apply(b, b.Scalar(0)) },
		"index.* 7": func(b *graph.Builder) *gorgonia.Node {
			return layers.Embedding{Name: "e", Count: 4, Units: 2}.Apply(b, b.Constant([]float64{1, 7}))
		},
		"an axis of steps": func(b *graph.Builder) *gorgonia.Node {
			hidden, _ := layers.LSTM{Name: "l", Units: 2}.Apply(b, wave(b, 3), layers.LSTMState{})
			return hidden
		},
		`LSTM "l" needs a name, at least 1 unit`: func(b *graph.Builder) *gorgonia.Node {
			return layers.LSTM{Name: "l"}.Step(b, wave(b, 3), layers.LSTMState{}).Cell
		},
	} {
		require.Regexp(t, want, failure(t, function))
	}
}
