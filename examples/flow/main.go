// A planar flow fitted to a ring, with Monte Carlo and with Sobol' points.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// ring is the log density of a ring of radius 2. It integrates to 4π.
func ring(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	radius := graph.Sqrt(graph.Sum(graph.Square(z)))
	return distributions.Normal{Mean: b.Scalar(2), Scale: b.Scalar(0.4)}.LogProb(radius)
}

func main() {
	ctx := context.Background()
	layers, err := flows.Named("planar", 32)
	if err != nil {
		log.Fatal(err)
	}
	model := flows.Distribution{Dim: 2, Flow: layers}.NegativeELBO(ring)
	for _, sampler := range []samplers.Sampler{samplers.MC{}, samplers.Sobol{}} {
		result, err := quasigrad.Fit(ctx, model,
			quasigrad.WithSteps(4000),
			quasigrad.WithEstimator(estimators.Pathwise{Sampler: sampler, Samples: 64}),
			quasigrad.WithSolver(solvers.AdaGrad{Rate: 0.05}))
		if err != nil {
			log.Fatal(err)
		}
		loss, err := quasigrad.Loss(ctx, model, result.Params, quasigrad.WithNoise(samplers.Sobol{}, 1<<14))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v: KL to the ring %.3f, %v a step\n", sampler, loss+math.Log(4*math.Pi), result.StepTime)
	}
}
