// A variational autoencoder on MNIST, from scratch.
package main

import (
	"context"
	"fmt"
	"log"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// vae is the negative ELBO of a minibatch, for one sample of the noise.
func vae(b *graph.Builder) *gorgonia.Node {
	x := b.Data("images")
	h := layers.Dense{Name: "encoder", Units: 800, Activation: graph.ReLU}.Apply(b, x)
	q := distributions.Normal{
		Mean:     layers.Dense{Name: "mean", Units: 20}.Apply(b, h),
		LogScale: layers.Dense{Name: "logScale", Units: 20}.Apply(b, h),
	}
	h = layers.Dense{Name: "decoder", Units: 400, Activation: graph.ReLU}.Apply(b, q.Sample(b, "z"))
	p := distributions.Bernoulli{Logits: layers.Dense{Name: "logits", Units: 784}.Apply(b, h)}
	return graph.Mean(graph.Sub(graph.Sum(q.KLToStandard(), -1), graph.Sum(p.LogProb(x), -1)))
}

func main() {
	ctx := context.Background()
	mnist, err := datasets.MNIST(ctx)
	if err != nil {
		log.Fatal(err)
	}
	for _, sampler := range []samplers.Sampler{samplers.MC{}, samplers.Sobol{}} {
		result, err := quasigrad.Fit(ctx, vae,
			quasigrad.WithData(mnist.Train.Binarized()),
			quasigrad.WithEpochs(1),
			quasigrad.WithEstimator(estimators.Pathwise{Sampler: sampler, Samples: 2}),
			quasigrad.WithSolver(solvers.Adam{Rate: 1e-3}))
		if err != nil {
			log.Fatal(err)
		}
		loss, err := quasigrad.Loss(ctx, vae, result.Params, quasigrad.WithData(mnist.Test.BinarizedOnce()))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v: test ELBO %.1f after one epoch, %v a step\n", sampler, -loss, result.StepTime)
	}
}
