package quasigrad_test

import (
	"context"
	"fmt"
	"log"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
)

// Under mpirun -n 8, each rank evaluates 8 of a step's 64 points.
func ExampleWithMPI() {
	job, err := quasigrad.JoinMPI()
	if err != nil {
		log.Fatal(err)
	}
	bowl := &estimators.Func{Dim: 2, Loss: func(x []float64) float64 { return x[0]*x[0] + x[1]*x[1] }}
	result, err := quasigrad.Minimize(context.Background(), bowl, []float64{0.3, -0.2},
		quasigrad.WithMPI(job), quasigrad.WithEstimator(estimators.ES{Samples: 64}))
	if err != nil {
		log.Fatal(err)
	}
	if job.Rank() == 0 {
		fmt.Println(result.Theta.Float64s())
	}
	if err := job.Close(); err != nil {
		log.Fatal(err)
	}
}
