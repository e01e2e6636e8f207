package bayes_test

import (
	"context"
	"fmt"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// The rate behind four counts. The exact posterior is Gamma(17, 5), with mean 3.4 and sd 0.82.
func ExampleFit() {
	posterior, err := bayes.Fit(context.Background(), func(b *bayes.Builder) *gorgonia.Node {
		rate := b.Positive("rate")
		likelihood := distributions.Poisson{Rate: rate}.LogProb(b.Constant([]float64{3, 5, 2, 6}))
		return graph.Add(distributions.Exponential{}.LogProb(rate), graph.Sum(likelihood))
	}, bayes.Options{})
	if err != nil {
		fmt.Println(err)
		return
	}
	rate, _ := posterior.Summaries.Find("rate")
	fmt.Printf("%.1f ± %.1f, %d warnings\n", rate.Mean, rate.SD, len(posterior.Warnings))
	// Output: 3.4 ± 0.8, 0 warnings
}
