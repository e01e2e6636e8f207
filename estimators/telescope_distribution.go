package estimators

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/quasigrad/quasigrad/internal/telescope"
)

// LevelDistribution is a fixed q for a [Telescope], up to a constant factor. Its n counts from 0 at
// the telescope's first level.
//
// With no last level, the expected cost is finite only if Σ q(n)·Cost(n) is, and the variance of a
// single sample only if Σ ‖Δₙ‖²/q(n) is.
type LevelDistribution interface {
	// Weight is proportional to q(n).
	Weight(n int) float64
	// Tail is the sum of the weights from n on. It is used only when there is no last level.
	Tail(n int) float64
}

// Geometric is q(n) ∝ Ratioⁿ. It suits differences that shrink like Ratioⁿ (Theorem 4.2).
type Geometric struct {
	Ratio float64 // 0 means 0.25
}

// Weight implements [LevelDistribution].
func (g Geometric) Weight(n int) float64 { return math.Pow(cmp.Or(g.Ratio, 0.25), float64(n)) }

// Tail implements [LevelDistribution].
func (g Geometric) Tail(n int) float64 { return g.Weight(n) / max(1-g.Weight(1), 0) }

// Polynomial is q(n) ∝ (n+1)^−Power. For differences that shrink like n^−p, take Power = p + ½
// (Theorem 4.1).
type Polynomial struct {
	Power float64 // 0 means 2.5
}

func (p Polynomial) power() float64 { return cmp.Or(p.Power, 2.5) }

// Weight implements [LevelDistribution].
func (p Polynomial) Weight(n int) float64 { return math.Pow(float64(n+1), -p.power()) }

// Tail implements [LevelDistribution].
func (p Polynomial) Tail(n int) float64 {
	if p.power() > 1 {
		return mathext.Zeta(p.power(), float64(n+1))
	}
	return math.Inf(1)
}

// Probabilities is a q with one entry for each level. They need not sum to 1.
type Probabilities []float64

// Weight implements [LevelDistribution].
func (p Probabilities) Weight(n int) float64 {
	if n < len(p) {
		return p[n]
	}
	return 0
}

// Tail implements [LevelDistribution].
func (p Probabilities) Tail(n int) (sum float64) {
	for ; n < len(p); n++ {
		sum += p[n]
	}
	return sum
}

// checkQ refuses a fixed q that would be biased. Russian roulette reaches a level through any later
// one, so it needs only the last to be drawn.
func (t Telescope) checkQ(count int) error {
	positions := count - t.First
	if count == 0 {
		positions = endlessChecked
	}
	if list, ok := t.Q.(Probabilities); ok && count == 0 {
		return fmt.Errorf("q gives level %d no probability, and the model has no last level; use Geometric or Polynomial", t.First+len(list))
	} else if ok && len(list) > positions {
		return fmt.Errorf("q has %d probabilities for %d levels; give one for each", len(list), positions)
	}
	var total float64
	for n := range positions {
		weight := t.Q.Weight(n)
		total += weight
		switch {
		case weight == 0 && (!t.Roulette || count == 0 || n == positions-1):
			return fmt.Errorf("q gives level %d no probability, so the gradient would be biased; give it some, or let q fall more slowly", t.First+n)
		case weight < 0 || math.IsNaN(weight) || math.IsInf(total, 0):
			return fmt.Errorf("q gives level %d the weight %v; weights must be positive, with a finite sum", t.First+n, weight)
		}
	}
	if count == 0 && !positive(t.Q.Tail(0)) {
		return fmt.Errorf("q sums to %v over endless levels; use a Ratio below 1 or a Power above 1", t.Q.Tail(0))
	}
	return nil
}

// fixedPlan is Q restricted to the levels from first on.
func (t Telescope) fixedPlan(first, count int) telescope.Plan {
	skipped := first - t.First
	if count == 0 {
		return endlessPlan{t.Q, first, skipped, t.Q.Tail(skipped)}
	}
	levels, weights := make([]int, count-first), make([]float64, count-first)
	for n := range levels {
		levels[n], weights[n] = first+n, t.Q.Weight(skipped+n)
	}
	return telescope.NewFinite(levels, weights)
}

type endlessPlan struct {
	q              LevelDistribution
	first, skipped int
	total          float64
}

func (p endlessPlan) Len() int                  { return 0 }
func (p endlessPlan) Level(n int) int           { return p.first + n }
func (p endlessPlan) Probability(n int) float64 { return p.q.Weight(p.skipped+n) / p.total }
func (p endlessPlan) Tail(n int) float64        { return p.q.Tail(p.skipped+n) / p.total }
