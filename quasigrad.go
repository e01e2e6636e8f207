package quasigrad

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/vec"
)

// Fit minimises a model's expected loss.
//
// A mistake in the model or the options gives an error and no result. A run that has begun always
// gives a result, with the last finite parameters, even if it ends with an error: the context's, a
// callback's, its folder's, or one that wraps solvers.ErrNotFinite.
func Fit(ctx context.Context, model graph.Model, options ...Option) (*Result, error) {
	t, err := Start(model, options...)
	if err != nil {
		return nil, err
	}
	return t.Run(ctx)
}

// Minimize is [Fit] for any objective, such as an [estimators.Func], from the given start values.
// An objective with a SetThreads(int) method is told the thread count. One from [Compile] keeps its
// programs from run to run.
func Minimize(ctx context.Context, objective estimators.Objective, start []float64, options ...Option) (*Result, error) {
	s, err := gather("Minimize", training, options)
	if err != nil {
		return nil, err
	}
	if objective == nil {
		return nil, errors.New("the objective is nil")
	}
	if threaded, ok := objective.(interface{ SetThreads(int) }); ok {
		threaded.SetThreads(s.threads)
	}
	theta := vec.Of(slices.Clone(start))
	if model, ok := objective.(*Objective); ok && model.start.Len() == len(start) {
		theta = model.Start() // for its element type
		theta.Copy(vec.Of(start))
		s.data, s.dtype, s.backend = model.engine.Data, model.engine.Options.Dtype, model.backend
	}
	t, err := s.trainer(objective, theta)
	if err != nil {
		return nil, err
	}
	return t.Run(ctx)
}

// ErrStop, returned by a callback, ends a run without an error.
var ErrStop = errors.New("stopped by the callback")

// Progress is the state of a run after a step.
type Progress struct {
	Step int // how many steps are done
	// Steps is the most steps that the run will take, or 0 if it is left to the solver to stop.
	Steps   int
	Loss    float64       // this step's estimate
	Cost    float64       // so far, as in [Result]
	Elapsed time.Duration // spent in steps so far

	trainer *Trainer
}

// Result returns the run's result so far, with a copy of the parameters.
func (p Progress) Result() *Result { return p.trainer.Result() }

// Result is the outcome of a run.
type Result struct {
	// Params holds a model's parameters. It is nil for an objective that is no graph.
	Params Params
	// Theta is all parameters as one vector.
	Theta *vec.Vector
	// Loss is the last step's estimate. [Loss] gives one on all of a data set.
	Loss  float64
	Steps int
	// Converged is true only if the solver found that it is at a minimum, within its sampling error.
	Converged bool
	// Stop says why the run ended.
	Stop string
	// Cost counts all that was evaluated, line searches and tuning included: inner loop steps if the
	// model has levels, and otherwise samples.
	Cost float64
	// Elapsed is the time spent in steps, and StepTime that of the median one.
	Elapsed, StepTime time.Duration
	Warnings          []string
	// Diagnostics holds the solver's and the estimator's own figures.
	Diagnostics map[string]float64
	// Labels are those of [WithLabels].
	Labels map[string]string
}
