package cluster_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	q "github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

var plain = job{model: posterior, estimator: sobol(8), solver: adam}

// pick returns one value on rank 1, and another on the rest.
func pick[T any](ranks *q.MPI, onOne, onOthers T) T {
	if ranks.Rank() == 1 {
		return onOne
	}
	return onOthers
}

// atStep calls back once, on rank 1 alone.
func atStep(ranks *q.MPI, step int, callback func() error) q.Option {
	return q.WithCallback(func(p q.Progress) error {
		if p.Step == step && ranks.Rank() == 1 {
			return callback()
		}
		return nil
	})
}

func stopTogether(t *testing.T, ranks *q.MPI, _ string) {
	result, err := plain.run(t, q.WithMPI(ranks), atStep(ranks, 3, func() error { return q.ErrStop }))
	require.NoError(t, err)
	require.Equal(t, q.ErrStop.Error(), result.Stop)
	requireAlike(t, ranks, result, func() (*q.Result, error) { return plain.run(t, q.WithSteps(4)) }, "stopped")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, err = q.Fit(ctx, posterior, q.WithMPI(ranks), atStep(ranks, 3, func() error { cancel(); return nil }))
	require.ErrorIs(t, err, context.Canceled)
	require.Equal(t, []any{4, "interrupted"}, []any{result.Steps, result.Stop})

	trainer, err := q.Start(posterior, q.WithMPI(ranks))
	require.NoError(t, err)
	_, err = q.Start(posterior, q.WithMPI(ranks))
	require.ErrorContains(t, err, "close its Trainer")
	_, err = trainer.Step()
	require.NoError(t, errors.Join(err, trainer.Close(), trainer.Close()))
}

// wayward is a solver with a fault at its third step.
type wayward struct {
	solvers.Run
	problem solvers.Problem
	fault   func(solvers.Problem) error
}

func (w *wayward) Start(p solvers.Problem) (_ solvers.Run, err error) {
	inner, err := sgd.Start(p)
	return &wayward{inner, p, w.fault}, err
}

func (w *wayward) Step(key samplers.Key) (solvers.Report, error) {
	if key.Step == 2 && w.fault != nil {
		if err := w.fault(w.problem); err != nil {
			return solvers.Report{}, err
		}
	}
	return w.Run.Step(key)
}

func failTogether(t *testing.T, ranks *q.MPI, _ string) {
	own := errors.New("the disk is full")
	for _, step := range []int{3, steps} {
		result, err := plain.run(t, q.WithMPI(ranks), atStep(ranks, step, func() error { return own }))
		require.EqualError(t, err, "rank 1: the disk is full")
		require.Equal(t, ranks.Rank() == 1, errors.Is(err, own))
		require.Equal(t, min(step+1, steps), result.Steps)
	}

	f := function(1)
	_, err := q.Minimize(t.Context(), f, []float64{0, 0}, q.WithMPI(ranks), q.WithEstimator(estimators.ES{}), atStep(ranks, 2, func() error {
		f.NoisyLoss = func([]float64, estimators.Draw) float64 { panic("no licence") }
		return nil
	}))
	require.EqualError(t, err, "step 3: rank 1: the objective function panicked: no licence")

	_, err = job{model: posterior, estimator: sobol(8), solver: solvers.SGD{Rate: 1e6}}.run(t, q.WithMPI(ranks))
	require.ErrorIs(t, err, solvers.ErrNotFinite)

	drift := func(p solvers.Problem) error { p.Theta.Scale(1 + 1e-12); return nil }
	_, err = plain.run(t, q.WithMPI(ranks), q.WithSolver(&wayward{fault: pick(ranks, drift, nil)}))
	require.ErrorContains(t, err, "drifted apart")
}

func refuseDifferences(t *testing.T, ranks *q.MPI, _ string) {
	refused := func(want string, result *q.Result, err error) {
		require.ErrorContains(t, err, want)
		require.Nil(t, result)
	}
	for _, c := range []struct {
		want   string
		option q.Option
	}{
		{"seed is 0 on rank 0 and 5 on rank 1", q.WithSeed(5)},
		{"steps is 8 on rank 0 and 9 on rank 1", q.WithSteps(9)},
		{"estimator.Samples is 8", q.WithEstimator(sobol(16))},
		{"digest of the data's x", withRows(1e-9)[0]},
	} {
		result, err := job{model: items, rows: true, estimator: sobol(8)}.run(t, q.WithMPI(ranks), pick(ranks, c.option, q.Option{}))
		refused(c.want, result, err)
	}
	other := func(b *graph.Builder) *gorgonia.Node { return graph.Scale(posterior(b), 1.001) }
	result, err := q.Fit(t.Context(), pick(ranks, other, posterior), q.WithMPI(ranks))
	refused("the loss is", result, err)
	result, err = q.Minimize(t.Context(), function(pick(ranks, 2.0, 1)), []float64{0, 0}, q.WithMPI(ranks))
	refused("the loss is", result, err)
	result, err = q.Minimize(t.Context(), function(1), []float64{0, pick(ranks, 1.0, 0)}, q.WithMPI(ranks))
	refused("the start values", result, err)
	result, err = q.Fit(t.Context(), pick(ranks, items, posterior), q.WithMPI(ranks))
	refused("rank 1: ", result, err)
}

// resumeElsewhere takes a run from one process to the ranks and back.
func resumeElsewhere(t *testing.T, ranks *q.MPI, dir string) {
	tuned := job{model: levelled, estimator: estimators.Telescope{Estimator: sobol(8)}, solver: adam}
	if ranks.Rank() > 0 {
		dir = filepath.Join(dir, "unseen")
	}
	folder := q.WithFolder(filepath.Join(dir, "run"))
	if ranks.Rank() == 0 {
		_, err := tuned.run(t, folder, q.WithSteps(3))
		require.NoError(t, err)
	}
	_, err := tuned.run(t, q.WithMPI(ranks), folder)
	require.ErrorIs(t, err, fs.ErrExist)
	_, err = tuned.run(t, q.WithMPI(ranks), folder, q.WithResume(), q.WithSeed(1))
	require.ErrorContains(t, err, "cannot be resumed")

	result, err := tuned.run(t, q.WithMPI(ranks), folder, q.WithResume(), q.WithSaveEvery(time.Nanosecond), q.WithSteps(6))
	require.NoError(t, err)
	requireAlike(t, ranks, result, func() (*q.Result, error) { return tuned.run(t, q.WithSteps(6)) }, "resumed")
	if ranks.Rank() > 0 {
		_, err = os.Stat(dir)
		require.ErrorIs(t, err, fs.ErrNotExist)
		return
	}
	result, err = tuned.run(t, folder, q.WithResume())
	require.NoError(t, err)
	want, err := tuned.run(t)
	require.NoError(t, err)
	require.InDeltaSlice(t, elements(want.Theta), elements(result.Theta), 1e-9)
}

func TestARankThatFailsAloneGivesUpOnTheOthers(t *testing.T) {
	defer func(usual time.Duration) { cluster.Patience = usual }(cluster.Patience)
	cluster.Patience = 50 * time.Millisecond
	onGoroutines(t, 2, func(t *testing.T, ranks *q.MPI, _ string) {
		own := errors.New("out of memory")
		_, err := plain.run(t, q.WithMPI(ranks), q.WithSolver(&wayward{fault: pick(ranks, func(solvers.Problem) error { return own }, nil)}))
		require.ErrorIs(t, err, pick(ranks, own, errKilled))
	})
}

func TestARankThatLeavesEndsTheOthersNextRun(t *testing.T) {
	onGoroutines(t, 3, func(t *testing.T, ranks *q.MPI, _ string) {
		if ranks.Rank() != 1 {
			_, err := plain.run(t, q.WithMPI(ranks))
			require.ErrorContains(t, err, "rank 1 left the job")
		}
	})
}
