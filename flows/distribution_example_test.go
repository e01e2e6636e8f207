package flows_test

import (
	"context"
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// The target exp(−x⁴) integrates to 2Γ(5/4), so the ELBO rises to 0.595.
func ExampleDistribution_NegativeELBO() {
	q := flows.Distribution{Dim: 1, Flow: flows.Chain{flows.Affine{}, flows.Planar{}, flows.Planar{}}}
	model := q.NegativeELBO(func(_ *graph.Builder, x *gorgonia.Node) *gorgonia.Node {
		return graph.Neg(graph.Sum(graph.Square(graph.Square(x))))
	})
	result, err := quasigrad.Fit(context.Background(), model, quasigrad.WithSteps(3000),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 256}),
		quasigrad.WithSolver(solvers.Adam{Rate: 0.02, Schedule: solvers.Cosine{}}))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ELBO %.1f\n", -result.Loss)
	// Output: ELBO 0.6
}
