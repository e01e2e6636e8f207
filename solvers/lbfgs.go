package solvers

import (
	"cmp"
	"fmt"

	"github.com/quasigrad/quasigrad/estimators"
)

// LBFGS minimises the average over n fixed points with L-BFGS (Liu and Nocedal, 1989), then doubles
// n and carries on from there with fresh points. It stops when the optimum moves by no more than its
// sampling error, and that error, measured over independent scrambles, costs less than Tolerance.
// Where the error is far above that, it doubles up to three times at once.
//
// For an objective without noise it is plain L-BFGS, and runs until rounding ends its progress.
type LBFGS struct {
	// Memory is the number of pairs. 0 means 50, or down to 8 for very many parameters.
	Memory int
	// MaxSamples is the largest n; 0 means 65536. The first n is the estimator's sample count, or 32
	// if that is 1. If the two are equal, the run minimises that one average.
	MaxSamples int
	// Tolerance is the loss that sampling error may still cost when the run stops. 0 means
	// 0.001·√(number of parameters), which suits a loss in nats. Without noise it is the loss that
	// may be left to gain, and 0 means none.
	Tolerance float64
	Search    Wolfe
}

func (LBFGS) String() string { return "lbfgs" }

// StopsItself implements [SelfStopping].
func (LBFGS) StopsItself() bool { return true }

// Start implements [Solver].
func (l LBFGS) Start(p Problem) (Run, error) {
	err := cmp.Or(p.checkForGradients(), checkMemory("LBFGS.Memory", l.Memory), l.Search.check(),
		nonNegative("LBFGS.MaxSamples", l.MaxSamples), nonNegative("LBFGS.Tolerance", l.Tolerance))
	if err != nil {
		return nil, err
	}
	var traits estimators.Traits
	if p.Objective != nil {
		traits = p.Objective.Traits()
	}
	abilities := p.Source.Abilities()
	samples := max(abilities.Samples, 1)
	switch {
	case !abilities.Consistent:
		return nil, fmt.Errorf("%w: L-BFGS needs a gradient that is the derivative of the loss, and this estimator's is not; use the pathwise estimator, or Adam", estimators.ErrUnsupported)
	case p.minibatched():
		return nil, fmt.Errorf("%w: L-BFGS would fit one minibatch of %d of the %d rows; use SQN, or one batch of all the rows", estimators.ErrUnsupported, traits.Batch, traits.Rows)
	case l.MaxSamples != 0 && l.MaxSamples < samples:
		return nil, fmt.Errorf("LBFGS.MaxSamples is %d; it must be at least the estimator's sample count, %d", l.MaxSamples, samples)
	}
	l.MaxSamples = cmp.Or(l.MaxSamples, max(1<<16, samples))
	if samples == 1 && traits.Noise > 0 {
		samples = min(32, l.MaxSamples)
	}
	return newLBFGSRun(l, p, samples, traits.Noise), nil
}
