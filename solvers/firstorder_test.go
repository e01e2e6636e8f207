package solvers_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// scripted is a source whose gradient depends only on the step.
type scripted struct {
	gradient func(step uint64) float64
	damping  float64
}

func (scripted) Abilities() estimators.Abilities { return estimators.Abilities{Samples: 1} }

func (s scripted) Estimate(r estimators.Request) (estimators.Estimate, error) {
	for i := range r.Gradient.Len() {
		r.Gradient.Set(i, s.gradient(r.Key.Step))
	}
	return estimators.Estimate{Damping: s.damping}, nil
}

func follow(t *testing.T, solver solvers.Solver, source scripted, theta *vec.Vector, steps uint64) solvers.Run {
	run, err := solver.Start(solvers.Problem{Theta: theta, Source: source})
	require.NoError(t, err)
	for step := range steps {
		_, err := run.Step(samplers.Key{Step: step})
		require.NoError(t, err)
	}
	return run
}

func TestUpdateRules(t *testing.T) {
	// Two steps from 0, with gradients 3 and then -4, worked out from the papers' formulas.
	adam := -0.1*3/(3+0.5) - 0.1*((0.9*0.3-0.4)/0.19)/(math.Sqrt((0.999*0.009+0.016)/0.001999)+0.5)
	for _, c := range []struct {
		solver       solvers.Solver
		want, damped float64
	}{
		{solvers.SGD{Rate: 0.1}, 0.1, 0.25},
		{solvers.SGD{Rate: 0.1, Momentum: 0.5}, -0.3 + 0.25, 0.25},
		{solvers.SGD{Rate: 0.1, Schedule: solvers.InverseTime{Steps: 1}}, -0.3 + 0.2, 0.25},
		{solvers.AdaGrad{Rate: 0.1}, -0.1 + 0.1*4/5, 1},
		{solvers.Adam{Rate: 0.1, Epsilon: 0.5}, adam, 0.5},
	} {
		for damping, want := range map[float64]float64{0: c.want, 0.25: c.want * c.damped} {
			for _, theta := range []*vec.Vector{vec.Of(make([]float32, 19)), vec.Of(make([]float64, 19))} {
				follow(t, c.solver, scripted{func(step uint64) float64 { return 3 - 7*float64(step) }, damping}, theta, 2)
				require.InEpsilon(t, want, theta.At(0), 1e-5, "%#v", c.solver)
				require.Equal(t, theta.At(0), theta.At(18))
			}
		}
	}
}

func TestMomentsNeverTurnDenormalOrInfinite(t *testing.T) {
	for _, solver := range []solvers.Solver{solvers.Adam{Beta2: 0.9}, solvers.SGD{Momentum: 0.9}, solvers.AdaGrad{}} {
		for _, first := range []float64{1, 1e-21, 1e30} {
			once := scripted{gradient: func(step uint64) float64 { return first * max(1-float64(step), 0) }}
			for name, v := range follow(t, solver, once, vec.Of([]float32{0}), 2000).(vec.Stateful).State() {
				x := math.Abs(v.At(0))
				require.True(t, x == 0 || x > 0x1p-126 && v.Finite(), "%v: %s is %g", solver, name, x)
			}
		}
	}
}

func TestSchedules(t *testing.T) {
	for _, c := range []struct {
		schedule solvers.Schedule
		want     map[int]float64
	}{
		{solvers.Constant{}, map[int]float64{0: 1, 99: 1}},
		{solvers.WarmUp{Steps: 20, Then: solvers.Cosine{}}, map[int]float64{0: 0.05, 19: 1, 60: 0.5, 100: 0}},
		{solvers.Cosine{Steps: 10, Floor: 0.2}, map[int]float64{0: 1, 5: 0.6, 50: 0.2}},
		{solvers.Exponential{Decay: 0.25, Steps: 10}, map[int]float64{0: 1, 5: 0.5, 20: 0.0625}},
		{solvers.Exponential{Decay: 0.25, Steps: 10, Staircase: true}, map[int]float64{9: 1, 10: 0.25}},
		{solvers.InverseTime{Steps: 10, Power: 0.5}, map[int]float64{0: 1, 30: 0.5}},
	} {
		for step, want := range c.want {
			got, err := c.schedule.Factor(step, 100)
			require.NoError(t, err)
			require.InDelta(t, want, got, 1e-15, "%#v at %d", c.schedule, step)
		}
	}
}
