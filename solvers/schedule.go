package solvers

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// Schedule scales a solver's rate as the run goes on.
type Schedule interface {
	// Factor multiplies the rate at a step, counted from 0, of a run of total steps (0 if that is
	// not known). A solver asks for step 0 before it starts, so bad settings are refused there.
	Factor(step, total int) (float64, error)
}

// Constant leaves the rate as it is.
type Constant struct{}

// Factor implements [Schedule].
func (Constant) Factor(int, int) (float64, error) { return 1, nil }

// WarmUp raises the rate linearly to its full value, and then starts another schedule.
type WarmUp struct {
	Steps int      // 0 means 100
	Then  Schedule // runs over the remaining steps; nil means Constant
}

// Factor implements [Schedule].
func (w WarmUp) Factor(step, total int) (float64, error) {
	if err := nonNegative("WarmUp.Steps", w.Steps); err != nil {
		return 0, err
	}
	steps := cmp.Or(w.Steps, 100)
	if total > 0 {
		total = max(total-steps, 1)
	}
	then, err := factor(w.Then, max(step-steps, 0), total)
	return then * min(float64(step+1)/float64(steps), 1), err
}

// Cosine lowers the rate along half a cosine wave (Loshchilov and Hutter, 2017), without restarts.
type Cosine struct {
	Steps int     // 0 means the length of the run
	Floor float64 // the factor from then on
}

// Factor implements [Schedule].
func (c Cosine) Factor(step, total int) (float64, error) {
	if err := cmp.Or(nonNegative("Cosine.Steps", c.Steps), fraction("Cosine.Floor", c.Floor)); err != nil {
		return 0, err
	}
	steps := cmp.Or(c.Steps, total)
	if steps == 0 {
		return 0, errors.New("a cosine schedule needs the length of the run; set the step count, or Cosine.Steps")
	}
	return c.Floor + (1-c.Floor)*(1+math.Cos(math.Pi*min(float64(step)/float64(steps), 1)))/2, nil
}

// Exponential multiplies the rate by Decay^(step/Steps).
type Exponential struct {
	Decay     float64 // 0 means 0.5
	Steps     int     // 0 means 1000
	Staircase bool    // rounds the exponent down, so that the rate drops once every Steps
}

// Factor implements [Schedule].
func (e Exponential) Factor(step, _ int) (float64, error) {
	exponent := float64(step) / float64(cmp.Or(e.Steps, 1000))
	if e.Staircase {
		exponent = math.Floor(exponent)
	}
	return math.Pow(cmp.Or(e.Decay, 0.5), exponent),
		cmp.Or(fraction("Exponential.Decay", e.Decay), nonNegative("Exponential.Steps", e.Steps))
}

// InverseTime divides the rate by (1 + step/Steps)^Power.
type InverseTime struct {
	Steps int     // 0 means 100
	Power float64 // 0 means 1
}

// Factor implements [Schedule].
func (i InverseTime) Factor(step, _ int) (float64, error) {
	return math.Pow(1+float64(step)/float64(cmp.Or(i.Steps, 100)), -cmp.Or(i.Power, 1)),
		cmp.Or(nonNegative("InverseTime.Steps", i.Steps), nonNegative("InverseTime.Power", i.Power))
}

// factor asks a schedule, which may be nil or a user's own.
func factor(schedule Schedule, step, total int) (float64, error) {
	if schedule == nil {
		return 1, nil
	}
	f, err := schedule.Factor(step, total)
	if err == nil && (f < 0 || !isFinite(f)) {
		err = fmt.Errorf("the schedule's factor at step %d is %v; it must be finite and not negative", step, f)
	}
	return f, err
}
