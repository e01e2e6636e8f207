package quasigrad_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// E[exp(x + z)] − x, for a standard normal z, is least at x = −½.
func ExampleFit() {
	model := func(b *graph.Builder) *gorgonia.Node {
		x := b.Param("x", nil)
		return graph.Sub(graph.Exp(graph.Add(x, b.Normal("z", nil))), x)
	}
	result, err := quasigrad.Fit(context.Background(), model,
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 1024}),
		quasigrad.WithSolver(solvers.SQN{}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("x = %.1f, converged: %v\n", result.Params["x"].Data(), result.Converged)
	// Output: x = -0.5, converged: true
}

func ExampleMinimize() {
	kink := &estimators.Func{Dim: 2, Loss: func(x []float64) float64 { return math.Abs(x[0]-1) + math.Abs(x[1]+0.5) }}
	result, err := quasigrad.Minimize(context.Background(), kink, []float64{0, 0}, quasigrad.WithSolver(solvers.AIS{}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", result.Theta.Float64s())
	// Output: [1.00 -0.50]
}

func ExampleStart() {
	model := func(b *graph.Builder) *gorgonia.Node { return graph.Square(b.Param("x", graph.InitValues(4))) }
	trainer, err := quasigrad.Start(model, quasigrad.WithSolver(solvers.SGD{Rate: 0.25}), quasigrad.WithSteps(3))
	if err != nil {
		log.Fatal(err)
	}
	for !trainer.Done() {
		progress, err := trainer.Step()
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(progress.Step, progress.Loss)
	}
	// Output:
	// 1 16
	// 2 4
	// 3 1
}
