package solvers_test

import (
	"fmt"
	"log"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// The mean of exp(θ + z) − θ over a standard normal z is least at θ = −½.
func ExampleSQN() {
	objective := &estimators.Func{
		Dim: 1, Noise: 1,
		NoisyLoss: func(theta []float64, draw estimators.Draw) float64 {
			return math.Exp(theta[0]+draw.Normal[0]) - theta[0]
		},
		NoisyGradient: func(theta []float64, draw estimators.Draw, gradient []float64) {
			gradient[0] = math.Exp(theta[0]+draw.Normal[0]) - 1
		},
	}
	source, err := estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 64}.Bind(objective)
	if err != nil {
		log.Fatal(err)
	}
	theta := []float64{3}
	run, err := solvers.SQN{}.Start(solvers.Problem{Theta: vec.Of(theta), Source: source, Objective: objective})
	var report solvers.Report
	for step := uint64(0); err == nil && report.Stop == ""; step++ {
		report, err = run.Step(samplers.Key{Step: step})
	}
	fmt.Printf("θ = %.1f, converged: %v, error: %v\n", theta[0], report.Converged, err)
	// Output: θ = -0.5, converged: true, error: <nil>
}

func ExampleWarmUp() {
	schedule := solvers.WarmUp{Steps: 100, Then: solvers.Cosine{}}
	for _, step := range []int{49, 100, 600, 1100} {
		factor, _ := schedule.Factor(step, 1100)
		fmt.Printf("%.1f ", factor)
	}
	// Output: 0.5 1.0 0.5 0.0
}
