package tape_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/tape"
	"github.com/quasigrad/quasigrad/vec"
)

type node = *gorgonia.Node

var must = gorgonia.Must

func build(t testing.TB, samples int, function graph.Model) *model.Model {
	m, err := model.Build(func(r *model.Recorder) []node { return []node{function((*graph.Builder)(r))} },
		model.Config{Dtype: tensor.Float64, Samples: samples})
	require.NoError(t, err)
	return m
}

// run runs a program twice, and checks that it leaves its inputs alone and carries nothing over.
func run(t *testing.T, p backend.Program, lengths []int, inputs ...[]float64) (results [][]float64) {
	var in, out []*vec.Vector
	for _, input := range inputs {
		in = append(in, vec.Of(slices.Clone(input)))
	}
	for _, length := range lengths {
		out = append(out, vec.Of(make([]float64, length)))
	}
	require.NoError(t, p.Run(in, out))
	for _, output := range out {
		results = append(results, output.Clone().Float64s())
	}
	require.NoError(t, p.Run(in, out))
	for i, output := range out {
		require.Equal(t, results[i], output.Float64s())
	}
	for i, input := range in {
		require.Equal(t, inputs[i], input.Float64s())
	}
	return results
}

func TestLoss(t *testing.T) {
	for name, c := range map[string]struct {
		model  graph.Model
		inputs [][]float64
		want   []float64 // the loss, then its gradient
	}{
		"mean over samples": {func(b *graph.Builder) node {
			return graph.Sum(graph.Square(graph.Mul(b.Param("x", nil, 2), b.Normal("z", []int{2}))))
		}, [][]float64{{1, 2}, {1, 2, 3, 4}}, []float64{45, 10, 40}},
		"stacked noise": {func(b *graph.Builder) node {
			return graph.Max(graph.Mul(b.Param("x", nil), b.NormalSamples("z", nil)))
		}, [][]float64{{2}, {1, 3}}, []float64{6, 3}},
		"operations that Gorgonia runs in place": {func(b *graph.Builder) node {
			sum := must(gorgonia.Add(b.Constant([]float64{1, 2}), must(gorgonia.Neg(b.Param("x", nil, 2)))))
			return must(gorgonia.Sum(must(gorgonia.Square(sum))))
		}, [][]float64{{3, 5}}, []float64{13, 4, 6}},
		"unused and stopped parameters": {func(b *graph.Builder) node {
			b.Param("unused", nil)
			stopped := graph.StopGradient(must(gorgonia.Log2(graph.Shift(graph.Sqrt(b.Param("stopped", nil)), 8))))
			return graph.Mul(b.Param("x", nil), stopped)
		}, [][]float64{{1, 0, 2}}, []float64{6, 0, 0, 3}},
		"no parameter":            {func(b *graph.Builder) node { return b.Scalar(4) }, [][]float64{{0}}, []float64{4, 0}},
		"the loss is a parameter": {func(b *graph.Builder) node { return b.Param("x", nil) }, [][]float64{{3}}, []float64{3, 1}},
		"a gradient": {func(b *graph.Builder) node {
			x := b.Param("x", nil)
			return graph.Grad(must(gorgonia.Cube(x)), x)[0]
		}, [][]float64{{2}}, []float64{12, 12}},
		"a loop with prefix levels": {func(b *graph.Builder) node {
			x, level := b.Param("x", nil), b.PrefixLevels(1, 2, 3)
			_, powers := graph.Loop{Length: 3, Trips: graph.Shift(level, 1), State: []node{x},
				Body: func(_ node, state, _ []node) (next, outputs []node) {
					next = []node{must(gorgonia.Mul(state[0], x))}
					return next, next
				}}.Run()
			return powers[0]
		}, [][]float64{{2}, {1}, {-1, 2, 5}}, []float64{-4 + 2*8, -4 + 2*12}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := tape.Loss(build(t, 2, c.model), true)
			require.NoError(t, err)
			require.InDeltaSlice(t, c.want, slices.Concat(run(t, p, []int{1, len(c.want) - 1}, c.inputs...)...), 1e-12)
		})
	}
}

func TestOutputsHaveASampleAxis(t *testing.T) {
	p, err := tape.Outputs(build(t, 2, func(b *graph.Builder) node { return graph.Add(b.Param("x", nil, 2), b.Normal("z", nil)) }))
	require.NoError(t, err)
	require.Equal(t, [][]float64{{11, 12, 21, 22}}, run(t, p, []int{4}, []float64{1, 2}, []float64{10, 20}))

	p, err = tape.Outputs(build(t, 2, func(b *graph.Builder) node { return b.Param("x", nil, 2) }))
	require.NoError(t, err)
	require.Equal(t, [][]float64{{1, 2, 1, 2}}, run(t, p, []int{4}, []float64{1, 2}))
	require.ErrorContains(t, p.Run(nil, nil), "lengths [2]")
}

func TestRefusals(t *testing.T) {
	for reason, function := range map[string]func(x node) node{
		"GaussianRandomNode is seeded by the clock": func(x node) node {
			return graph.Add(x, gorgonia.GaussianRandomNode(x.Graph(), tensor.Float64, 0, 1, 256))
		},
		"Dropout is seeded by the clock": func(x node) node { return must(gorgonia.Dropout(x, 0.5)) },
		"Log2 gets a wrong gradient":     func(x node) node { return must(gorgonia.Log2(x)) },
		"Concat gets a wrong gradient":   func(x node) node { return must(gorgonia.Concat(0, x, graph.Exp(x))) },
		"DiagFlat has no derivative":     func(x node) node { return must(gorgonia.DiagFlat(x)) },
		"the model calls gorgonia.Grad": func(x node) node {
			_, err := gorgonia.Grad(graph.Sum(x), x)
			require.NoError(t, err)
			return x
		},
	} {
		_, err := tape.Loss(build(t, 1, func(b *graph.Builder) node { return graph.Sum(function(b.Param("x", nil, 256))) }), true)
		require.ErrorContains(t, err, reason)
	}
}

func TestARunRecoversFromABadIndex(t *testing.T) {
	for name, gather := range map[string]func(x, indices node) node{
		"Gather": graph.Gather,
		"ByIndices": func(x, indices node) node {
			return must(gorgonia.ByIndices(x, must(gorgonia.ConvType(indices, tensor.Float64, tensor.Int)), 0))
		},
	} {
		p, err := tape.Outputs(build(t, 1, func(b *graph.Builder) node { return gather(b.Constant([]float64{5, 6, 7}), b.Param("i", nil, 2)) }))
		require.NoError(t, err)
		require.ErrorContains(t, p.Run([]*vec.Vector{vec.Of([]float64{0, 30})}, []*vec.Vector{vec.Of(make([]float64, 2))}), name)
		require.Equal(t, [][]float64{{7, 5}}, run(t, p, []int{2}, []float64{2, 0}))
	}
}

func TestALongChainKeepsItsGradient(t *testing.T) {
	const steps = 300
	p, err := tape.Loss(build(t, 1, func(b *graph.Builder) node {
		x := b.Param("x", nil)
		for range steps {
			x = graph.Scale(x, 1.01)
		}
		return x
	}), true)
	require.NoError(t, err)
	require.InEpsilon(t, math.Pow(1.01, steps), run(t, p, []int{1, 1}, []float64{1})[1][0], 1e-12)
}
