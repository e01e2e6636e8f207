package estimators_test

import (
	"fmt"
	"log"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// growth is ½(u(1) − 2)² where u′ = θu and u(0) = 1, by Euler's method with 2ˡ steps at level l. As
// the steps shrink, its minimum approaches θ = ln 2 = 0.69.
type growth struct{ estimators.Objective }

func eulerSteps(level int) float64 { return math.Exp2(float64(level)) }

func (growth) Traits() estimators.Traits {
	return estimators.Traits{Dim: 1, Gradient: true, Levels: &estimators.Levels{Cost: eulerSteps}}
}

func (growth) Evaluate(q estimators.Query) (estimate estimators.Estimate, err error) {
	var slope float64
	for _, term := range q.Terms {
		n := eulerSteps(term.Level)
		factor := 1 + q.Theta.At(0)/n
		u := math.Pow(factor, n)
		estimate.Loss += term.Weight * (u - 2) * (u - 2) / 2
		estimate.Cost += n
		slope += term.Weight * (u - 2) * u / factor
	}
	if q.Gradient != nil {
		q.Gradient.Set(0, slope)
	}
	return estimate, nil
}

// A telescope minimises a limit that no level reaches, while a truncation minimises its own level.
func ExampleTelescope() {
	for _, estimator := range []estimators.Estimator{
		estimators.Telescope{Q: estimators.Geometric{Ratio: 0.4}, Stratified: true},
		estimators.Truncated{Level: 2},
	} {
		source, err := estimator.Bind(growth{})
		if err != nil {
			log.Fatal(err)
		}
		theta := vec.Of([]float64{0})
		run, err := solvers.SGD{Rate: 2e-4}.Start(solvers.Problem{Theta: theta, Source: source})
		if err != nil {
			log.Fatal(err)
		}
		for step := range uint64(20000) {
			if _, err := run.Step(samplers.Key{Step: step}); err != nil {
				log.Fatal(err)
			}
		}
		fmt.Printf("%v: θ = %.2f\n", estimator, theta.At(0))
	}
	// Output:
	// single-sample: θ = 0.69
	// truncated: θ = 0.76
}
