package estimators_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func ExampleES() {
	objective := &estimators.Func{Dim: 2, Loss: func(x []float64) float64 {
		return math.Abs(x[0]-1) + math.Abs(x[1]+2)
	}}
	result, err := quasigrad.Minimize(context.Background(), objective, []float64{0, 0},
		quasigrad.WithEstimator(estimators.ES{Sampler: samplers.Orthogonal{}, Samples: 8}),
		quasigrad.WithSolver(solvers.Adam{Rate: 0.02}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", result.Theta.Float64s())
	// Output: [1.0 -2.0]
}

// A loss that averages over rows of data gets minibatches, which ANIS needs.
func ExampleFunc() {
	data := []float64{1, 2, 3, 4, 100}
	median := &estimators.Func{
		Dim: 1, Rows: len(data), Batch: 1,
		NoisyLoss: func(x []float64, draw estimators.Draw) (sum float64) {
			for _, row := range draw.Rows {
				sum += math.Abs(x[0] - data[row])
			}
			return sum / float64(len(draw.Rows))
		},
	}
	result, err := quasigrad.Minimize(context.Background(), median, []float64{0}, quasigrad.WithSolver(solvers.ANIS{}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", result.Theta.At(0))
	// Output: 3.0
}
