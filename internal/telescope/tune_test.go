package telescope

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
)

// orthogonal has uncorrelated differences with E‖Δₙ‖² = ratioⁿ, and costs that double.
func orthogonal(ratio float64, roulette, prefix bool) Tuner {
	return Tuner{
		Roulette: roulette, Prefix: prefix,
		Cost: func(level int) float64 { return math.Ldexp(1, level) },
		Distance: func(coarse, fine int) (sum float64) {
			for n := coarse + 1; n <= fine; n++ {
				sum += math.Pow(ratio, float64(n))
			}
			return sum
		},
	}
}

var six = []int{0, 1, 2, 3, 4, 5}

func TestOptimalFollowsTheTheorems(t *testing.T) {
	single, roulette := orthogonal(0.125, false, true).Optimal(six), orthogonal(0.125, true, true).Optimal(six)
	for n := 1; n < len(six); n++ {
		assert.InEpsilon(t, math.Pow(0.25, float64(n)), single.Probability(n)/single.Probability(0), 1e-12)
		assert.InEpsilon(t, math.Sqrt2*math.Pow(0.25, float64(n)), roulette.Tail(n), 1e-12)
	}
}

func TestNoNearbyQBeatsTheOptimalOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for variant := range 4 {
		tuner := orthogonal(0.2, variant&1 != 0, variant&2 != 0)
		optimal := tuner.Optimal(six)
		for range 200 {
			q := make([]float64, len(six))
			for n := range q {
				q[n] = optimal.Probability(n) * math.Exp(0.1*random.NormFloat64())
			}
			assert.Greater(t, tuner.Inefficiency(NewFinite(six, q)), tuner.Inefficiency(optimal))
		}
	}
}

func TestBestIsCloseToAnExhaustiveSearch(t *testing.T) {
	for variant := range 4 {
		for _, ratio := range []float64{0.01, 0.2, 0.5, 1, 3} {
			tuner, least := orthogonal(ratio, variant&1 != 0, variant&2 != 0), math.Inf(1)
			for subset := range 32 {
				var levels []int
				for _, level := range six {
					if (subset|32)>>level&1 == 1 {
						levels = append(levels, level)
					}
				}
				least = min(least, tuner.Inefficiency(tuner.Optimal(levels)))
			}
			assert.InEpsilon(t, least, tuner.Inefficiency(tuner.Best(six)), 0.05)
		}
	}
}

func TestTheLastLevelKeepsAChanceWhenItsDifferenceIsZero(t *testing.T) {
	for variant := range 4 {
		plan := orthogonal(0, variant&1 != 0, variant&2 != 0).Best(six)
		assert.Equal(t, 5, plan.Level(plan.Len()-1))
		assert.Greater(t, plan.Probability(plan.Len()-1), 1e-4)
	}
}

func TestThinKeepsTuningCheap(t *testing.T) {
	linear := func(level int) float64 { return float64(level + 1) }
	assert.Equal(t, six[2:], Thin(2, 5, linear))
	levels := Thin(0, 99_999, linear)
	var total float64
	for _, level := range levels {
		total += linear(level)
	}
	assert.Equal(t, [2]int{0, 99_999}, [2]int{levels[0], levels[len(levels)-1]})
	assert.Less(t, total, 2.5*100_000)
}
