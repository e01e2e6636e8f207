package pipe

import (
	"errors"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// The default search, for a problem of unit scale about which nothing else is known, is
//
//	Adapt(DefaultES(dim), solvers.Adam{Rate: DefaultRate})
//
// for at most DefaultSteps steps.
const (
	DefaultRate  = 0.1
	DefaultSteps = 5000
)

// DefaultES uses one antithetic pair for each dimension, but from 4 to 16 of them.
func DefaultES(dim int) estimators.ES {
	return estimators.ES{
		Sampler: samplers.Orthogonal{}, Samples: 2 * min(max(dim, 4), 16), Sigma: 0.2, Shaping: estimators.StdDevShaping,
	}
}

// The rule of [Adapt].
const (
	window = 10 // steps between two looks at the iterate
	// Cosines between two windows' moves. Momentum alone makes them positive.
	straight, reversed                = 0.5, -0.3
	growth, shrinkage, noisyShrinkage = 1.3, 0.5, 0.7
	largestScale                      = 100
	smallestScale, smallestNoisyScale = 1e-5, 1e-2
)

// Adapt ties sigma and the solver's steps to one scale, so that the search closes in on a minimum,
// smooth or not, and stops there. Every few steps it evaluates the iterate. The scale shrinks if the
// loss has not fallen or the path has turned back, and grows if the path runs straight downhill.
//
// If two evaluations of one point differ, the program is noisy. Sigma then keeps its first value,
// because a smaller one would see only noise. The results serve one run at a time.
func Adapt(es estimators.ES, solver solvers.Solver) (estimators.Estimator, solvers.Solver) {
	search := &adaptive{Solver: solver}
	es.Schedule = func(int) float64 {
		if search.noisy {
			return 1
		}
		return search.scale
	}
	return es, search
}

type adaptive struct {
	solvers.Solver

	problem solvers.Problem
	inner   solvers.Run
	before  *vec.Vector // θ before this step
	anchor  *vec.Vector // θ at the last look
	move    *vec.Vector // from the look before that to anchor
	loss    float64     // at anchor
	scale   float64

	moved, noisy bool
}

func (a *adaptive) String() string { return fmt.Sprint(a.Solver) }

// StopsItself implements [solvers.SelfStopping].
func (*adaptive) StopsItself() bool { return true }

// Start implements [solvers.Solver].
func (a *adaptive) Start(problem solvers.Problem) (solvers.Run, error) {
	inner, err := a.Solver.Start(problem)
	if err != nil {
		return nil, err
	}
	theta := problem.Theta
	*a = adaptive{
		Solver: a.Solver, problem: problem, inner: inner,
		before: theta.Zeros(), anchor: theta.Clone(), move: theta.Zeros(), scale: 1,
	}
	return a, nil
}

// Answer is what to report of a run that ended without an error, given its last iterate and its
// diagnostics. That is the best point, unless [Adapt] found the program noisy: the lowest loss seen
// is then partly luck, and the last iterate is the better answer.
func (p *Program) Answer(last *vec.Vector, diagnostics map[string]float64) (Progress, error) {
	if diagnostics["noisy"] == 0 {
		return p.Progress(), nil
	}
	estimate, err := p.Evaluate(estimators.Query{Theta: last})
	answer := p.Progress()
	if err == nil && !math.IsNaN(estimate.Loss) && !math.IsInf(estimate.Loss, 0) {
		answer.Best, answer.Loss = make([]float64, p.dim), estimate.Loss
		vec.Of(answer.Best).Copy(last)
	}
	return answer, err
}

// Diagnostics implements [solvers.Diagnoser].
func (a *adaptive) Diagnostics() map[string]float64 {
	diagnostics := map[string]float64{"scale": a.scale, "noisy": 0}
	if a.noisy {
		diagnostics["noisy"] = 1
	}
	return diagnostics
}

// Step implements [solvers.Run].
func (a *adaptive) Step(key samplers.Key) (report solvers.Report, err error) {
	if key.Step == 0 {
		if a.loss, err = a.look(key); err != nil {
			return report, err
		}
	}
	theta := a.problem.Theta
	a.before.Copy(theta)
	report, err = a.inner.Step(key)
	if errors.Is(err, solvers.ErrNotFinite) && !math.IsInf(a.loss, 1) && a.scale > smallestScale {
		// The whole population has left the region where the loss is defined.
		theta.Copy(a.anchor)
		a.scale *= shrinkage
		return solvers.Report{Loss: a.loss}, nil
	}
	if err != nil {
		return report, err
	}
	theta.AddScaled(-1, a.before)
	theta.Scale(a.scale)
	theta.AddScaled(1, a.before)
	if steps := int(key.Step) + 1; steps%window != 0 && steps != a.problem.Steps {
		return report, nil
	}
	loss, err := a.look(key)
	if err != nil {
		return report, err
	}
	a.rescale(loss)
	switch {
	case a.scale < smallestScale, a.noisy && a.scale < smallestNoisyScale:
		report.Stop, report.Converged = "the loss stopped falling, even with small steps", true
	case !a.moved && a.scale > largestScale:
		report.Stop = "no direction was better than its opposite, so the loss is flat or symmetric about the start; try another start"
	}
	return report, nil
}

// look returns the loss at the iterate, or +Inf if it is not finite.
func (a *adaptive) look(key samplers.Key) (float64, error) {
	var losses [2]float64
	query := estimators.Query{Theta: a.problem.Theta, Noise: key, Batch: key}
	if _, err := a.problem.Objective.Losses(query, copies{query.Theta}, losses[:]); err != nil {
		return 0, err
	}
	for i, loss := range losses {
		if math.IsNaN(loss) || math.IsInf(loss, 0) {
			losses[i] = math.Inf(1)
		}
	}
	// Sums that threads add up in a varying order differ by less than this.
	const rounding = 1e-9
	low, high := min(losses[0], losses[1]), max(losses[0], losses[1])
	a.noisy = a.noisy || high-low > rounding*math.Abs(high)
	return low, nil
}

func (a *adaptive) rescale(loss float64) {
	move := a.problem.Theta.Clone()
	move.AddScaled(-1, a.anchor)
	cosine := move.Dot(a.move) / math.Sqrt(move.Dot(move)*a.move.Dot(a.move))
	a.moved = a.moved || move.Dot(move) > 0
	shrink, largest := shrinkage, float64(largestScale)
	if a.noisy {
		shrink, largest = noisyShrinkage, 1
	}
	switch {
	case !a.moved:
		a.scale /= shrinkage // look further for the edge of a plateau
	case loss >= a.loss || cosine < reversed:
		a.scale *= shrink
	case cosine > straight:
		a.scale = min(a.scale*growth, largest)
	}
	if math.IsInf(loss, 1) && !math.IsInf(a.loss, 1) {
		a.problem.Theta.Copy(a.anchor)
		return
	}
	a.anchor.Copy(a.problem.Theta)
	a.move, a.loss = move, loss
}
