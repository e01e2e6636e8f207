package estimators

import (
	"math"
	"slices"

	"github.com/quasigrad/quasigrad/internal/telescope"
	"github.com/quasigrad/quasigrad/vec"
)

func (s *telescopeSource) tuner(m *telescopeMemory) telescope.Tuner {
	return telescope.Tuner{Roulette: s.settings.Roulette, Prefix: s.levels.Prefix, Cost: s.levels.Cost, Distance: m.distance}
}

func (s *telescopeSource) planOf(m *telescopeMemory) telescope.Plan {
	if s.settings.Q != nil {
		return s.settings.fixedPlan(int(m.scalars[memoryFirst]), s.levels.Count)
	}
	var sound []int
	for i, level := range s.measured {
		if level == s.levels.Count-1 || m.barred[i] == 0 && m.scale() > 0 {
			sound = append(sound, level)
		}
	}
	return s.tuner(m).Best(sound)
}

// adopt works out what follows from s.now.
func (s *telescopeSource) adopt() {
	s.plan, s.revision = s.planOf(s.now), s.now.scalars[memoryRevision]
	s.limit = s.overflowLimit(s.now)
	if s.settings.Q == nil {
		plan, tuner := s.plan.(*telescope.Finite), s.tuner(s.now)
		s.damping, s.expectedCost = tuner.Damping(plan), tuner.ExpectedCost(plan)
	}
}

// overflowLimit is the greatest squared length of a sound coarse gradient. An unstable solve passes
// through huge values before it reaches infinity, and one of those would wreck a run as surely.
func (s *telescopeSource) overflowLimit(m *telescopeMemory) float64 {
	if s.levels.Prefix || m.scale() == 0 {
		return math.MaxFloat64
	}
	return min(100*100*m.scale(), math.MaxFloat64)
}

// tune evaluates the coarse levels at a request that full has answered, records them in s.next, and
// returns their cost.
func (s *telescopeSource) tune(r Request, full Estimate) (cost float64, err error) {
	m, last := s.next, s.levels.Count-1
	s.age(r.Gradient.Dot(r.Gradient))
	limit := s.overflowLimit(m)
	levels, gradients, losses := []int{last}, []*vec.Vector{r.Gradient}, map[int]float64{last: full.Loss}
	r.Direction, r.Product = nil, nil
	for i, level := range slices.Backward(s.measured[:len(s.measured)-1]) {
		if s.settings.Q != nil && level < int(m.scalars[memoryFirst]) {
			break
		}
		r.Gradient = s.scratch(len(levels), r.Theta)
		estimate, err := s.atLevel(r, level)
		if cost += estimate.Cost; err != nil {
			return cost, err
		}
		if !sound(r, estimate, limit) {
			m.drop(level)
			continue
		}
		m.barred[i] = max(m.barred[i]-1, 0)
		m.add(telescope.Origin, level, r.Gradient.Dot(r.Gradient))
		difference := s.scratch(0, r.Theta)
		for j, finer := range levels {
			difference.SetSum(gradients[j], -1, r.Gradient)
			m.add(level, finer, difference.Dot(difference))
		}
		levels, gradients, losses[level] = append(levels, level), append(gradients, r.Gradient), estimate.Loss
	}
	m.scalars[memoryTunings]++
	m.scalars[memoryRevision]++
	plan := s.planOf(m)
	s.schedule(plan)
	s.rememberAll(plan, losses)
	return cost, nil
}

func (m *telescopeMemory) add(coarse, fine int, distance float64) {
	i := m.pair(coarse, fine)
	m.sums[i] += distance
	m.masses[i]++
}

// age decays the moving averages and adds the last level's squared length. Gradients shrink by
// orders of magnitude early in a run, and the first would outweigh dozens of later tunings, so a past
// that is over 10 times the present decays that much faster.
func (s *telescopeSource) age(length float64) {
	m, decay := s.next, s.settings.Decay
	if past := m.scale(); past > 10*length {
		decay *= max(10*length/past, 1e-12)
	}
	for i := range m.sums {
		m.sums[i] *= decay
		m.masses[i] *= decay
	}
	m.add(telescope.Origin, s.levels.Count-1, length)
}

// schedule sets the time of the next tuning, from how much the new plan gains on the one in use.
func (s *telescopeSource) schedule(plan telescope.Plan) {
	scalars := s.next.scalars
	if s.settings.Q != nil {
		scalars[memoryWait] = 1 // a fixed q never counts it down
		return
	}
	const worthwhileGain = 1.2
	tuner := s.tuner(s.next)
	if s.now.scalars[memoryTunings] > 0 &&
		tuner.Inefficiency(s.plan.(*telescope.Finite)) <= worthwhileGain*tuner.Inefficiency(plan.(*telescope.Finite)) {
		scalars[memoryBackoff] = min(2*scalars[memoryBackoff], s.settings.MaxBackoff)
	} else {
		scalars[memoryBackoff] = 1
	}
	scalars[memoryWait] = scalars[memoryBackoff] * s.settings.TuneEvery * s.levels.Cost(s.levels.Count-1)
}

// hasten brings the next tuning forward once the estimates are far shorter than those that the plan was
// made for. Such a plan hardly ever draws a fine level, so the run would sit at a coarse one's optimum.
func (s *telescopeSource) hasten(length float64) {
	const faint, patience = 1e-3, 20
	scalars := s.next.scalars
	if scalars[memoryFaint]++; length >= faint*s.next.scale() {
		scalars[memoryFaint] = 0
	} else if scalars[memoryFaint] >= patience {
		scalars[memoryFaint], scalars[memoryWait] = 0, 0
	}
}

// rememberAll records the weighted loss of each outcome of the plan, as far as the levels' are known.
func (s *telescopeSource) rememberAll(plan telescope.Plan, losses map[int]float64) {
	clear(s.next.chances)
	for outcome := range min(plan.Len(), rememberedOutcomes) {
		from, weights := telescope.Weights(nil, plan, outcome, s.settings.Roulette)
		var sum float64
		for i, weight := range weights {
			loss, known := losses[plan.Level(from+i)]
			if !known {
				return
			}
			sum += weight * loss
		}
		s.next.remember(plan, outcome, sum)
	}
}
