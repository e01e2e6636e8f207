// Package solvertest checks that a [solvers.Solver] keeps the promises that runs and checkpoints rely
// on. Call [Check] from a test of your own solver.
package solvertest

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

const (
	longRun  = 600
	shortRun = 60
)

// Check runs the solver in float32 and float64 on a noisy quadratic in 4 parameters, with curvatures
// from 1 to 2.5 and a minimum within 1 of the start in each. Its settings must suit that. It is seeded.
// It returns an error for each of these that fails:
//
//   - convergent: it comes within 0.1 of the minimum in 600 steps, and if it stops sooner, reports convergence
//   - repeatable: it gives the same bits on 1 and 3 threads
//   - resumable: it gives the same bits after a restore at every step, and refuses an empty state
//   - careful: it answers a loss or gradient that is not finite with [solvers.ErrNotFinite], leaves the
//     parameters alone, and carries on afterwards
func Check(solver solvers.Solver) error {
	var failures []error
	for _, check := range []struct {
		name string
		run  func(suite) error
	}{{"convergent", suite.convergent}, {"repeatable", suite.repeatable}, {"resumable", suite.resumable}, {"careful", suite.careful}} {
		if err := check.run(suite{solver, vec.Of(make([]float64, dim))}); err != nil {
			failures = append(failures, fmt.Errorf("not %s: %w", check.name, err))
		} else if err := check.run(suite{solver, vec.Of(make([]float32, dim))}); err != nil {
			failures = append(failures, fmt.Errorf("not %s in float32: %w", check.name, err))
		}
	}
	return errors.Join(failures...)
}

type suite struct {
	solver solvers.Solver
	like   *vec.Vector
}

// trip is a run with its problem, and the reports so far. After the first error it does nothing.
type trip struct {
	solvers.Run
	theta   *vec.Vector
	bowl    *bowl
	reports []solvers.Report
	err     error
}

func (s suite) start(threads int) *trip {
	t := &trip{theta: s.like.Zeros(), bowl: &bowl{}}
	problem := solvers.Problem{Theta: t.theta, Objective: t.bowl, Steps: longRun, Threads: threads}
	if _, free := s.solver.(solvers.GradientFree); !free {
		problem.Source, t.err = estimators.Pathwise{Samples: 8}.Bind(t.bowl)
	}
	if t.err == nil {
		t.Run, t.err = s.solver.Start(problem)
	}
	return t
}

func (t *trip) key() samplers.Key { return samplers.Key{Seed: 1, Step: uint64(len(t.reports))} }

func (t *trip) last() solvers.Report {
	if len(t.reports) == 0 {
		return solvers.Report{}
	}
	return t.reports[len(t.reports)-1]
}

// until takes steps until there have been that many in all, or the run stops.
func (t *trip) until(steps int) *trip {
	for t.err == nil && len(t.reports) < steps && t.last().Stop == "" {
		report, err := t.Step(t.key())
		t.reports, t.err = append(t.reports, report), err
	}
	return t
}

func (t *trip) answer() *vec.Vector {
	answer := t.theta.Clone()
	if finisher, ok := t.Run.(solvers.Finisher); ok && t.err == nil {
		finisher.Finish(answer)
	}
	return answer
}

// compare returns the error of either trip, or the complaint if they differ.
func (t *trip) compare(other *trip, complaint string) error {
	if slices.Equal(t.reports, other.reports) && reflect.DeepEqual(t.theta, other.theta) && reflect.DeepEqual(t.answer(), other.answer()) {
		return cmp.Or(t.err, other.err)
	}
	return cmp.Or(t.err, other.err, errors.New(complaint))
}

func (s suite) convergent() error {
	t := s.start(1).until(longRun)
	switch gap, last := distance(t.answer()), t.last(); {
	case t.err != nil:
		return t.err
	case !(gap < 0.1):
		return fmt.Errorf("a parameter ends %.2g from the minimum", gap)
	case last.Converged != (last.Stop != ""):
		return fmt.Errorf("it ends with Stop %q and Converged %t", last.Stop, last.Converged)
	}
	return nil
}

func (s suite) repeatable() error {
	return s.start(1).until(shortRun).compare(s.start(3).until(shortRun), "runs on 1 and 3 threads differ")
}

// resumable moves to a new run after every step, so whatever the state omits is lost at once.
func (s suite) resumable() error {
	unbroken, broken := s.start(1).until(shortRun), s.start(1)
	for step := range unbroken.reports {
		next := s.start(1 + step%2)
		next.theta.Copy(broken.theta)
		next.reports, next.err = broken.reports, cmp.Or(broken.err, next.err)
		if stateful, ok := broken.Run.(vec.Stateful); ok && next.err == nil {
			next.err = next.Run.(vec.Stateful).Restore(stateful.State().Clone())
		}
		broken = next.until(step + 1)
	}
	if err := unbroken.compare(broken, "a run that remembers anything must put it all in its vec.State"); err != nil {
		return err
	}
	if stateful, ok := broken.Run.(vec.Stateful); ok && len(stateful.State()) > 0 && stateful.Restore(vec.State{}) == nil {
		return errors.New("an empty state must be refused")
	}
	return nil
}

func (s suite) careful() error {
	faults := []bowl{{badLoss: math.NaN()}, {badLoss: math.Inf(1)}}
	if _, free := s.solver.(solvers.GradientFree); !free {
		faults = append(faults, bowl{badGradient: math.NaN()}, bowl{badGradient: math.Inf(-1)})
	}
	for _, fault := range faults {
		for step := range 2 {
			if err := s.start(1).until(step).survives(fault); err != nil {
				return fmt.Errorf("with %v added to the loss and %v to the gradient at step %d, %w", fault.badLoss, fault.badGradient, step, err)
			}
		}
	}
	return nil
}

func (t *trip) survives(fault bowl) error {
	if t.err != nil {
		return t.err
	}
	before := t.theta.Clone()
	*t.bowl = fault
	report, err := t.Step(t.key())
	*t.bowl = bowl{}
	switch {
	case !errors.Is(err, solvers.ErrNotFinite) || report.Converged:
		return fmt.Errorf("the step must fail with solvers.ErrNotFinite, and gave %+v and the error %v", report, err)
	case !reflect.DeepEqual(before, t.theta):
		return errors.New("the parameters moved")
	case !t.until(len(t.reports) + 5).answer().Finite():
		return errors.New("later parameters are not finite")
	}
	return t.err
}
