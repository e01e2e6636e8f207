// Package estimatortest checks that an [estimators.Estimator] keeps the promises that solvers and
// checkpoints rely on. Call [Check] from a test of your own estimator.
package estimatortest

import (
	"errors"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Check runs the estimator on a noisy quadratic in 3 dimensions, which has gradients, Hessian
// products, a score function and 4 levels. It is seeded. It returns an error for each of these that
// fails:
//
//   - unbiased: the mean gradient is within 4.5 standard errors of the closed form, with enough steps
//     to show a bias of 5%; so is the mean Hessian product, if the source offers one
//   - repeatable: a request gets the same answer again, also after one on another stream
//   - resumable: a new source, restored if it is [vec.Stateful], carries on bit for bit
//   - consistent: if the source says so, its gradient is the derivative of its loss
//
// In every request, of float32 or float64, θ must stay as it was, the gradient must be overwritten
// with finite numbers, and Cost must be what the objective was asked for.
func Check(estimator estimators.Estimator) error {
	var failures []error
	for _, check := range []struct {
		name string
		run  func(estimators.Estimator) error
	}{{"unbiased", unbiased}, {"repeatable", repeatable}, {"resumable", resumable}, {"consistent", consistent}} {
		if err := check.run(estimator); err != nil {
			failures = append(failures, fmt.Errorf("not %s: %w", check.name, err))
		}
	}
	return errors.Join(failures...)
}

// point is where the gradient is taken. Its elements are exact in float32.
var point = [dim]float64{1.5, -1, 1.25}

// subject is a source under test. After the first error it does nothing.
type subject struct {
	source    estimators.Source
	objective bowl
	like      *vec.Vector
	err       error
}

type answer struct {
	loss, damping     float64
	gradient, product [dim]float64
}

func bind[T float32 | float64](estimator estimators.Estimator) *subject {
	s := &subject{like: vec.Of(make([]T, dim))}
	s.source, s.err = estimator.Bind(&s.objective)
	return s
}

func (s *subject) fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf(format, args...)
	}
}

func (s *subject) vector(values [dim]float64) *vec.Vector {
	v := s.like.Zeros()
	v.Copy(vec.Of(values[:]))
	return v
}

// ask requests the gradient at theta and, if there is one, the Hessian's product with point.
func (s *subject) ask(theta [dim]float64, key samplers.Key) (a answer) {
	if s.err != nil {
		return a
	}
	stale := [dim]float64{math.NaN(), math.NaN(), math.NaN()}
	r := estimators.Request{Theta: s.vector(theta), Key: key, Gradient: s.vector(stale)}
	if s.source.Abilities().Hessian {
		r.Direction, r.Product = s.vector(point), s.vector(stale)
	}
	s.objective.spent = 0
	estimate, err := s.source.Estimate(r)
	switch {
	case err != nil:
		s.err = err
	case !r.Gradient.Finite() || r.Product != nil && !r.Product.Finite():
		s.fail("the gradient or product at step %d is not finite; both must be overwritten", key.Step)
	case math.Abs(estimate.Cost-s.objective.spent) > 1e-9*s.objective.spent:
		s.fail("step %d reports a cost of %v, but spent %v", key.Step, estimate.Cost, s.objective.spent)
	}
	a.loss, a.damping = estimate.Loss, estimate.Damping
	for i := range dim {
		if r.Theta.At(i) != theta[i] {
			s.fail("step %d changed θ", key.Step)
		}
		if a.gradient[i] = r.Gradient.At(i); r.Product != nil {
			a.product[i] = r.Product.At(i)
		}
	}
	return a
}

func key(step int) samplers.Key { return samplers.Key{Seed: 1, Step: uint64(step)} }

// moments accumulates the errors of a vector that should have the mean aᵢ·pointᵢ.
type moments struct{ sum, squares [dim]float64 }

func exact(i int) float64 { return curvature(levelCount-1, i) * point[i] }

func (m *moments) add(v [dim]float64) {
	for i := range v {
		relative := v[i]/exact(i) - 1
		m.sum[i] += relative
		m.squares[i] += relative * relative
	}
}

// judge returns an error if a mean is off, and says whether all are known to 0.7%.
func (m *moments) judge(name string, steps int) (precise bool, err error) {
	n, precise := float64(steps), true
	for i := range dim {
		bias := m.sum[i] / n
		standardError := math.Sqrt(max(m.squares[i]/n-bias*bias, 0) / n)
		if math.Abs(bias) > 4.5*standardError+1e-6 {
			return false, fmt.Errorf("element %d of the %s averages %.4g ± %.2g, and should be %.4g",
				i, name, exact(i)*(1+bias), math.Abs(exact(i))*standardError, exact(i))
		}
		precise = precise && standardError < 0.007
	}
	return precise, nil
}

func unbiased(estimator estimators.Estimator) error {
	const round, mostSteps = 4000, 400_000
	s := bind[float64](estimator)
	var gradients, products moments
	for step := 0; step < mostSteps; {
		for end := step + round; step < end; step++ {
			a := s.ask(point, key(step))
			gradients.add(a.gradient)
			products.add(a.product)
		}
		if s.err != nil {
			return s.err
		}
		precise, err := gradients.judge("gradient", step)
		if err == nil && s.source.Abilities().Hessian {
			_, err = products.judge("Hessian product", step)
		}
		if precise || err != nil {
			return err
		}
	}
	return fmt.Errorf("the gradient is too noisy to tell in %d steps; give the estimator more samples", mostSteps)
}

// path is a θ that moves, so that what a source remembers depends on the step.
func path(step int) [dim]float64 {
	theta := point
	theta[step%dim] += float64(step%16) / 8
	return theta
}

const pathSteps = 200

func repeatable(estimator estimators.Estimator) error {
	s := bind[float32](estimator)
	for step := range pathSteps {
		theta, main, other := path(step), key(step), key(step).Sub(1)
		first := [2]answer{s.ask(theta, main), s.ask(theta, other)}
		if again := [2]answer{s.ask(theta, main), s.ask(theta, other)}; again != first {
			s.fail("step %d answered %+v on two streams, and then %+v", step, first, again)
		}
	}
	return s.err
}

func resumable(estimator estimators.Estimator) error {
	for _, pause := range []int{0, 1, 2, pathSteps / 2} {
		original, resumed := bind[float64](estimator), bind[float64](estimator)
		for step := range pause {
			original.ask(path(step), key(step))
		}
		if stateful, ok := original.source.(vec.Stateful); ok && original.err == nil && resumed.err == nil {
			resumed.err = resumed.source.(vec.Stateful).Restore(stateful.State().Clone())
		}
		for step := pause; step < pathSteps; step++ {
			want, got := original.ask(path(step), key(step)), resumed.ask(path(step), key(step))
			if original.err != nil {
				return original.err
			}
			if got != want {
				resumed.fail("resumed at step %d, step %d answers %+v in place of %+v; State must hold all that the source remembers", pause, step, got, want)
			}
		}
		if resumed.err != nil {
			return resumed.err
		}
	}
	return nil
}

func consistent(estimator estimators.Estimator) error {
	s := bind[float64](estimator)
	if s.err != nil || !s.source.Abilities().Consistent {
		return s.err
	}
	const h = 1e-4
	for step := range 20 {
		gradient := s.ask(point, key(step)).gradient
		for i := range dim {
			up, down := point, point
			up[i], down[i] = up[i]+h, down[i]-h
			slope := (s.ask(up, key(step)).loss - s.ask(down, key(step)).loss) / (2 * h)
			if math.Abs(slope-gradient[i]) > 1e-5*(1+math.Abs(slope)) {
				s.fail("element %d of the gradient is %v, but the loss has the slope %v", i, gradient[i], slope)
			}
		}
	}
	return s.err
}
