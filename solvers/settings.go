package solvers

import (
	"errors"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/vec"
)

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

func nonNegative[T int | float64](name string, value T) error {
	if value < 0 || !isFinite(float64(value)) {
		return fmt.Errorf("%s is %v; it must be positive and finite, or 0 for the default", name, value)
	}
	return nil
}

func fraction(name string, value float64) error {
	if value >= 0 && value < 1 {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be at least 0 and below 1", name, value)
}

// checkForGradients refuses a problem that no gradient-based solver can start on.
func (p Problem) checkForGradients() error {
	switch {
	case p.Theta == nil || p.Theta.Len() == 0:
		return errors.New("there are no parameters to optimise; give the model at least one")
	case p.Source == nil:
		return fmt.Errorf("%w: this solver needs gradients; give it an estimator", estimators.ErrUnsupported)
	case p.Objective != nil && p.Objective.Traits().Dim != p.Theta.Len():
		return fmt.Errorf("there are %d start values for %d parameters; give one for each", p.Theta.Len(), p.Objective.Traits().Dim)
	case !p.Theta.Finite():
		return fmt.Errorf("a start value is %w; start from finite parameters", ErrNotFinite)
	}
	return nonNegative("the step count", p.Steps)
}

func (p Problem) minibatched() bool {
	if p.Objective == nil {
		return false
	}
	traits := p.Objective.Traits()
	return traits.Batch > 0 && traits.Batch < traits.Rows
}

// estimateFinite answers a request for a gradient, and fails if the answer is not finite.
func estimateFinite(source estimators.Source, request estimators.Request, step int) (estimators.Estimate, error) {
	estimate, err := source.Estimate(request)
	if err != nil || isFinite(estimate.Loss) && request.Gradient.Finite() {
		return estimate, err
	}
	return estimate, notFinite(estimate.Loss, step)
}

// notFinite blames the loss if it is not finite, and otherwise the gradient.
func notFinite(loss float64, step int) error {
	what := "the gradient"
	if !isFinite(loss) {
		what = fmt.Sprintf("the loss (%v)", loss)
	}
	if step == 0 {
		return fmt.Errorf("%s is %w at the start values; check the data, and start where the model is defined", what, ErrNotFinite)
	}
	return fmt.Errorf("%s is %w; take smaller steps, or constrain the parameters to where the model is defined", what, ErrNotFinite)
}

// leastEpsilon keeps a divisor from rounding to 0 in θ's element type.
func leastEpsilon(theta *vec.Vector) float64 {
	if mirror.Single(theta) {
		return 0x1p-100
	}
	return 0x1p-1000
}
