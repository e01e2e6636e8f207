package samplers_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"github.com/quasigrad/quasigrad/samplers"
)

// Four scrambled Sobol' points have one in each quarter of every coordinate.
func ExampleSobol() {
	block := samplers.Block{Key: samplers.Key{Seed: 1}, N: 4, D: 2}
	points := make([]float64, block.N*block.D)
	if err := (samplers.Sobol{}).Fill(points, block); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f\n", points)
	// Output: [0.727 0.804 0.245 0.382 0.289 0.523 0.851 0.140]
}

// A thread or a rank makes only its own rows of a shared set: here the last pair of 64 points.
func ExampleFill() {
	sampler, err := samplers.Named("antithetic")
	if err != nil {
		log.Fatal(err)
	}
	pair := make([]float32, 2*3)
	if err := samplers.Fill(sampler, pair, samplers.Block{N: 64, D: 3, First: 62, Normal: true}); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", pair)
	// Output: [1.01 -0.34 0.77 -1.01 0.34 -0.77]
}

func ExampleIntegrate() {
	f := func(z []float64) float64 { return math.Cos(z[0] + z[1]) }
	integral, err := samplers.Integrate(context.Background(), f, 2, samplers.IntegrateOptions{Normal: true, Tolerance: 1e-4})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f ± %.5f; the truth is %.5f\n", integral.Mean, integral.StandardError, math.Exp(-1))
	// Output: 0.36790 ± 0.00005; the truth is 0.36788
}
