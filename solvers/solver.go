// Package solvers moves parameters towards a minimum of a noisy objective.
//
// [SGD], [AdaGrad] and [Adam] take one gradient a step, at a rate that a [Schedule] may vary.
// [SQN] and [LBFGS] learn the curvature, need no rate, and stop by themselves. [AIS] and [ANIS] need
// no gradient. A solver knows nothing of graphs: it works on any [estimators.Objective].
package solvers

import (
	"errors"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// ErrNotFinite is wrapped by the error of a step whose loss or gradient is NaN or infinite at the
// current parameters. Such a step leaves the parameters as they were.
var ErrNotFinite = errors.New("not finite")

// Solver is the settings of an optimisation method.
type Solver interface {
	// Start begins a run, or says why this solver does not suit the problem.
	Start(Problem) (Run, error)
}

// Problem is what a solver works on.
type Problem struct {
	// Theta holds the start values. Each step updates it in place.
	Theta *vec.Vector
	// Source gives estimates. It is nil for a solver that is [GradientFree].
	Source    estimators.Source
	Objective estimators.Objective
	// Steps is the most steps that the run will take, or 0 if that is not known.
	Steps int
	// Threads is the most threads to use; 0 means every core.
	Threads int
}

// Run is a solver at work. One that remembers anything between steps also implements [vec.Stateful].
type Run interface {
	// Step moves Theta once. Keys come on stream 0, with Step counting from 0.
	Step(key samplers.Key) (Report, error)
}

// Report says how a step went.
type Report struct {
	Loss float64
	// Stop, if not empty, ends the run and says why, in words for the user.
	Stop string
	// Converged is true if the run stops because it is at a minimum, within its sampling error.
	Converged bool
}

// GradientFree is a solver that evaluates the objective itself, and so takes no estimator.
type GradientFree interface {
	GradientFree()
}

// SelfStopping is a solver that can end a run by itself, so that the run needs no step count.
type SelfStopping interface {
	StopsItself() bool
}

// Finisher is a run whose answer is not its last iterate, but for instance an average.
type Finisher interface {
	// Finish writes the answer so far to theta, and leaves the run able to carry on.
	Finish(theta *vec.Vector)
}

// Diagnoser is a run with figures about its own health, such as an effective sample size.
type Diagnoser interface {
	Diagnostics() map[string]float64
}
