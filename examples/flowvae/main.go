// A VAE on MNIST whose posterior is an inverse autoregressive flow, from scratch.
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
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/samplers"
)

// posterior starts with a diagonal Gaussian.
var posterior = flows.Chain{flows.Affine{}, flows.InverseAutoregressive{}, flows.InverseAutoregressive{Flip: true}}

// flowVAE is the negative ELBO of a minibatch, for one sample of the noise.
func flowVAE(b *graph.Builder) *gorgonia.Node {
	x, standard := b.Data("images"), distributions.Normal{}
	features := layers.Dense{Name: "encoder", Units: 400, Activation: graph.ReLU}.Apply(b, x)

	// With the features as its context, the flow has other parameters for each image.
	noise := b.Normal("z", []int{x.Shape()[0], 20})
	z, logDet := flows.Scope{Builder: b, Name: "posterior", Context: features}.Forward(posterior, noise)
	logQ := graph.Sub(graph.Sum(standard.LogProb(noise), -1), logDet)

	h := layers.Dense{Name: "decoder", Units: 400, Activation: graph.ReLU}.Apply(b, z)
	pixels := distributions.Bernoulli{Logits: layers.Dense{Name: "logits", Units: 784}.Apply(b, h)}
	logP := graph.Add(graph.Sum(pixels.LogProb(x), -1), graph.Sum(standard.LogProb(z), -1))
	return graph.Mean(graph.Sub(logQ, logP))
}

func main() {
	ctx := context.Background()
	mnist, err := datasets.MNIST(ctx)
	if err != nil {
		log.Fatal(err)
	}
	result, err := quasigrad.Fit(ctx, flowVAE,
		quasigrad.WithData(mnist.Train.Binarized()),
		quasigrad.WithEpochs(2),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 2}))
	if err != nil {
		log.Fatal(err)
	}
	loss, err := quasigrad.Loss(ctx, flowVAE, result.Params, quasigrad.WithData(mnist.Test.BinarizedOnce()))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("test ELBO %.1f after two epochs, %v a step\n", -loss, result.StepTime)
}
