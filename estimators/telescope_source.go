package estimators

import (
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/internal/telescope"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

type telescopeSource struct {
	settings Telescope
	levels   Levels
	inner    Source
	measured []int // the levels that tuning evaluates; nil if there is no tuning
	noise    int   // the dimension of the noise

	// Every request of a step reads now. The first one writes next, which the following step takes
	// over. So repeated requests agree, and no plan depends on the noise that it is used with.
	now, next *telescopeMemory

	// These follow from now.
	plan                                   telescope.Plan
	revision, limit, damping, expectedCost float64

	weights []float64
	terms   []Term
	vectors []*vec.Vector
}

func (s *telescopeSource) Abilities() Abilities {
	abilities := s.inner.Abilities()
	abilities.Consistent = false
	return abilities
}

// Warning is the wrapped estimator's, or "".
func (s *telescopeSource) Warning() string {
	if inner, ok := s.inner.(interface{ Warning() string }); ok {
		return inner.Warning()
	}
	if abilities := s.inner.Abilities(); s.noise > 0 {
		if warner, ok := abilities.Sampler.(samplers.Warner); ok {
			return warner.Warning(abilities.Samples, s.noise)
		}
	}
	return ""
}

func (s *telescopeSource) Estimate(r Request) (Estimate, error) {
	if r.Terms != nil {
		return Estimate{}, fmt.Errorf("%w: a telescope picks the levels itself; leave the request's Terms unset", ErrUnsupported)
	}
	if r.Gradient == nil && r.Direction == nil && s.levels.Count > 0 {
		return s.atLevel(r, s.levels.Count-1)
	}
	step := float64(r.Key.Step) + 1
	if r.Key.Stream != 0 || r.Gradient == nil || step == s.next.scalars[memoryStep] {
		return s.answer(r, false)
	}
	copy(s.now.all, s.next.all)
	if s.revision != s.now.scalars[memoryRevision] {
		s.adopt()
	}
	s.next.scalars[memoryStep] = step
	s.next.scalars[memoryWait] -= s.expectedCost
	estimate, err := s.answer(r, true)
	if err != nil {
		copy(s.next.all, s.now.all)
	} else if s.settings.Q == nil && s.settings.MaxBackoff > 1 {
		s.hasten(r.Gradient.Dot(r.Gradient))
	}
	return estimate, err
}

// answer estimates by the plan in use, and writes what it finds to s.next if learn is set.
func (s *telescopeSource) answer(r Request, learn bool) (estimate Estimate, err error) {
	if s.measured != nil && s.now.scalars[memoryWait] <= 0 && r.Key.Stream == 0 {
		estimate, err = s.atLevel(r, s.levels.Count-1)
		if err == nil && !sound(r, estimate, math.MaxFloat64) {
			err = diverged(r, s.levels.Count-1)
		}
		if err == nil && learn {
			var cost float64
			cost, err = s.tune(r, estimate)
			estimate.Cost += cost
		}
	} else {
		estimate, err = s.atOutcome(r, telescope.Draw(s.plan, s.uniform(r.Key)), learn)
	}
	estimate.Damping = s.damping
	return estimate, err
}

// uniform is the number in (0, 1) that picks the level.
func (s *telescopeSource) uniform(key samplers.Key) float64 {
	const levelStream, goldenRatio = 1 << 33, 0x9e3779b97f4a7c15
	var turn uint64
	if s.settings.Stratified {
		turn, key.Step = key.Step*goldenRatio, 0
	}
	return (float64((key.Sub(levelStream).Hash()+turn)>>12) + 0.5) / (1 << 52)
}

// atOutcome is the estimate for one draw from the plan.
func (s *telescopeSource) atOutcome(r Request, outcome int, learn bool) (Estimate, error) {
	if outcome == telescope.MostPositions {
		return Estimate{}, fmt.Errorf("q drew a level beyond %d at step %d; let it fall faster", outcome, r.Key.Step)
	}
	estimate, overflowed, err := s.weighted(r, outcome)
	if err != nil {
		return estimate, err
	}
	if learn {
		s.next.remember(s.plan, outcome, estimate.Loss)
	}
	// A single difference says nothing about the size of the loss until the first level's is known.
	var base float64
	if !s.settings.Roulette && outcome > 0 && s.now.chances[0] == 0 {
		first, err := s.atLevel(Request{Theta: r.Theta, Key: r.Key, Samples: r.Samples}, s.plan.Level(0))
		if estimate.Cost += first.Cost; err != nil {
			return estimate, err
		}
		if sound(Request{}, first, 0) {
			base = first.Loss
		}
	}
	estimate.Loss = base + s.reportedLoss(outcome, estimate.Loss)
	if learn {
		for _, level := range overflowed {
			s.next.drop(level)
		}
	}
	return estimate, nil
}

// reportedLoss is Σ q(n)·vₙ. An outcome that was never drawn counts as a difference of 0, or for
// Russian roulette as the mean of the others.
func (s *telescopeSource) reportedLoss(outcome int, loss float64) float64 {
	mass := s.plan.Probability(outcome)
	sum := mass * loss
	for n, chance := range s.now.chances {
		if chance > 0 && n != outcome {
			sum, mass = sum+chance*s.now.losses[n], mass+chance
		}
	}
	if s.settings.Roulette {
		return sum / mass
	}
	return sum
}

// weighted evaluates the outcome's weighted sum of levels, and lists those that overflowed.
func (s *telescopeSource) weighted(r Request, outcome int) (estimate Estimate, overflowed []int, err error) {
	var from int
	from, s.weights = telescope.Weights(s.weights[:0], s.plan, outcome, s.settings.Roulette)
	if s.levels.Prefix {
		s.terms = s.terms[:0]
		for i, weight := range s.weights {
			s.terms = append(s.terms, Term{s.plan.Level(from + i), weight})
		}
		r.Terms = s.terms
		if estimate, err = s.inner.Estimate(r); err != nil || sound(r, estimate, math.MaxFloat64) {
			return estimate, nil, err
		}
	}
	wasted := estimate.Cost
	estimate, overflowed, err = s.levelByLevel(r, from, outcome)
	estimate.Cost += wasted
	return estimate, overflowed, err
}

// levelByLevel sums the positions from, …, to with s.weights. A level that overflows passes its
// weight to the next. Whether it overflows depends on the noise but not on the draw, so for each
// noise the differences still add up to the last level.
func (s *telescopeSource) levelByLevel(r Request, from, to int) (sum Estimate, overflowed []int, err error) {
	one := r
	if r.Gradient != nil {
		r.Gradient.Clear()
		one.Gradient = s.scratch(0, r.Theta)
	}
	if r.Direction != nil {
		r.Product.Clear()
		one.Product = s.scratch(1, r.Theta)
	}
	var weight float64
	var pending []int
	for n := from; n <= to || pending != nil; n++ {
		if n <= to {
			weight += s.weights[n-from]
		}
		level := s.plan.Level(n)
		estimate, err := s.atLevel(one, level)
		if sum.Cost += estimate.Cost; err != nil {
			return sum, nil, err
		}
		switch {
		case sound(one, estimate, s.limit):
			overflowed = append(overflowed, pending...)
		case !s.finest(n, to):
			pending = append(pending, level)
			continue
		case !sound(one, estimate, math.MaxFloat64):
			return Estimate{Loss: estimate.Loss, Cost: sum.Cost}, nil, diverged(r, level)
		}
		sum.Loss += weight * estimate.Loss
		if r.Gradient != nil {
			r.Gradient.AddScaled(weight, one.Gradient)
		}
		if r.Direction != nil {
			r.Product.AddScaled(weight, one.Product)
		}
		weight, pending = 0, nil
	}
	return sum, overflowed, nil
}

// finest reports whether no position after n can stand in for it. With no last level, the search
// ends at a few hundred times the cost of the drawn one.
func (s *telescopeSource) finest(n, drawn int) bool {
	const patience = 256
	if s.levels.Count > 0 {
		return n == s.plan.Len()-1
	}
	return n-drawn >= patience || s.levels.Cost(s.plan.Level(n)) >= patience*s.levels.Cost(s.plan.Level(drawn))
}

func (s *telescopeSource) atLevel(r Request, level int) (Estimate, error) {
	s.terms = append(s.terms[:0], Term{level, 1})
	r.Terms = s.terms
	return s.inner.Estimate(r)
}

// scratch returns the i-th spare vector.
func (s *telescopeSource) scratch(i int, like *vec.Vector) *vec.Vector {
	for len(s.vectors) <= i {
		s.vectors = append(s.vectors, like.Zeros())
	}
	return s.vectors[i]
}

// sound reports whether an answer is finite, with a gradient whose squared length is within limit.
func sound(r Request, estimate Estimate, limit float64) bool {
	return math.Abs(estimate.Loss) <= math.MaxFloat64 &&
		(r.Gradient == nil || r.Gradient.Dot(r.Gradient) <= limit) &&
		(r.Direction == nil || r.Product.Finite())
}

func diverged(r Request, level int) error {
	return fmt.Errorf("the full-accuracy solve (level %d) diverged at step %d: its loss or gradient is not finite; lower the rate, start from other values, or add finer levels", level, r.Key.Step)
}
