package solvers

import (
	"cmp"
	"math"

	"github.com/quasigrad/quasigrad/internal/update"
)

// Adam is Algorithm 1 of Kingma and Ba (2015), with their defaults. At step t:
//
//	m ← β₁m + (1−β₁)g;  v ← β₂v + (1−β₂)g²
//	θ ← θ − Rate · m/(1−β₁ᵗ) / (√(v/(1−β₂ᵗ)) + Epsilon)
//
// The rate is multiplied by the square root of an estimate's Damping. Dividing by √v supplies the
// other root, so the mean step shrinks as that of [SGD] does.
type Adam struct {
	Rate     float64  // 0 means 0.001
	Beta1    float64  // 0 means 0.9
	Beta2    float64  // 0 means 0.999
	Epsilon  float64  // 0 means 1e-8
	Schedule Schedule // nil means Constant
	AutoStop bool     // ends the run, at a mean of its iterates, once the gradient is within its sampling error
}

func (Adam) String() string { return "adam" }

// StopsItself implements [SelfStopping].
func (a Adam) StopsItself() bool { return a.AutoStop }

// Start implements [Solver].
func (a Adam) Start(p Problem) (Run, error) {
	rate, epsilon := cmp.Or(a.Rate, 1e-3), cmp.Or(a.Epsilon, 1e-8)
	beta1, beta2 := cmp.Or(a.Beta1, 0.9), cmp.Or(a.Beta2, 0.999)
	run := &firstOrder{rule: update.Adam, schedule: a.Schedule, autoStop: a.AutoStop}
	run.fill = func(scalars []float64, t, factor, damping float64) {
		root := math.Sqrt(1 - math.Pow(beta2, t))
		copy(scalars, []float64{
			rate * factor * math.Sqrt(damping) * root / (1 - math.Pow(beta1, t)),
			max(epsilon*root, leastEpsilon(p.Theta)),
			beta1, 1 - beta1, beta2, 1 - beta2,
		})
	}
	return run.start(p, nonNegative("Adam.Rate", a.Rate), nonNegative("Adam.Epsilon", a.Epsilon),
		fraction("Adam.Beta1", a.Beta1), fraction("Adam.Beta2", a.Beta2))
}
