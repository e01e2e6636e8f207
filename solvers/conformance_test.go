package solvers_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/solvers/solvertest"
	"github.com/quasigrad/quasigrad/vec"
)

func TestConformance(t *testing.T) {
	for _, solver := range []solvers.Solver{
		solvers.SGD{},
		solvers.SGD{Momentum: 0.9, Schedule: solvers.WarmUp{Steps: 10, Then: solvers.Cosine{}}},
		solvers.AdaGrad{},
		solvers.Adam{Rate: 0.01},
		solvers.Adam{Rate: 0.03, AutoStop: true},
		solvers.SQN{},
		solvers.SQN{Memory: 3, NoStop: true},
		solvers.SQN{Rate: 0.1, Step: 0.5},
		solvers.SQN{Interval: 5, CurvatureSamples: 32, Rate: 0.01, Schedule: solvers.InverseTime{Steps: 10}},
		solvers.SQN{Interval: 5, Differences: true},
		solvers.LBFGS{},
	} {
		t.Run(fmt.Sprint(solver), func(t *testing.T) { require.NoError(t, solvertest.Check(solver)) })
	}
}

// bind makes a problem, with Sobol' points if samples is not 0.
func bind(t testing.TB, objective estimators.Objective, theta *vec.Vector, samples int) solvers.Problem {
	estimator := estimators.Pathwise{}
	if samples > 0 {
		estimator = estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: samples}
	}
	source, err := estimator.Bind(objective)
	require.NoError(t, err)
	return solvers.Problem{Theta: theta, Source: source, Objective: objective, Threads: 1}
}

// solve runs until the solver stops or fails, and returns the last report and the number of steps.
func solve(t testing.TB, solver solvers.Solver, problem solvers.Problem, seed uint64) (solvers.Report, int, error) {
	run, err := solver.Start(problem)
	require.NoError(t, err)
	for step := 0; ; step++ {
		report, err := run.Step(samplers.Key{Seed: seed, Step: uint64(step)})
		if err != nil || report.Stop != "" || step+1 == problem.Steps {
			return report, step + 1, err
		}
	}
}

func converge(t testing.TB, solver solvers.Solver, problem solvers.Problem, seed uint64) int {
	t.Helper()
	problem.Steps = 20_000
	report, steps, err := solve(t, solver, problem, seed)
	require.NoError(t, err)
	require.True(t, report.Converged, "%#v, seed %d, after %d steps: %s", solver, seed, steps, report.Stop)
	return steps
}

func TestBadSettingsAreRefused(t *testing.T) {
	model := crossed()
	for message, solver := range map[string]solvers.Solver{
		"SGD.Rate is -1":           solvers.SGD{Rate: -1},
		"SGD.Momentum is 1":        solvers.SGD{Momentum: 1},
		"AdaGrad.Epsilon is +Inf":  solvers.AdaGrad{Epsilon: math.Inf(1)},
		"Adam.Rate is NaN":         solvers.Adam{Rate: math.NaN()},
		"Adam.Beta2 is NaN":        solvers.Adam{Beta2: math.NaN()},
		"needs the length":         solvers.Adam{Schedule: solvers.WarmUp{Then: solvers.Cosine{}}},
		"Exponential.Decay is 2":   solvers.SQN{Schedule: solvers.Exponential{Decay: 2}},
		"SQN.Memory is 1000000000": solvers.SQN{Memory: 1e9},
		"set SQN.Interval too":     solvers.SQN{CurvatureSamples: 64},
		"SQN.Search has no use":    solvers.SQN{Rate: 1, Step: 1, Search: solvers.Wolfe{Trials: 3}},
		"SQN.Tolerance has no use": solvers.SQN{NoStop: true, Tolerance: 1},
		"below Wolfe.Curvature":    solvers.LBFGS{Search: solvers.Wolfe{Decrease: 0.5, Curvature: 0.1}},
		"LBFGS.MaxSamples is 4":    solvers.LBFGS{MaxSamples: 4},
	} {
		_, err := solver.Start(bind(t, model, model.start(), 8))
		require.ErrorContains(t, err, message)
	}
}

func TestUnsuitableProblemsAreRefused(t *testing.T) {
	model := crossed()
	for _, solver := range []solvers.Solver{solvers.Adam{}, solvers.SQN{}, solvers.LBFGS{}} {
		_, err := solver.Start(solvers.Problem{Theta: model.start()})
		require.ErrorIs(t, err, estimators.ErrUnsupported)
		_, err = solver.Start(bind(t, model, vec.Of([]float64{}), 8))
		require.ErrorContains(t, err, "no parameters")
		_, err = solver.Start(bind(t, model, vec.Of([]float64{1}), 8))
		require.ErrorContains(t, err, "1 start values for 36")
		theta := model.start()
		theta.Set(3, math.NaN())
		_, err = solver.Start(bind(t, model, theta, 8))
		require.ErrorIs(t, err, solvers.ErrNotFinite)
	}
	for _, solver := range []solvers.Solver{solvers.SQN{}, solvers.LBFGS{}} {
		_, err := solver.Start(solvers.Problem{Theta: model.start(), Source: scripted{}})
		require.ErrorContains(t, err, "derivative of the loss")
	}
	_, err := solvers.LBFGS{}.Start(bind(t, rowMeans(), vec.Of([]float64{0}), 0))
	require.ErrorContains(t, err, "one minibatch")
}

func TestDamagedStateIsRefused(t *testing.T) {
	model := crossed()
	run, err := solvers.SQN{}.Start(bind(t, model, model.start(), 8))
	require.NoError(t, err)
	state := run.(vec.Stateful).State().Clone()
	state["pairs.added"].Set(0, -3)
	require.ErrorContains(t, run.(vec.Stateful).Restore(state), "pairs.added")
}

// ring is a source that costs next to nothing: θ²/2 plus a linear term from a few fixed vectors.
type ring struct{ noise []*vec.Vector }

func (ring) Abilities() estimators.Abilities {
	return estimators.Abilities{Samples: 1, Consistent: true}
}

func (s ring) Estimate(r estimators.Request) (estimators.Estimate, error) {
	noise := s.noise[r.Key.Hash()%uint64(len(s.noise))]
	r.Gradient.SetSum(r.Theta, 1, noise)
	return estimators.Estimate{Loss: r.Gradient.Dot(r.Gradient) / 2}, nil
}

// stepper returns a function that takes the next step of a run on a ring.
func stepper(t testing.TB, solver solvers.Solver, theta *vec.Vector) func() {
	var source ring
	for i := range uint64(8) {
		noise := make([]float64, theta.Len())
		require.NoError(t, samplers.MC{}.Fill(noise, samplers.Block{Key: samplers.Key{Seed: i}, N: theta.Len(), D: 1, Normal: true}))
		source.noise = append(source.noise, theta.Zeros())
		source.noise[i].Copy(vec.Of(noise))
	}
	run, err := solver.Start(solvers.Problem{Theta: theta, Source: source, Steps: math.MaxInt})
	require.NoError(t, err)
	var key samplers.Key
	return func() {
		if _, err := run.Step(key); err != nil {
			t.Fatal(err)
		}
		key.Step++
	}
}

func TestStepsAllocateNothing(t *testing.T) {
	for _, solver := range []solvers.Solver{
		solvers.SGD{}, solvers.SGD{Momentum: 0.5}, solvers.AdaGrad{}, solvers.Adam{Schedule: solvers.Cosine{}, AutoStop: true},
		solvers.SQN{}, solvers.SQN{Interval: 3},
	} {
		step := stepper(t, solver, vec.Of(make([]float32, 50)))
		require.Zero(t, testing.AllocsPerRun(1, func() {
			for range 30 {
				step()
			}
		}), "%#v", solver)
	}
}
