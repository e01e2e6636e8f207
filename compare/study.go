// Package compare answers "which estimator and solver should I use on my model?".
//
// A [Study] trains each candidate over several seeds, judges all of them by one loss, and finds the
// time that each takes to reach a common value of it. It names a winner only if the difference
// exceeds the noise between seeds.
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
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/solvers"
)

// Candidate is one way to train.
type Candidate struct {
	Name      string
	Estimator estimators.Estimator // nil means that of quasigrad.Fit
	Solver    solvers.Solver       // nil means that of quasigrad.Fit
	Steps     int                  // if not 0, the length of its runs, in place of the study's
	// Options, such as a batch size, are added to the study's.
	Options []quasigrad.Option
}

// Study is a comparison to be run.
type Study struct {
	// Model is what is trained, with Options as for quasigrad.Compile. FirstSeed takes the place of WithSeed.
	Model   graph.Model
	Options []quasigrad.Option
	// Objective and Start, as for quasigrad.Minimize, may stand in for Model.
	Objective estimators.Objective
	Start     []float64

	Candidates []Candidate
	// Steps or Epochs is the length of each run. Or Time gives each candidate as many steps as a trial
	// run says will take that long. Without any, the length is that of quasigrad.Fit.
	Steps, Epochs int
	Time          time.Duration
	Seeds         int // 0 means 5; an interval needs at least 2
	FirstSeed     uint64
	Threads       int // 0 means every core

	// Loss judges a run, about 30 times along the way, off the clock. Nil means the model's own loss
	// at full accuracy, on rows and noise that are the same every time.
	Loss func(*quasigrad.Result) (float64, error)
	// Target is the common loss. Nil means the lowest that every run of the better half of the
	// candidates reached.
	Target *float64
	// Log, if not nil, is told of each run before it starts, and of warnings.
	Log func(message string)
}

const (
	defaultSeeds = 5
	maxRuns      = 100_000
	warmUpTime   = 500 * time.Millisecond
)

// Run trains the candidates one at a time, so that they do not compete for the machine. It checks all
// of them first. One whose training fails, by diverging for instance, is reported in its row.
func (s Study) Run(ctx context.Context) (*Result, error) {
	if s.Seeds = cmp.Or(s.Seeds, defaultSeeds); s.Log == nil {
		s.Log = func(string) {}
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	entrants, err := s.enter(ctx)
	if err != nil {
		return nil, err
	}
	if s.Loss == nil {
		objective, theta, err := s.compile(Candidate{}, s.FirstSeed)
		if err != nil {
			return nil, err
		}
		s.Loss = newJudge(objective, theta, s.Model != nil).loss
	}
	for seed := range s.Seeds {
		for turn := range entrants {
			// The order rotates, so that a drift in the machine's speed favours no one.
			e := &entrants[(turn+seed)%len(entrants)]
			if e.err != nil {
				continue
			}
			s.Log(fmt.Sprintf("seed %d of %d: %s", seed+1, s.Seeds, e.Name))
			if seed == 0 {
				s.warmUp(ctx, e)
			}
			if err := s.train(ctx, e, s.FirstSeed+uint64(seed)); err != nil {
				return nil, err
			}
		}
	}
	result := summarise(entrants, s.Target)
	if err := s.measureVariances(ctx, entrants, result.Rows); err != nil {
		return nil, err
	}
	return result, nil
}

func (s *Study) check() error {
	switch {
	case (s.Model == nil) == (s.Objective == nil):
		return errors.New("a study needs either a Model or an Objective")
	case s.Model != nil && s.Start != nil:
		return errors.New("a study's Start is for an Objective; give a Model's start values with WithStart")
	case len(s.Candidates) == 0:
		return errors.New("there are no candidates to compare")
	case s.Seeds < 2:
		return fmt.Errorf("the number of seeds is %d; it takes at least 2 to tell a difference from noise", s.Seeds)
	case s.Seeds > maxRuns/len(s.Candidates):
		return fmt.Errorf("%d seeds of %d candidates are past the limit of %d runs", s.Seeds, len(s.Candidates), maxRuns)
	case s.Steps != 0 && s.Epochs != 0 || s.Time != 0 && (s.Steps != 0 || s.Epochs != 0):
		return errors.New("steps, epochs and time each set the length of the runs; give one")
	case s.Time < 0:
		return fmt.Errorf("the time of a run is %v; it must be above 0", s.Time)
	case s.Target != nil && !isFinite(*s.Target):
		return fmt.Errorf("the target is %v; it must be finite", *s.Target)
	}
	return nil
}

// enter refuses a candidate that could not start.
func (s *Study) enter(ctx context.Context) ([]entrant, error) {
	entrants := make([]entrant, len(s.Candidates))
	// A run that is cancelled before it starts gives a result only if it could have started.
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	for i, c := range s.Candidates {
		if c.Name == "" || slices.ContainsFunc(s.Candidates[:i], func(other Candidate) bool { return other.Name == c.Name }) {
			return nil, fmt.Errorf("candidate %d is named %q; each needs a name, and none may be given twice", i+1, c.Name)
		}
		if entrants[i].Candidate = c; s.Time > 0 && c.Steps == 0 {
			entrants[i].Steps, entrants[i].timed = math.MaxInt32, true
		}
		warn := quasigrad.WithWarnings(func(warning string) { s.Log("warning: " + c.Name + ": " + warning) })
		if result, err := s.fit(cancelled, &entrants[i], s.FirstSeed, warn); result == nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	return entrants, nil
}
