package estimators_test

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// staircase has a gradient of 0 almost everywhere. Its expectation is least at 2.5 and −0.5.
func staircase(b *graph.Builder) *gorgonia.Node {
	x := graph.Add(b.Param("x", graph.InitValues(0, 0), 2), graph.Scale(b.Normal("jitter", []int{2}), 0.3))
	return graph.Sum(graph.Square(graph.Sub(graph.Floor(x), b.Constant([]float64{2, -1}, 2))))
}

func TestGradientFreeMethodsDescendAStaircaseGraph(t *testing.T) {
	for name, options := range map[string][]quasigrad.Option{
		"es": {
			quasigrad.WithEstimator(estimators.ES{Sampler: samplers.Orthogonal{}, Samples: 8, Sigma: 0.3}),
			quasigrad.WithSolver(solvers.Adam{Rate: 0.05, Schedule: solvers.InverseTime{}}),
		},
		"ais": {quasigrad.WithSolver(solvers.AIS{Particles: 30, Sigma: 0.5})},
	} {
		var answers []quasigrad.Result
		for _, threads := range []int{1, 2} {
			result, err := quasigrad.Fit(t.Context(), staircase, append(options, quasigrad.WithThreads(threads), quasigrad.WithSteps(600))...)
			require.NoError(t, err)
			assert.InDeltaSlice(t, []float32{2.5, -0.5}, result.Theta.Float32s(), 0.25, name)
			assert.Contains(t, result.Diagnostics, "non_finite")
			answers = append(answers, *result)
		}
		assert.Equal(t, answers[0].Theta, answers[1].Theta, name)
	}
}

func TestESHoldsNoPopulationOfALargeGraph(t *testing.T) {
	const dim, samples = 1_000_000, 64 // the directions alone would take 256 MB
	trainer, err := quasigrad.Start(func(b *graph.Builder) *gorgonia.Node {
		return graph.Mean(graph.Abs(b.Param("x", graph.InitNormal(1), dim)))
	}, quasigrad.WithEstimator(estimators.ES{Samples: samples}), quasigrad.WithThreads(2))
	require.NoError(t, err)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	progress, err := trainer.Step()
	require.NoError(t, err)
	runtime.ReadMemStats(&after)
	assert.InDelta(t, 0.802, progress.Loss, 0.005, "E|x + σε| = √(2·1.01/π)")
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(80<<20))
}

func TestGradientFreeMethodsFindTheMedianOfAGraphsData(t *testing.T) {
	data, err := datasets.FromTensors(map[string]tensor.Tensor{"y": tensor.New(tensor.WithBacking([]float32{-9, 0, 0.5, 1, 1.5, 2, 50}))})
	require.NoError(t, err)
	fit := func(options ...quasigrad.Option) float64 {
		result, err := quasigrad.Fit(t.Context(), func(b *graph.Builder) *gorgonia.Node {
			return graph.Mean(graph.Abs(graph.Sub(b.Data("y"), b.Param("median", graph.InitValues(0), 1))))
		}, append(options, quasigrad.WithData(data), quasigrad.WithBatch(2))...)
		require.NoError(t, err)
		return result.Theta.At(0)
	}
	exact := fit(quasigrad.WithSolver(solvers.AIS{Particles: 10}))
	assert.InDelta(t, 1, exact, 1e-3)
	assert.Equal(t, exact, fit(quasigrad.WithSolver(solvers.ANIS{Particles: 10, Batch: 7})))
	assert.InDelta(t, 1, fit(quasigrad.WithSolver(solvers.ANIS{Particles: 10})), 0.1)
	assert.InDelta(t, 1, fit(quasigrad.WithEstimator(estimators.ES{}), quasigrad.WithSolver(solvers.Adam{Rate: 0.01})), 0.1)
}
