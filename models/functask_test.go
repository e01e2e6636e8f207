package models

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// trainFuncTask returns the answer of a solver, with the task's other defaults.
func trainFuncTask(t testing.TB, task *FuncTask, solver solvers.Solver, seed uint64, threads int) []float64 {
	t.Helper()
	options := []quasigrad.Option{
		quasigrad.WithSolver(solver), quasigrad.WithSteps(task.Steps), quasigrad.WithSeed(seed), quasigrad.WithThreads(threads),
	}
	if _, free := solver.(solvers.GradientFree); !free {
		options = append(options, quasigrad.WithEstimator(task.Estimator))
	}
	result, err := quasigrad.Minimize(t.Context(), task.Objective, task.Start, options...)
	require.NoError(t, err)
	return result.Theta.Float64s()
}

func TestCurveFitsReachTheTrueCost(t *testing.T) {
	for seed := range uint64(3) {
		for limit, build := range map[float64]func() (*FuncTask, error){1.05: Sigmoid{Seed: seed}.Build, 1.01: LAD{Seed: seed}.Build} {
			task, err := build()
			require.NoError(t, err)
			require.Greater(t, task.Metrics(task.Start)["cost_ratio"], limit)
			for _, solver := range []solvers.Solver{
				task.Solver, solvers.SGD{Rate: task.Rates["sgd"]}, solvers.AdaGrad{Rate: task.Rates["adagrad"]}, solvers.Adam{Rate: task.Rates["adam"]},
			} {
				assert.InDelta(t, 1, task.Metrics(trainFuncTask(t, task, solver, seed, 1))["cost_ratio"], limit-1, "%v, seed %d", solver, seed)
			}
		}
	}
}

func TestCurveFitGradientsMatchFiniteDifferences(t *testing.T) {
	for _, build := range []func() (*FuncTask, error){Sigmoid{Dim: 3}.Build, LAD{Dim: 3}.Build} {
		task, err := build()
		require.NoError(t, err)
		loss := func(theta []float64, gradient *vec.Vector) float64 {
			estimate, err := task.Objective.Evaluate(estimators.Query{Theta: vec.Of(theta), Gradient: gradient})
			require.NoError(t, err)
			return estimate.Loss
		}
		theta, got := []float64{0.3, -0.7, 0.2}, make([]float64, 3)
		loss(theta, vec.Of(got))
		assert.InDeltaSlice(t, fd.Gradient(nil, func(x []float64) float64 { return loss(x, nil) }, theta, nil), got, 1e-6)
	}
}

func TestAISAndANISAgreeOnTheWholeDataSet(t *testing.T) {
	task, err := LAD{Rows: 200}.Build()
	require.NoError(t, err)
	task.Steps = 20
	assert.Equal(t, trainFuncTask(t, task, solvers.AIS{}, 0, 1), trainFuncTask(t, task, solvers.ANIS{Batch: 200}, 0, 2))
}

func TestFuncTasksRefuseBadSizes(t *testing.T) {
	for want, build := range map[string]func() (*FuncTask, error){
		"-1 rows": Sigmoid{Rows: -1}.Build, "product at most": LAD{Rows: 1 << 30}.Build, "-3 hidden units": CartPole{Hidden: -3}.Build,
		"minibatch size is -2": LAD{Batch: -2}.Build,
	} {
		_, err := build()
		assert.ErrorContains(t, err, want)
	}
}
