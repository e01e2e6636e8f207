package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// compile returns the objective as a candidate sees it, and its start values.
func (s *Study) compile(c Candidate, seed uint64) (estimators.Objective, *vec.Vector, error) {
	if s.Model == nil {
		if len(s.Options)+len(c.Options) > 0 {
			return nil, nil, errors.New("options say how a Model is compiled, and have no effect on an Objective")
		}
		return s.Objective, vec.Of(slices.Clone(s.Start)), nil
	}
	options := slices.Concat([]quasigrad.Option{quasigrad.WithThreads(s.Threads)}, s.Options, c.Options)
	objective, err := quasigrad.Compile(s.Model, append(options, quasigrad.WithSeed(seed))...)
	if err != nil {
		return nil, nil, err
	}
	return objective, objective.Start(), nil
}

// fit trains on the entrant's objective, from the seed's start values.
func (s *Study) fit(ctx context.Context, e *entrant, seed uint64, more ...quasigrad.Option) (*quasigrad.Result, error) {
	objective, theta, err := s.compile(e.Candidate, seed)
	if err != nil {
		return nil, err
	}
	if e.objective == nil {
		e.objective = objective
	}
	start := make([]float64, theta.Len())
	vec.Of(start).Copy(theta)
	options := []quasigrad.Option{quasigrad.WithSeed(seed), quasigrad.WithThreads(s.Threads), quasigrad.WithEstimator(e.Estimator), quasigrad.WithSolver(e.Solver)}
	if steps := cmp.Or(e.Steps, s.Steps); steps != 0 {
		options = append(options, quasigrad.WithSteps(steps))
	} else if s.Epochs != 0 {
		options = append(options, quasigrad.WithEpochs(s.Epochs))
	}
	return quasigrad.Minimize(ctx, e.objective, start, append(options, more...)...)
}

// warmUp has the entrant's programs compiled off the clock, since that can take longer than a short run.
// It also turns the study's time into steps, which a rate's schedule needs to know in advance.
func (s *Study) warmUp(ctx context.Context, e *entrant) {
	var firstStep time.Duration
	trial := warmUpTime
	if e.timed {
		trial = max(min(trial, s.Time), s.Time/10)
	}
	// An error will come again in the first timed run.
	_, _ = s.fit(ctx, e, s.FirstSeed, quasigrad.WithCallback(func(p quasigrad.Progress) error {
		if firstStep = cmp.Or(firstStep, p.Elapsed); p.Elapsed-firstStep <= trial {
			return nil
		}
		if e.timed {
			e.Steps = int(min(math.Ceil(float64(p.Step-1)*float64(s.Time)/float64(p.Elapsed-firstStep)), math.MaxInt32))
		}
		return quasigrad.ErrStop
	}))
}

// entrant is a candidate's runs so far.
type entrant struct {
	Candidate
	timed     bool                 // its Steps come from the study's Time
	objective estimators.Objective // shared by the runs, so that it compiles once
	runs      []trace
	theta     *vec.Vector // at the end of the first
	err       error       // of the run that failed, after which it has no more
}

// train adds a run to the entrant. It returns only the errors that end the whole study.
func (s *Study) train(ctx context.Context, e *entrant, seed uint64) error {
	var run trace
	var unjudged error
	judged, next := 0, 1
	judge := func(r *quasigrad.Result) error {
		var loss float64
		loss, unjudged = s.Loss(r)
		judged, run.seconds, run.losses = r.Steps, append(run.seconds, r.Elapsed.Seconds()), append(run.losses, loss)
		return unjudged
	}
	result, err := s.fit(ctx, e, seed, quasigrad.WithCallback(func(p quasigrad.Progress) error {
		if e.timed && p.Elapsed > 2*s.Time { // its steps have grown dearer than in the trial
			return quasigrad.ErrStop
		}
		if p.Step < next {
			return nil
		}
		// Often at first, where the loss falls fast, and then evenly.
		gap := p.Step / 4
		if p.Steps > 0 {
			gap = min(p.Step/2, p.Steps/16)
		}
		next = p.Step + max(gap, 1)
		return judge(p.Result())
	}))
	if err == nil && judged != result.Steps {
		err = judge(result)
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case unjudged != nil:
		return fmt.Errorf("the loss to compare by: %w", unjudged)
	case err == nil && !isFinite(run.last()):
		err = fmt.Errorf("the final loss is %w", solvers.ErrNotFinite)
	}
	if err != nil {
		e.err = fmt.Errorf("seed %d: %w", seed, err)
		return nil
	}
	run.converged = result.Converged
	e.runs, e.theta = append(e.runs, run), cmp.Or(e.theta, result.Theta)
	return nil
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
