// Package estimators turns an objective, parameters and a key into a loss and a gradient.
package estimators

import (
	"errors"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// ErrUnsupported marks a combination of objective, estimator and solver that makes no sense.
var ErrUnsupported = errors.New("unsupported combination")

// Estimator is the settings of a gradient estimator.
type Estimator interface {
	// Bind starts estimating for one objective, or says why it cannot.
	Bind(Objective) (Source, error)
}

// Source is an estimator at work on one objective. One that remembers anything between steps also
// implements [vec.Stateful].
type Source interface {
	// Abilities says which requests it answers.
	Abilities() Abilities
	// Estimate answers a request. Requests with the same key use the same randomness.
	Estimate(Request) (Estimate, error)
}

// Abilities describes a [Source].
type Abilities struct {
	Sampler samplers.Sampler // what it draws with, or nil
	Samples int              // how many points it draws when a request does not say
	Hessian bool             // it answers Request.Direction
	// Consistent means that for a fixed key the gradient is the derivative of the loss, which a
	// line search relies on.
	Consistent bool
}

// Request asks for one estimate.
type Request struct {
	Theta *vec.Vector
	// Key picks the noise and the minibatch. A step's main estimate uses stream 0, and independent
	// ones use [samplers.Key.Sub].
	Key     samplers.Key
	Samples int    // overrides the estimator's own sample count, if not 0
	Terms   []Term // as in [Query]; a telescope sets it for the estimator that it wraps

	// Gradient, if not nil, receives the gradient.
	Gradient *vec.Vector
	// Direction, if not nil, is multiplied by the Hessian into Product.
	Direction, Product *vec.Vector
}
