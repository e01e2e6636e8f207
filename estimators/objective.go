package estimators

import (
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Objective is the noisy function f(noise, data; θ) whose expectation is minimised: a compiled
// model, or a Go function. One goroutine uses it at a time.
//
// A loss that is NaN or infinite is returned as it is, and is no error: a line search backs off
// from it, and a population ranks it last.
type Objective interface {
	// Traits says what the objective is and can do.
	Traits() Traits
	// Evaluate averages f, and what else the query asks for, over the query's samples.
	Evaluate(Query) (Estimate, error)
	// Losses evaluates f at each member of a population, in parallel, with the query's noise and
	// minibatch for all of them. The query's Theta only gives the length and element type. It
	// returns the total cost.
	Losses(q Query, members Population, losses []float64) (cost float64, err error)
}

// Population is a numbered set of parameter vectors.
type Population interface {
	// Member writes member i to theta. It is called from several goroutines at once.
	Member(i int, theta *vec.Vector)
}

// Traits describes an objective.
type Traits struct {
	Dim      int  // the length of θ
	Noise    int  // the dimension of one sample of noise; 0 if a sampler has nothing to fill
	Gradient bool // it answers Query.Gradient
	Hessian  bool // it answers Query.Direction
	Score    bool // it has draws with known densities, and so answers Query.Score
	Discrete bool // some draw cannot be reparameterised, so a gradient without Query.Score is biased
	Rows     int  // the size of the data set that minibatches come from, or 0
	Batch    int  // the usual size of a minibatch, or 0
	Levels   *Levels

	// SampleShares and RowShares say which kinds of Query.Share it answers.
	SampleShares, RowShares bool
}

// Levels describes ever more accurate approximations L₀, L₁, … of a loss. The last is the loss itself.
type Levels struct {
	Count  int                     // 0 if there is no last level
	Cost   func(level int) float64 // of evaluating that level alone, in inner loop steps
	Prefix bool                    // levels are prefixes of one loop: several cost as much as the deepest
}

// Term is one level's share of a loss.
type Term struct {
	Level  int
	Weight float64
}

// Query asks for one evaluation. Equal queries get equal answers.
type Query struct {
	Theta *vec.Vector

	// Noise keys the sampler. Batch picks the minibatch: on stream 0 the one at its Step of a pass
	// through the shuffled data, and on any other stream an independent random one.
	Noise, Batch samplers.Key
	Sampler      samplers.Sampler // nil means samplers.MC
	Samples      int              // 0 means 1
	Rows         int              // the size of the minibatch; 0 means Traits.Batch

	// Terms asks for Σ Weight·L_Level on shared noise and data, in order of level. Nil means the last level.
	Terms []Term

	// Gradient, if not nil, receives the gradient.
	Gradient *vec.Vector
	// Direction, if not nil, is multiplied by the Hessian into Product.
	Direction, Product *vec.Vector
	// Score, if not 0, asks for the score-function gradient. The samples are then drawn as Score
	// independent point sets of equal size, and each set's baseline is the mean loss of the others.
	Score int

	// Share, for Evaluate, asks for only a part of the work.
	Share Share
}

// Estimate is the scalar part of an answer.
type Estimate struct {
	Loss float64
	// Cost is the work done: inner loop steps where the objective has levels, otherwise evaluations.
	Cost float64
	// Damping, if not 0, is the factor by which a plain gradient step should shrink because this
	// estimator is noisier than the one it stands in for.
	Damping float64
}
