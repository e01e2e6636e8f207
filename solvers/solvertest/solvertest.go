// Package solvertest checks that a [solvers.Solver] keeps the promises that runs and checkpoints rely on.
//
//	func TestMySolver(t *testing.T) { solvertest.Run(t, MySolver{Rate: 0.01}) }
package solvertest

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

const (
	longRun  = 600
	shortRun = 60
)

// Run tests a solver in float32 and float64 on a noisy quadratic in 4 parameters, with curvatures
// from 1 to 2.5 and a minimum within 1 of the start in each. Its settings must suit that. It must:
//
//   - come within 0.1 of the minimum in 600 steps, and if it stops sooner, report convergence;
//   - give the same bits on 1 and 3 threads, and after a restore from its state at any step;
//   - refuse a state that is incomplete;
//   - answer a loss or gradient that is not finite with [solvers.ErrNotFinite], leave the
//     parameters alone, and carry on afterwards.
func Run(t *testing.T, solver solvers.Solver) {
	t.Helper()
	for name, like := range map[string]*vec.Vector{"float32": vec.Of(make([]float32, dim)), "float64": vec.Of(make([]float64, dim))} {
		s := suite{solver, like}
		t.Run(name+"/converges", s.converges)
		t.Run(name+"/threads", s.ignoresThreads)
		t.Run(name+"/resumes", s.resumes)
		t.Run(name+"/not_finite", s.refusesNonFinite)
	}
}

type suite struct {
	solver solvers.Solver
	like   *vec.Vector
}

// trip is a run with its problem, and the reports so far.
type trip struct {
	solvers.Run
	theta   *vec.Vector
	bowl    *bowl
	reports []solvers.Report
}

func (s suite) start(t *testing.T, threads int) *trip {
	tr := &trip{theta: s.like.Zeros(), bowl: &bowl{}}
	problem := solvers.Problem{Theta: tr.theta, Objective: tr.bowl, Steps: longRun, Threads: threads}
	var err error
	if _, free := s.solver.(solvers.GradientFree); !free {
		problem.Source, err = estimators.Pathwise{Samples: 8}.Bind(tr.bowl)
		require.NoError(t, err)
	}
	tr.Run, err = s.solver.Start(problem)
	require.NoError(t, err)
	return tr
}

func (tr *trip) key() samplers.Key { return samplers.Key{Seed: 1, Step: uint64(len(tr.reports))} }

func (tr *trip) last() solvers.Report {
	if len(tr.reports) == 0 {
		return solvers.Report{}
	}
	return tr.reports[len(tr.reports)-1]
}

// until takes steps until there have been that many in all, or the run stops.
func (tr *trip) until(t *testing.T, steps int) *trip {
	for len(tr.reports) < steps && tr.last().Stop == "" {
		report, err := tr.Step(tr.key())
		require.NoError(t, err)
		tr.reports = append(tr.reports, report)
	}
	return tr
}

func (tr *trip) answer() *vec.Vector {
	answer := tr.theta.Clone()
	if finisher, ok := tr.Run.(solvers.Finisher); ok {
		finisher.Finish(answer)
	}
	return answer
}

func (tr *trip) requireSame(t *testing.T, other *trip, when ...any) {
	require.Equal(t, tr.reports, other.reports, when...)
	require.Equal(t, tr.theta, other.theta, when...)
	require.Equal(t, tr.answer(), other.answer(), when...)
}

func (s suite) converges(t *testing.T) {
	tr := s.start(t, 1).until(t, longRun)
	require.Less(t, distance(tr.answer()), 0.1)
	require.Equal(t, tr.last().Stop != "", tr.last().Converged, tr.last().Stop)
}

func (s suite) ignoresThreads(t *testing.T) {
	s.start(t, 1).until(t, shortRun).requireSame(t, s.start(t, 3).until(t, shortRun))
}

// resumes moves to a new run after every step, so whatever the state omits is lost at once.
func (s suite) resumes(t *testing.T) {
	unbroken, broken := s.start(t, 1).until(t, shortRun), s.start(t, 1)
	for step := range unbroken.reports {
		next := s.start(t, 1+step%2)
		next.theta.Copy(broken.theta)
		next.reports = broken.reports
		if stateful, ok := broken.Run.(vec.Stateful); ok {
			require.NoError(t, next.Run.(vec.Stateful).Restore(stateful.State().Clone()))
		}
		broken = next.until(t, step+1)
	}
	unbroken.requireSame(t, broken, "a run that remembers anything must put it all in its vec.State")

	if stateful, ok := broken.Run.(vec.Stateful); ok && len(stateful.State()) > 0 {
		require.Error(t, s.start(t, 1).Run.(vec.Stateful).Restore(vec.State{}), "an empty state must be refused")
	}
}

func (s suite) refusesNonFinite(t *testing.T) {
	faults := []bowl{{badLoss: math.NaN()}, {badLoss: math.Inf(1)}}
	if _, free := s.solver.(solvers.GradientFree); !free {
		faults = append(faults, bowl{badGradient: math.NaN()}, bowl{badGradient: math.Inf(-1)})
	}
	for _, fault := range faults {
		for _, step := range []int{0, 1} {
			tr := s.start(t, 1).until(t, step)
			before := tr.theta.Clone()
			*tr.bowl = fault
			report, err := tr.Step(tr.key())
			require.ErrorIs(t, err, solvers.ErrNotFinite, "%+v at step %d", fault, step)
			require.False(t, report.Converged)
			require.Equal(t, before, tr.theta)

			*tr.bowl = bowl{}
			require.True(t, tr.until(t, step+5).answer().Finite())
		}
	}
}
