package estimators

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/internal/telescope"
)

// Telescope is the randomized telescope of Beatson and Adams (2019), for an objective with [Levels].
// With Gₙ the wrapped estimator's gradient at level n, and Δₙ = Gₙ − Gₙ₋₁ on shared noise and data,
// it draws N from a distribution q and returns
//
//	Δ_N / q(N)                   for a single sample
//	Σ_{n ≤ N} Δₙ / P(N ≥ n)      for Russian roulette
//
// Both have the mean of the last level's gradient, and mostly evaluate cheap levels. N depends on
// the key alone.
//
// # Tuning
//
// Unless Q is set, some steps tune: they evaluate every level, update moving averages of
// ‖Gᵢ − Gⱼ‖², and return the last level's gradient. The steps after use the subsequence of levels
// and the q that make cost × E‖Ĝ‖² least, which may be the last level alone, and their Damping is
// E‖G‖²/E‖Ĝ‖² (eq. 12). Cost includes tuning. Only the first gradient request of a step on stream 0
// tunes or changes what is remembered.
//
// # Overflow
//
// A coarse level overflows if its loss or gradient is not finite or, unless levels are prefixes, if
// its gradient is 100 times as long as the last level's usually is. The next finer level then stands
// in for it, which keeps that very estimate unbiased, and it leaves the subsequence until three
// tunings in a row find it sound. It is an error if the last level is not finite.
//
// With a fixed Q, such a level leaves for good, with all coarser ones. The first step then measures
// every level, as a tuning does, unless they are prefixes or the last costs over 1000 times as much as
// the first. Without that measurement only values that are not finite count as overflow.
//
// # The loss
//
// A weighted difference of losses is far too noisy to watch. The reported Loss is instead
// Σ q(n)·vₙ over the first 256 outcomes, where vₙ is the weighted loss from the last time that n was
// drawn or tuned. For a single sample that is the sum of the latest value of each difference. It
// follows the full-accuracy loss with a lag, and the gradient is not its derivative, so a line search
// cannot use a telescope. A request for the loss alone gets the last level's, if there is one.
type Telescope struct {
	// Estimator gives the gradient at each level; nil means Pathwise{}.
	Estimator Estimator
	// Roulette selects Russian roulette in place of a single sample, which is the more robust.
	Roulette bool
	// Q fixes the distribution of the level; nil means that it is tuned.
	Q LevelDistribution
	// First is the coarsest level to use.
	First int
	// Stratified spreads the draws evenly over the steps, by a randomly shifted golden-ratio sequence.
	// Each draw still follows q, but is no longer independent of the earlier ones.
	Stratified bool

	// TuneEvery is the work between tunings, in evaluations of the last level (the paper's K); 0 means 5.
	TuneEvery float64
	// MaxBackoff limits how much rarer tuning grows. The gap doubles, up to this factor, whenever a
	// tuning gains less than a fifth in efficiency. A tuning comes early after 20 gradients in a row
	// with a thousandth of the tuned squared length. 0 means 32, and 1 is the paper's even pace throughout.
	MaxBackoff float64
	// Decay is the weight of the past in the moving averages (the paper's α); 0 means 0.9.
	Decay float64
}

// String returns the name of the telescope on the command line.
func (t Telescope) String() string {
	if t.Roulette {
		return "roulette"
	}
	return "single-sample"
}

// Bind implements [Estimator].
func (t Telescope) Bind(objective Objective) (Source, error) {
	levels := objective.Traits().Levels
	if err := checkLevels(levels, "first level", t.First); err != nil {
		return nil, err
	}
	if err := t.check(levels); err != nil {
		return nil, err
	}
	t.TuneEvery, t.MaxBackoff, t.Decay = cmp.Or(t.TuneEvery, 5), cmp.Or(t.MaxBackoff, 32), cmp.Or(t.Decay, 0.9)
	inner, err := orPathwise(t.Estimator).Bind(objective)
	if err != nil {
		return nil, err
	}
	if es, ok := inner.(*esSource); ok && es.settings.Shaping != NoShaping {
		return nil, fmt.Errorf("%w: fitness shaping discards the scale of a difference, which a telescope needs; turn one of them off", ErrUnsupported)
	}
	s := &telescopeSource{settings: t, levels: *levels, inner: inner, noise: objective.Traits().Noise}
	// A fixed q may have been chosen because the last level is out of reach.
	affordable := levels.Count > 0 && levels.Cost(levels.Count-1) <= 1000*levels.Cost(t.First)
	if t.Q == nil || affordable && !levels.Prefix {
		s.measured = telescope.Thin(t.First, levels.Count-1, levels.Cost)
	}
	s.now, s.next = newTelescopeMemory(t.First, s.measured), newTelescopeMemory(t.First, s.measured)
	s.adopt()
	return s, nil
}

func (t Telescope) check(levels *Levels) error {
	switch t.Estimator.(type) {
	case Telescope, *Telescope, Truncated, *Truncated:
		return fmt.Errorf("%w: a telescope cannot wrap an estimator that picks levels itself; to stop at a level, wrap the telescope in Truncated", ErrUnsupported)
	}
	switch {
	case t.Q != nil && (t.TuneEvery != 0 || t.MaxBackoff != 0 || t.Decay != 0):
		return fmt.Errorf("%w: a telescope with a fixed Q is not tuned; leave TuneEvery, MaxBackoff and Decay unset, or Q", ErrUnsupported)
	case t.Q != nil:
		return t.checkQ(levels.Count)
	case levels.Count == 0:
		return fmt.Errorf("%w: tuning evaluates the last level, and the model has none; set Q to Geometric or Polynomial", ErrUnsupported)
	case t.TuneEvery != 0 && !positive(t.TuneEvery):
		return fmt.Errorf("the telescope's TuneEvery is %v; it must be positive and finite", t.TuneEvery)
	case t.MaxBackoff != 0 && !(t.MaxBackoff >= 1):
		return fmt.Errorf("the telescope's MaxBackoff is %v; it must be at least 1", t.MaxBackoff)
	case !(t.Decay >= 0 && t.Decay < 1):
		return fmt.Errorf("the telescope's Decay is %v; it must be between 0 and 1", t.Decay)
	}
	return nil
}

// endlessChecked is how many levels are checked in advance when there is no last one.
const endlessChecked = 24

// checkLevels checks an objective's levels, and that the named level is one of them.
func checkLevels(levels *Levels, name string, level int) error {
	const mostLevels = 1 << 20
	switch {
	case levels == nil:
		return fmt.Errorf("%w: the model declares no levels of accuracy to draw from or stop at; declare them, or use no telescope or truncation", ErrUnsupported)
	case levels.Count < 0 || levels.Count > mostLevels:
		return fmt.Errorf("the model declares %d levels; it may have 1 to %d, or 0 for no last level", levels.Count, mostLevels)
	case levels.Cost == nil:
		return errors.New("the model's levels have no costs; set Levels.Cost")
	case level < 0:
		return fmt.Errorf("the %s is %d; levels count from 0", name, level)
	case levels.Count > 0 && level >= levels.Count:
		return fmt.Errorf("the %s is %d, but the model's levels are 0 to %d", name, level, levels.Count-1)
	}
	var previous float64
	for n := range cmp.Or(levels.Count, endlessChecked) {
		cost := levels.Cost(n)
		if !positive(cost) {
			return fmt.Errorf("level %d costs %v; a cost must be positive and finite", n, cost)
		}
		if cost < previous {
			return fmt.Errorf("the costs decrease from %v at level %d to %v at level %d; order the levels from the cheapest to the most accurate", previous, n-1, cost, n)
		}
		previous = cost
	}
	return nil
}

func orPathwise(estimator Estimator) Estimator {
	if estimator == nil {
		return Pathwise{}
	}
	return estimator
}
