package telescope

import (
	"math"
	"slices"
)

// Origin stands for G = 0, which comes before the first level of every plan.
const Origin = -1

// Tuner judges and finds plans.
type Tuner struct {
	Roulette bool
	Prefix   bool // several levels together cost as much as the deepest
	Cost     func(level int) float64
	// Distance is E‖G_coarse − G_fine‖², where coarse may be [Origin].
	Distance func(coarse, fine int) float64
}

// leastShare keeps a difference that measured as nearly 0 from never being drawn: each level gets
// about this share of the work that goes to the first, or more.
const leastShare = 0.01

// Best returns the most efficient plan that greedy adding and greedy removal find among the
// subsequences of levels that keep the last (section 5.3). The last level alone is one of them.
func (t Tuner) Best(levels []int) *Finite {
	added, removed := t.descend(levels, false), t.descend(levels, true)
	if t.Inefficiency(removed) < t.Inefficiency(added) {
		return removed
	}
	return added
}

// descend starts from all levels or from none but the last, and flips the level that helps most
// until none does.
func (t Tuner) descend(levels []int, start bool) *Finite {
	last := len(levels) - 1
	in := slices.Repeat([]bool{start}, last)
	plan := func() *Finite {
		var chosen []int
		for i, level := range levels {
			if i == last || in[i] {
				chosen = append(chosen, level)
			}
		}
		return t.Optimal(chosen)
	}
	best := plan()
	for {
		flip, least := -1, t.Inefficiency(best)
		for i := range in {
			if in[i] != start {
				continue
			}
			in[i] = !start
			p := plan()
			if inefficiency := t.Inefficiency(p); inefficiency < least {
				flip, least, best = i, inefficiency, p
			}
			in[i] = start
		}
		if flip < 0 {
			return best
		}
		in[flip] = !start
	}
}

// Optimal returns the plan over levels with q(n) ∝ √(E‖Δₙ‖²/C(n)) for a single sample (Theorem 5.2),
// or Tail(n) ∝ √(E‖Δₙ‖²/(C(n) − C(n−1))) for Russian roulette (Theorem 5.4). C(n) is all the work of
// drawing n. A tail cannot rise, so where the formula does, the level before drops out.
func (t Tuner) Optimal(levels []int) *Finite {
	costs, weights := t.drawCosts(levels), make([]float64, len(levels))
	for n, level := range levels {
		previous, cost := Origin, costs[n]
		if n > 0 {
			previous = levels[n-1]
			if t.Roulette {
				cost = max(cost-costs[n-1], cost*1e-9)
			}
		}
		weights[n] = math.Sqrt(t.Distance(previous, level) / cost)
		weights[n] = max(weights[n], leastShare*weights[0]*costs[0]/costs[n], 1e-100)
		if t.Roulette && n > 0 {
			weights[n] = min(weights[n], weights[n-1])
		}
	}
	if t.Roulette {
		for n := range len(weights) - 1 {
			weights[n] -= weights[n+1]
		}
	}
	return NewFinite(levels, weights)
}

// drawCosts returns the work of drawing each position.
func (t Tuner) drawCosts(levels []int) []float64 {
	costs := make([]float64, len(levels))
	for n, level := range levels {
		costs[n] = t.Cost(level)
		switch {
		case n == 0 || t.Prefix:
		case t.Roulette:
			costs[n] += costs[n-1]
		default:
			costs[n] += t.Cost(levels[n-1])
		}
	}
	return costs
}

// ExpectedCost is the mean work of one estimate.
func (t Tuner) ExpectedCost(p *Finite) (cost float64) {
	for n, c := range t.drawCosts(p.levels) {
		cost += p.q[n] * c
	}
	return cost
}

// SecondMoment is E‖Ĝ‖². For Russian roulette the paper assumes uncorrelated differences, but the
// distances give it exactly: Σ (1/Tail(n) − 1/Tail(n−1))·E‖G_last − Gₙ₋₁‖².
func (t Tuner) SecondMoment(p *Finite) (moment float64) {
	previous, last, before := Origin, p.levels[p.Len()-1], 0.0
	for n, level := range p.levels {
		if t.Roulette {
			moment += (1/p.tail[n] - before) * t.Distance(previous, last)
		} else {
			moment += t.Distance(previous, level) / p.q[n]
		}
		previous, before = level, 1/p.tail[n]
	}
	return moment
}

// Inefficiency is cost × E‖Ĝ‖², the inverse of the relative optimisation efficiency of section 5.1.
func (t Tuner) Inefficiency(p *Finite) float64 { return t.ExpectedCost(p) * t.SecondMoment(p) }

// Damping is the factor E‖G_last‖²/E‖Ĝ‖² of eq. 12.
func (t Tuner) Damping(p *Finite) float64 {
	if ratio := t.Distance(Origin, p.levels[p.Len()-1]) / t.SecondMoment(p); ratio > 0 && ratio < 1 {
		return ratio
	}
	return 1
}

// Thin returns the levels from first to last that are worth measuring: all if they are few, and
// otherwise ones whose costs about double, so that measuring all costs about twice as much as the last
// (section 6.2).
func Thin(first, last int, cost func(level int) float64) []int {
	const few, most, ratio = 16, 32, 0.6
	levels := []int{last}
	for level := last - 1; level >= first && len(levels) < most; level-- {
		if last-first < few || cost(level) <= ratio*cost(levels[len(levels)-1]) {
			levels = append(levels, level)
		}
	}
	slices.Reverse(levels)
	return levels
}
