package models_test

import (
	"context"
	"fmt"
	"log"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func ExampleFlow() {
	ctx, flow := context.Background(), models.Flow{}
	result, err := quasigrad.Fit(ctx, flow.Loss, quasigrad.WithSteps(4000),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 64}),
		quasigrad.WithSolver(solvers.AdaGrad{Rate: 0.05}))
	if err != nil {
		log.Fatal(err)
	}
	loss, err := quasigrad.Loss(ctx, flow.Loss, result.Params, quasigrad.WithNoise(samplers.Sobol{}, 4096))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("within 0.1 nat of the target:", loss+flow.LogNormalizer() < 0.1)
	// Output: within 0.1 nat of the target: true
}
