package solvers

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/estimators"
)

// SQN is the stochastic quasi-Newton method of Byrd et al. (2016), as Liu and Owen (2021) use it with
// randomized quasi-Monte Carlo. Each step draws fresh noise, and moves by
//
//	θ ← θ − α·H·g
//
// where H is the L-BFGS inverse Hessian and α comes from a line search on the step's own noise.
//
// The zero value needs no tuning and stops by itself. It departs from the paper to save
// evaluations: its pairs come from the steps themselves, H starts from a learnt diagonal, and the
// steps shrink once the gradient is mostly noise. The paper's Algorithm 1, with its settings for
// logistic regression, is
//
//	SQN{Memory: 50, Interval: 20, CurvatureSamples: 1024, Rate: 0.01, Schedule: Constant{},
//		Search: Wolfe{Decrease: 0.001, Curvature: 0.01, Trials: 20}}
type SQN struct {
	// Memory is the number of pairs, m. 0 means 20, or down to 8 for very many parameters.
	Memory int
	// Interval is B. If it is set, a pair joins the means of θ over the last two runs of B steps,
	// and is measured on an independent sample.
	Interval int
	// CurvatureSamples is the size of that sample, n_h. 0 means the estimator's own sample count.
	CurvatureSamples int
	// Differences measures those pairs by a difference of gradients even where the estimator has
	// Hessian-vector products.
	Differences bool

	// Rate is α for the plain gradient steps before the first pair. 0 means a line search.
	Rate float64
	// Step, if not 0, is a fixed α in place of the line search.
	Step   float64
	Search Wolfe
	// Schedule multiplies α. Nil means a factor that adapts to the noise.
	Schedule Schedule

	// Tolerance is the loss that sampling error may still cost when the run stops. 0 means
	// 0.001·√(number of parameters), which suits a loss in nats.
	Tolerance float64
	// NoStop turns off the test for convergence, so that the run takes all its steps.
	NoStop bool
}

func (SQN) String() string { return "sqn" }

// StopsItself implements [SelfStopping].
func (s SQN) StopsItself() bool { return !s.NoStop }

// Start implements [Solver].
func (s SQN) Start(p Problem) (Run, error) {
	_, err := factor(s.Schedule, 0, p.Steps)
	err = cmp.Or(p.checkForGradients(), err, checkMemory("SQN.Memory", s.Memory), s.Search.check(),
		nonNegative("SQN.Interval", s.Interval), nonNegative("SQN.CurvatureSamples", s.CurvatureSamples),
		nonNegative("SQN.Rate", s.Rate), nonNegative("SQN.Step", s.Step), nonNegative("SQN.Tolerance", s.Tolerance))
	if err != nil {
		return nil, err
	}
	searches := s.Step == 0 || s.Rate == 0
	switch {
	case s.Interval == 0 && (s.CurvatureSamples != 0 || s.Differences):
		return nil, errors.New("SQN.CurvatureSamples and SQN.Differences apply to pairs from averaged iterates; set SQN.Interval too")
	case !searches && s.Search != Wolfe{}:
		return nil, errors.New("SQN.Search has no use when both SQN.Rate and SQN.Step are fixed; leave one of them unset")
	case s.NoStop && s.Tolerance != 0:
		return nil, errors.New("SQN.Tolerance has no use with SQN.NoStop; leave one of them unset")
	case searches && !p.Source.Abilities().Consistent:
		return nil, fmt.Errorf("%w: SQN's line search needs a gradient that is the derivative of the loss, and this estimator's is not; use the pathwise estimator or Adam, or in Go fix SQN.Rate and SQN.Step", estimators.ErrUnsupported)
	}
	return newSQNRun(s, p), nil
}
