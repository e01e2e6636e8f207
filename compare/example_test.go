package compare_test

import (
	"context"
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/compare"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// bowl is E‖θ + ε − 3‖², which is 4 at its minimum.
func bowl(b *graph.Builder) *gorgonia.Node {
	z := graph.Add(b.Param("theta", nil, 4), b.Normal("z", []int{4}))
	return graph.Sum(graph.Square(graph.Sub(z, b.Scalar(3))))
}

func ExampleStudy() {
	solver := solvers.SGD{Rate: 0.1}
	result, err := compare.Study{
		Model: bowl, Steps: 100,
		Candidates: []compare.Candidate{
			{Name: "mc", Estimator: estimators.Pathwise{Samples: 8}, Solver: solver},
			{Name: "sobol", Estimator: estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 8}, Solver: solver},
		},
	}.Run(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	// Printing the result gives the table and the verdict, which depend on the machine's speed.
	mc, sobol := result.Rows[0], result.Rows[1]
	fmt.Printf("final loss %.1f, lower variance: %v\n", sobol.Loss.Mean, sobol.Variance < mc.Variance/4)
	// Output: final loss 4.0, lower variance: true
}
