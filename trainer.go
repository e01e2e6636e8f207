package quasigrad

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// Trainer is a run that its caller steps. One goroutine uses it at a time.
type Trainer struct {
	*settings
	model     *Objective // nil if the objective is no graph
	objective *meter
	source    estimators.Source
	run       solvers.Run
	theta     *vec.Vector
	// fallback is an earlier θ whose loss was finite, in case a step overflows.
	fallback *vec.Vector

	progress  Progress
	limit     int
	times     stepTimes
	stop      string
	converged bool
	warnings  []string

	keeper *keeper // nil without a folder, and once that is released
	// finished is true if the solver ended the run, and failed if a step or a save did.
	finished, failed bool

	ranks     *cluster.Objective // nil without MPI
	interrupt error              // that of a rank's context, once all have heard of it
	closed    bool
}

// Start does all that [Fit] does before its first step. With [WithFolder], call [Trainer.Close]
// unless the run is taken to its end.
func Start(model graph.Model, options ...Option) (*Trainer, error) {
	s, err := gather("Fit", compiling|training, options)
	if err != nil {
		return nil, err
	}
	objective, err := s.compile(model)
	if err != nil {
		return nil, s.abandon(err)
	}
	return s.trainer(objective, objective.start)
}

// Done reports whether the run has ended.
func (t *Trainer) Done() bool { return t.stop != "" }

// Run takes the remaining steps, as [Fit] does.
func (t *Trainer) Run(ctx context.Context) (*Result, error) {
	for !t.Done() {
		if err := t.interruption(ctx); err != nil {
			result := t.Result()
			result.Stop = interrupted
			if unsaved := t.Close(); unsaved != nil {
				return result, unsaved
			}
			return result, err
		}
		if _, err := t.Step(); err != nil {
			return t.Result(), err
		}
	}
	return t.Result(), t.Close()
}

const interrupted = "interrupted"

// Close ends a run that has a folder or MPI ranks, saves it and releases the folder. Otherwise it does nothing.
func (t *Trainer) Close() error { return t.close(t.Done()) }

func (t *Trainer) close(review bool) error {
	if t.ranks != nil {
		return t.closeOnRanks(review)
	}
	return t.closeFolder(review)
}

func (t *Trainer) closeFolder(review bool) error {
	if t.keeper == nil {
		return nil
	}
	t.stop = cmp.Or(t.stop, interrupted)
	return cmp.Or(t.keeper.end(review), t.release())
}

// Step takes one step and calls the callbacks. A steady step of a compiled model with a first-order
// solver allocates nothing.
func (t *Trainer) Step() (Progress, error) {
	if t.Done() {
		return t.progress, fmt.Errorf("the run has ended: %s", t.stop)
	}
	err := t.step()
	if t.Done() {
		if unsaved := t.close(err == nil); err == nil {
			err = unsaved
		} else if unsaved != nil && !t.failed {
			err = fmt.Errorf("%w; %w", err, unsaved)
		}
	}
	return t.progress, err
}

func (t *Trainer) step() error {
	began := time.Now()
	t.keepFallback()
	report, err := t.run.Step(samplers.Key{Seed: t.seed, Step: uint64(t.progress.Step)})
	if t.progress.Cost = t.objective.cost; err != nil {
		return t.fail(err)
	}
	took := time.Since(began)
	t.times.add(took)
	t.progress.Step++
	t.progress.Loss, t.progress.Elapsed = report.Loss, t.progress.Elapsed+took
	t.stop, t.converged = report.Stop, report.Converged
	// A solver that gives up at the cap of a run with no length would go on in a longer one.
	t.finished = t.Done() && (t.converged || t.progress.Steps > 0 || t.progress.Step < t.limit)
	t.stopAtLimit()
	if t.Done() && !t.theta.Finite() {
		return t.fail(fmt.Errorf("the last update is %w", solvers.ErrNotFinite))
	}
	if t.ranks != nil {
		return t.announceOnRanks(began.Add(took))
	}
	return t.announce(began.Add(took))
}

// announce records the step that has just ended, and calls the callbacks.
func (t *Trainer) announce(now time.Time) error {
	if t.keeper != nil {
		if err := t.keeper.record(now); err != nil {
			t.stop, t.converged, t.failed = err.Error(), false, true
			return err
		}
	}
	for _, callback := range t.callbacks {
		if err := callback(t.progress); errors.Is(err, ErrStop) {
			t.stop = cmp.Or(t.stop, ErrStop.Error())
		} else if err != nil {
			t.stop, t.converged = err.Error(), false
			return err
		}
	}
	return nil
}

func (t *Trainer) stopAtLimit() {
	if !t.Done() && t.progress.Step >= t.limit {
		t.stop = fmt.Sprintf("reached the limit of %d steps", t.limit)
	}
}

// keepFallback copies θ often enough to lose little, and rarely enough to cost nothing.
func (t *Trainer) keepFallback() {
	const cheap, rarely = 1 << 14, 64
	if (t.theta.Len() <= cheap || t.progress.Step%rarely == 0) && t.theta.Finite() {
		t.fallback.Copy(t.theta)
	}
}

// fail ends the run with an error that names the step, and where a number first stopped being finite.
func (t *Trainer) fail(err error) error {
	if t.model != nil && errors.Is(err, solvers.ErrNotFinite) {
		if first := t.model.engine.FirstNotFinite(t.theta); first != "" {
			err = fmt.Errorf("%w; it began in %s", err, first)
		}
	}
	if !t.theta.Finite() {
		t.theta.Copy(t.fallback)
	}
	err = fmt.Errorf("step %d: %w", t.progress.Step+1, err)
	t.stop, t.converged, t.failed = err.Error(), false, true
	return err
}

// Result returns the result so far, with a copy of the parameters.
func (t *Trainer) Result() *Result {
	r := &Result{
		Theta: t.theta.Clone(), Loss: t.progress.Loss, Steps: t.progress.Step, Converged: t.converged, Stop: t.stop,
		Cost: t.progress.Cost, Elapsed: t.progress.Elapsed, StepTime: t.times.median(),
		Warnings: slices.Clone(t.warnings), Diagnostics: map[string]float64{}, Labels: maps.Clone(t.labels),
	}
	if r.Steps == 0 {
		r.Loss = math.NaN()
	}
	if finisher, ok := t.run.(solvers.Finisher); ok {
		finisher.Finish(r.Theta)
	}
	if t.model != nil {
		r.Params = t.model.Params(r.Theta)
	}
	if t.ranks != nil {
		r.Diagnostics = t.ranks.Diagnostics()
	}
	for _, part := range []any{t.source, t.run} {
		if diagnoser, ok := part.(solvers.Diagnoser); ok {
			maps.Copy(r.Diagnostics, diagnoser.Diagnostics())
		}
	}
	return r
}
