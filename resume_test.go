package quasigrad_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/solvers/adapter"
)

// everyPluginsModel has data, a draw with a density and levels, so every estimator and solver takes it.
func everyPluginsModel(b *graph.Builder) *gorgonia.Node {
	mean := b.Param("mean", nil, 3)
	z := b.Draw(graph.Add(mean, graph.Mul(b.Normal("z", []int{3}), b.Scalar(0.1))), func(z *gorgonia.Node) *gorgonia.Node {
		return graph.Mul(graph.Square(graph.Sub(z, mean)), b.Scalar(-50))
	})
	target := graph.Exp(graph.Neg(b.Levels(1, 2, 4, 8)))
	return graph.Add(lineLoss(b), graph.Sum(graph.Square(graph.Sub(z, target))))
}

func fit(t *testing.T, model graph.Model, options []quasigrad.Option, more ...quasigrad.Option) *quasigrad.Result {
	t.Helper()
	result, err := quasigrad.Fit(t.Context(), model, slices.Concat(options, more)...)
	require.NoError(t, err)
	return result
}

// interrupt runs until it is cancelled at a step.
func interrupt(t *testing.T, step int, model graph.Model, options []quasigrad.Option, more ...quasigrad.Option) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := quasigrad.Fit(ctx, model, slices.Concat(options, more, []quasigrad.Option{quasigrad.WithCallback(func(p quasigrad.Progress) error {
		if p.Step == step {
			cancel()
		}
		return nil
	})})...)
	require.ErrorIs(t, err, context.Canceled)
}

func fileOf(t *testing.T, dir, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	return string(data)
}

// requireSameRun compares two folders' models, and their metrics apart from the times.
func requireSameRun(t *testing.T, want, got string) {
	t.Helper()
	require.True(t, fileOf(t, want, "model.safetensors") == fileOf(t, got, "model.safetensors"), "the models differ")
	untimed := func(dir string) (rows [][]string) {
		for row := range strings.Lines(fileOf(t, dir, "metrics.csv")) {
			rows = append(rows, slices.Delete(strings.Split(row, ","), 1, 2))
		}
		return rows
	}
	require.Equal(t, untimed(want), untimed(got))
}

func TestEverySolverAndEstimatorResumesBitForBit(t *testing.T) {
	pathwise := estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 4}
	type pair struct {
		solver    solvers.Solver
		estimator estimators.Estimator
	}
	pairs := []pair{{solvers.AIS{Particles: 8}, nil}, {solvers.ANIS{Particles: 8}, nil}, {solvers.LBFGS{}, pathwise}}
	for _, solver := range []solvers.Solver{
		solvers.SGD{Rate: 0.01}, solvers.AdaGrad{}, solvers.SQN{Interval: 3},
		solvers.Adam{Schedule: solvers.Cosine{}, AutoStop: true},
		adapter.Gorgonia{New: func() gorgonia.Solver { return gorgonia.NewRMSPropSolver() }},
	} {
		pairs = append(pairs, pair{solver, pathwise})
	}
	for _, estimator := range []estimators.Estimator{
		estimators.Score{}, estimators.ES{Samples: 8}, estimators.Truncated{Estimator: pathwise, Level: 1},
		estimators.Telescope{TuneEvery: 2}, estimators.Telescope{Roulette: true, Stratified: true, Estimator: estimators.ES{Samples: 8}},
	} {
		pairs = append(pairs, pair{solvers.Adam{Rate: 0.05}, estimator})
	}
	for _, p := range pairs {
		t.Run(fmt.Sprint(p.solver, "/", p.estimator), func(t *testing.T) {
			t.Parallel() // most of the time is the disk's
			options := []quasigrad.Option{quasigrad.WithSolver(p.solver), quasigrad.WithEstimator(p.estimator), quasigrad.WithData(lineData(t, 10)), quasigrad.WithSeed(3)}
			if _, wholeData := p.solver.(solvers.LBFGS); !wholeData {
				options = append(options, quasigrad.WithBatch(4))
			}
			unbroken, broken := t.TempDir(), t.TempDir()
			want := fit(t, everyPluginsModel, options, quasigrad.WithFolder(unbroken), quasigrad.WithSteps(40), quasigrad.WithThreads(1))
			options = append(options, quasigrad.WithFolder(broken))
			interrupt(t, want.Steps/4, everyPluginsModel, options, quasigrad.WithSteps(40), quasigrad.WithThreads(2))
			interrupt(t, want.Steps/2, everyPluginsModel, options, quasigrad.WithResume(), quasigrad.WithThreads(3))
			got := fit(t, everyPluginsModel, options, quasigrad.WithResume())
			requireSameRun(t, unbroken, broken)
			require.Equal(t, []any{want.Steps, want.Cost, want.Stop, want.Converged}, []any{got.Steps, got.Cost, got.Stop, got.Converged})
		})
	}
}

func TestAnEndedRunIsLengthenedWithOtherThreads(t *testing.T) {
	options := []quasigrad.Option{quasigrad.WithData(lineData(t, 300)), quasigrad.WithEstimator(estimators.Pathwise{Samples: 2})}
	unbroken, broken := t.TempDir(), t.TempDir()
	fit(t, noisyNet, options, quasigrad.WithFolder(unbroken), quasigrad.WithEpochs(3), quasigrad.WithThreads(1))
	fit(t, noisyNet, options, quasigrad.WithFolder(broken), quasigrad.WithSteps(4), quasigrad.WithThreads(2))
	for range 2 { // the second time, nothing is left to do
		fit(t, noisyNet, options, quasigrad.WithFolder(broken), quasigrad.WithResume(), quasigrad.WithSteps(9), quasigrad.WithThreads(5))
		requireSameRun(t, unbroken, broken)
	}
}

func TestAConvergedRunStaysEnded(t *testing.T) {
	options := []quasigrad.Option{quasigrad.WithData(lineData(t, 10)), quasigrad.WithSolver(solvers.LBFGS{}), quasigrad.WithFolder(t.TempDir())}
	first := fit(t, lineLoss, options)
	again := fit(t, lineLoss, options, quasigrad.WithResume(), quasigrad.WithSteps(500))
	require.Equal(t, []any{true, first.Steps, first.Theta}, []any{again.Converged, again.Steps, again.Theta})
}

func TestAnotherRunIsRefusedWithTheDifference(t *testing.T) {
	dir := t.TempDir()
	solver := solvers.Adam{Rate: 0.1, Schedule: solvers.WarmUp{Steps: 2, Then: solvers.Cosine{}}}
	options := []quasigrad.Option{quasigrad.WithData(lineData(t, 10)), quasigrad.WithSolver(solver), quasigrad.WithFolder(dir)}
	interrupt(t, 6, lineLoss, options, quasigrad.WithSteps(20))
	before := fileOf(t, dir, "run.json") + fileOf(t, dir, "metrics.csv")
	refused := func(model graph.Model, more ...quasigrad.Option) error {
		result, err := quasigrad.Fit(t.Context(), model, slices.Concat(options, more)...)
		require.Nil(t, result)
		return err
	}
	require.ErrorIs(t, refused(lineLoss), fs.ErrExist)

	options = append(options, quasigrad.WithResume())
	zeros := tensor.New(tensor.WithBacking(make([]float64, 10)))
	otherData, err := datasets.FromTensors(map[string]tensor.Tensor{"x": zeros, "y": zeros})
	require.NoError(t, err)
	solver.Rate = 0.2
	for want, option := range map[string]quasigrad.Option{
		"seed was 0 and is now 1":                             quasigrad.WithSeed(1),
		"solver.Rate was 0.1 and is now 0.2":                  quasigrad.WithSolver(solver),
		"solver was solvers.Adam and is now solvers.SGD":      quasigrad.WithSolver(solvers.SGD{}),
		"estimators.Pathwise and is now estimators.ES":        quasigrad.WithEstimator(estimators.ES{}),
		"batch was 10 and is now 4":                           quasigrad.WithBatch(4),
		"dtype was float32 and is now float64":                quasigrad.WithDtype(tensor.Float64),
		"digest of the data's x was":                          quasigrad.WithData(otherData),
		"already taken 6 steps":                               quasigrad.WithSteps(5),
		"depends on its length, which was 20 steps and is no": quasigrad.WithSteps(30),
		"give one":           quasigrad.WithOverwrite(),
		"holds no saved run": quasigrad.WithFolder(filepath.Join(dir, "typo")),
	} {
		require.ErrorContains(t, refused(lineLoss, option), want)
	}
	require.ErrorContains(t, refused(everyPluginsModel), "parameter mean was not set and is now [3]")
	require.ErrorContains(t, refused(func(b *graph.Builder) *gorgonia.Node { return graph.Tanh(lineLoss(b)) }), "the model has changed")
	require.Equal(t, before, fileOf(t, dir, "run.json")+fileOf(t, dir, "metrics.csv"))

	require.Equal(t, 20, fit(t, lineLoss, options, quasigrad.WithBackend(quasigrad.Tape)).Steps, "the backend may change")
}

// The fixture is step 6 of 12 of this run, in version 1 of the format. It must never be written again.
func TestFormatVersion1OpensAndResumes(t *testing.T) {
	options := []quasigrad.Option{
		quasigrad.WithData(lineData(t, 8)), quasigrad.WithBatch(4), quasigrad.WithDtype(tensor.Float64), quasigrad.WithSteps(12),
		quasigrad.WithSolver(solvers.Adam{Rate: 0.1}), quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 2}),
	}
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/run-v1")))
	saved, err := quasigrad.Load(dir)
	require.NoError(t, err)
	require.Equal(t, []any{6, "fixture", tensor.Shape{3}}, []any{saved.Steps, saved.Labels["model"], saved.Params["mean"].Shape()})

	resumed := fit(t, everyPluginsModel, options, quasigrad.WithFolder(dir), quasigrad.WithResume())
	require.Empty(t, resumed.Warnings)
	require.InDeltaSlice(t, fit(t, everyPluginsModel, options).Theta.Float64s(), resumed.Theta.Float64s(), 1e-6)
}
