//go:build linux && (amd64 || arm64) && !static

package cuda_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/sobol"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func TestASteadyStepMovesOnlyTheMinibatchAndTheLoss(t *testing.T) {
	const batch, pixels, steps = 16, 36, 5
	gpu, _ := open(t)
	task := load(t, "vae", true)
	for _, solver := range []string{"sgd", "adagrad", "adam"} {
		for dtype, size := range map[string]int{"float32": 4, "float64": 8} {
			options, err := task.Options(catalog.Choices{Backend: "cuda", Solver: solver, Sampler: "sobol", Batch: batch, Dtype: dtype})
			require.NoError(t, err)
			trainer, err := quasigrad.Start(task.Model, options...)
			require.NoError(t, err)
			take := func() {
				for range steps {
					_, err := trainer.Step()
					require.NoError(t, err)
				}
			}
			take()
			trainer.Result()
			before := gpu.State()
			take()
			after := gpu.State()
			assert.EqualValues(t, steps*batch*pixels*size, after.Uploaded-before.Uploaded)
			// The loss, and a number each for whether the gradient and θ are finite.
			assert.LessOrEqual(t, after.Downloaded-before.Downloaded, int64(steps*3*size))
			assert.Equal(t, before.Compilations, after.Compilations)
		}
	}
}

func TestCheckpointsMoveBetweenBackends(t *testing.T) {
	open(t)
	task := load(t, "flow", true)
	// train takes four steps on each backend in turn.
	train := func(backends ...string) []float64 {
		var outcome catalog.Outcome
		var err error
		folder := t.TempDir()
		for i, backend := range backends {
			choices := catalog.Choices{Backend: backend, Dtype: "float64", Solver: "adam", Rate: 0.05, Steps: 4 * (i + 1)}
			outcome, err = task.Train(t.Context(), choices, quasigrad.WithFolder(folder), quasigrad.WithResume())
			require.NoError(t, err)
		}
		return numbers(outcome.Theta)
	}
	_, unbroken := history(t, task, catalog.Choices{Backend: "cuda", Dtype: "float64", Solver: "adam", Rate: 0.05, Steps: 12})
	assert.Equal(t, unbroken, train("cuda", "cuda", "cuda"))
	assert.InDeltaSlice(t, unbroken, train("cuda", "cpu", "cuda"), 1e-8)
}

func TestSavingLeavesTheStateOnTheDevice(t *testing.T) {
	gpu, _ := open(t)
	task, folder := load(t, "flow", true), t.TempDir()
	for _, steps := range []int{3, 6} { // the second run resumes
		var uploaded []int64
		outcome, err := task.Train(t.Context(), catalog.Choices{Backend: "cuda", Dtype: "float64", Solver: "adam", Steps: steps},
			quasigrad.WithFolder(folder), quasigrad.WithResume(), quasigrad.WithSaveEvery(1), quasigrad.WithCallback(func(quasigrad.Progress) error {
				uploaded = append(uploaded, gpu.State().Uploaded)
				return nil
			}))
		require.NoError(t, err)
		assert.Less(t, uploaded[2]-uploaded[1], int64(8*outcome.Theta.Len()))
	}
}

func TestSobolPointsOnTheDeviceAreTheHosts(t *testing.T) {
	gpu, _ := open(t)
	data, err := datasets.FromTensors(map[string]tensor.Tensor{"x": tensor.New(tensor.WithShape(3, 1), tensor.WithBacking([]float64{0, 0, 0}))})
	require.NoError(t, err)
	compare := func(t *testing.T, model func(*graph.Builder) []*gorgonia.Node, uploads bool, options ...quasigrad.Option) {
		t.Helper()
		options = append(options, quasigrad.WithSeed(7))
		want, err := quasigrad.Predict(t.Context(), model, nil, options...)
		require.NoError(t, err)
		before := gpu.State().Launches
		got, err := quasigrad.Predict(t.Context(), model, nil, append(options, quasigrad.WithBackend(quasigrad.CUDA))...)
		require.NoError(t, err)
		assert.Equal(t, uploads, gpu.State().Launches-before <= int64(len(got)), "each input that is made on the device adds a launch")
		for i := range want {
			wantPoints, _ := values.Elements[float64](want[i])
			gotPoints, _ := values.Elements[float64](got[i])
			require.InDeltaSlice(t, wantPoints, gotPoints, 1e-14)
		}
	}
	shared := func(b *graph.Builder) []*gorgonia.Node {
		return []*gorgonia.Node{b.Normal("z", []int{2, 20}), b.Uniform("u", []int{5})}
	}
	perItem := func(b *graph.Builder) []*gorgonia.Node {
		return []*gorgonia.Node{graph.Add(graph.Add(b.Data("x"), b.Uniform("u", []int{4})), b.Normal("each", []int{3, 4}))}
	}
	for _, sampler := range []samplers.Sampler{
		samplers.Sobol{}, samplers.Sobol{Scramble: samplers.LinearScramble}, samplers.Sobol{Scramble: samplers.NoScramble}, samplers.Halton{},
	} {
		_, isSobol := sampler.(samplers.Sobol)
		for _, dtype := range []tensor.Dtype{tensor.Float32, tensor.Float64} {
			t.Run(fmt.Sprint(sampler, " ", dtype), func(t *testing.T) {
				compare(t, shared, !isSobol, quasigrad.WithNoise(sampler, 100), quasigrad.WithDtype(dtype))
				compare(t, perItem, !isSobol, quasigrad.WithNoise(sampler, 6), quasigrad.WithDtype(dtype), quasigrad.WithData(data))
			})
		}
	}
	compare(t, func(b *graph.Builder) []*gorgonia.Node {
		return []*gorgonia.Node{b.Normal("z", []int{sobol.Dimensions + 1})}
	}, true,
		quasigrad.WithNoise(samplers.Sobol{}, 2))
}

func TestDeeperPointsAndIndependentSets(t *testing.T) {
	open(t)
	task := load(t, "vae", true)
	var losses [2][]float64
	for i, backend := range []string{"cpu", "cuda"} {
		objective, theta, err := task.Compile(catalog.Choices{Backend: backend, Dtype: "float64", Batch: 8})
		require.NoError(t, err)
		for _, sampler := range []samplers.Sampler{samplers.Sobol{Deeper: true}, samplers.MC{}, samplers.Sobol{Deeper: true, Scramble: samplers.NoScramble}} {
			estimate, err := objective.Evaluate(estimators.Query{Theta: theta, Noise: samplers.Key{Seed: 1, Step: 1001}, Sampler: sampler, Samples: 12, Score: 3})
			require.NoError(t, err)
			losses[i] = append(losses[i], estimate.Loss)
		}
		_, err = objective.Evaluate(estimators.Query{Theta: theta, Noise: samplers.Key{Step: 1 << 40}, Sampler: samplers.Sobol{Deeper: true}, Samples: 12, Score: 3})
		assert.ErrorContains(t, err, "turn Deeper off")
	}
	assert.InDeltaSlice(t, losses[0], losses[1], 1e-11)
}

func TestAnOverflowOnTheDeviceIsUndone(t *testing.T) {
	open(t)
	result, err := quasigrad.Fit(t.Context(), func(b *graph.Builder) *gorgonia.Node {
		x := b.Param("x", graph.InitValues(1, 1, 1), 3)
		return graph.Sum(graph.Mul(x, x))
	}, quasigrad.WithBackend(quasigrad.CUDA), quasigrad.WithSolver(solvers.SGD{Rate: 3e38}))
	assert.ErrorIs(t, err, solvers.ErrNotFinite)
	assert.Equal(t, []float64{1, 1, 1}, numbers(result.Theta))
}
