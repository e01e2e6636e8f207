package bayes

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/solvers"
)

// Options are the settings of [Fit]. The zero value needs no tuning.
type Options struct {
	// Family is fitted in the whitened coordinates. Nil means [flows.FullRank] for up to 32 unknown
	// numbers, and [flows.MeanField] for more.
	Family    flows.Family
	Whitening Whitening
	// StickTheLanding drops the score term from the gradient (Roeder, Wu and Duvenaud, 2017), whose
	// noise then vanishes as the family nears the posterior. Otherwise the entropy's gradient is
	// analytic. It needs a [flows.DensityFamily], and a solver without a line search.
	StickTheLanding bool

	// Estimator and Solver minimise the negated ELBO. Nil means the pathwise estimator on Sobol' points,
	// and [solvers.LBFGS], or [solvers.AdaGrad] where no line search is possible.
	Estimator estimators.Estimator
	Solver    solvers.Solver
	// Steps is the most steps that the solver takes; 0 means 5,000.
	Steps int

	// Start gives some unknowns other start values: one for all elements, or one for each.
	Start map[string][]float64
	// Draws is the number of posterior draws, at least 128. 0 means 8,192, or fewer for more than 4,096 quantities.
	Draws int
	// Seed decides all randomness. Threads limits the threads, and changes no result; 0 means every core.
	Seed    uint64
	Threads int
}

// Whitening is the linear map between the family and the unconstrained unknowns. It is fixed before the
// family is fitted, and makes the fit independent of the unknowns' units.
type Whitening int

const (
	// DenseWhitening undoes the whole curvature, so even a mean-field family has its correlations. Past
	// 1,000 unknown numbers it is diagonal.
	DenseWhitening Whitening = iota
	// DiagonalWhitening only centres and scales each number, so a mean-field family is the classical one.
	DiagonalWhitening
	// NoWhitening starts the family at the start values, with one scale for all numbers.
	NoWhitening
)

const (
	maxFullRank = 32
	maxElements = 1 << 28 // of all draws together
)

// resolve fills in the defaults for a model with that many unconstrained numbers and that many quantities.
func (o Options) resolve(dim, quantities int) (Options, error) {
	switch {
	case o.Family != nil:
	case dim <= maxFullRank:
		o.Family = flows.FullRank{}
	default:
		o.Family = flows.MeanField{}
	}
	if o.Draws == 0 {
		for o.Draws = 8192; o.Draws > 128 && o.Draws*quantities > 1<<25; {
			o.Draws /= 2
		}
	}
	_, hasDensity := o.Family.(flows.DensityFamily)
	switch {
	case o.Whitening < DenseWhitening || o.Whitening > NoWhitening:
		return o, errors.New("the whitening is none of DenseWhitening, DiagonalWhitening and NoWhitening")
	case o.Steps < 0:
		return o, fmt.Errorf("the step count is %d; give at least 1, or 0 for the default", o.Steps)
	case o.Draws < 128 || o.Draws > maxElements/quantities:
		return o, fmt.Errorf("the number of draws is %d; for %d quantities it must be from 128 to %d", o.Draws, quantities, maxElements/quantities)
	case o.needsDensity() && !hasDensity:
		return o, fmt.Errorf("%w: sticking the landing and the score estimator need the family's density at any point, and %T has none", estimators.ErrUnsupported, o.Family)
	case o.StickTheLanding && searchesLines(o.Solver):
		return o, fmt.Errorf("%w: a gradient that sticks the landing is not the derivative of its loss, as a line search needs; leave the solver unset, or fix SQN.Rate and SQN.Step", estimators.ErrUnsupported)
	}
	o.Steps = cmp.Or(o.Steps, 5000)
	return o, nil
}

func (o Options) needsDensity() bool {
	_, score := o.Estimator.(estimators.Score)
	return score || o.StickTheLanding
}

func searchesLines(solver solvers.Solver) bool {
	switch s := solver.(type) {
	case solvers.LBFGS:
		return true
	case solvers.SQN:
		return s.Rate == 0 || s.Step == 0
	}
	return false
}
