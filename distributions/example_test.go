package distributions_test

import (
	"context"
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
)

func predict(f func(*graph.Builder) []*gorgonia.Node, options ...quasigrad.Option) ([]tensor.Tensor, error) {
	return quasigrad.Predict(context.Background(), f, nil, append(options, quasigrad.WithDtype(tensor.Float64))...)
}

// The log probability of three counts.
func ExamplePoisson() {
	logProb, err := quasigrad.Loss(context.Background(), func(b *graph.Builder) *gorgonia.Node {
		return graph.Sum(distributions.Poisson{Rate: b.Scalar(2)}.LogProb(b.Constant([]float64{0, 1, 4})))
	}, nil)
	fmt.Printf("%.3f %v\n", logProb, err)
	// Output: -5.712 <nil>
}

// E[x²] for x ~ N(1, 2²).
func ExampleNormal_Sample() {
	mean, err := quasigrad.Loss(context.Background(), func(b *graph.Builder) *gorgonia.Node {
		return graph.Square(distributions.Normal{Mean: b.Scalar(1), Scale: b.Scalar(2)}.Sample(b, "x"))
	}, nil, quasigrad.WithNoise(samplers.Sobol{}, 4096))
	fmt.Printf("%.1f %v\n", mean, err)
	// Output: 5.0 <nil>
}

// A logit of 1,000 is no trouble, even in float32.
func ExampleBernoulli() {
	logProb, err := quasigrad.Loss(context.Background(), func(b *graph.Builder) *gorgonia.Node {
		return distributions.Bernoulli{Logits: b.Scalar(1000)}.LogProb(b.Scalar(0))
	}, nil)
	fmt.Println(logProb, err)
	// Output: -1000 <nil>
}
