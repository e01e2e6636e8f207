package models

import (
	"cmp"
	"fmt"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// VAE is a variational autoencoder (Kingma and Welling, 2014) of the data field "images". Its zero
// value is that of Liu and Owen (2021, section 5.4): 784-800-20 and 20-400-784, with ReLU.
type VAE struct {
	Pixels  int   // the length of an image; 0 means 784
	Latent  int   // 0 means 20
	Encoder []int // the hidden layers' widths; nil means 800
	Decoder []int // nil means 400
}

// Loss is the negative ELBO of an image, in nats. It is the model to fit.
func (v VAE) Loss(b *graph.Builder) *gorgonia.Node {
	x := b.Data("images")
	posterior := v.Encode(b, x)
	likelihood := distributions.Bernoulli{Logits: v.Decode(b, posterior.Sample(b, "z"))}
	return graph.Mean(graph.Sub(graph.Sum(posterior.KLToStandard(), -1), graph.Sum(likelihood.LogProb(x), -1)))
}

// Encode returns the approximate posterior of each image's latent vector.
func (v VAE) Encode(b *graph.Builder, x *gorgonia.Node) distributions.Normal {
	h, latent := hidden(b, "encoder", x, v.Encoder, 800), cmp.Or(v.Latent, 20)
	return distributions.Normal{
		Mean:     layers.Dense{Name: "encoder.mean", Units: latent}.Apply(b, h),
		LogScale: layers.Dense{Name: "encoder.logScale", Units: latent}.Apply(b, h),
	}
}

// Decode returns the logit of each pixel for latent vectors.
func (v VAE) Decode(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	return layers.Dense{Name: "decoder.logits", Units: cmp.Or(v.Pixels, 784)}.Apply(b, hidden(b, "decoder", z, v.Decoder, 400))
}

func hidden(b *graph.Builder, name string, x *gorgonia.Node, widths []int, usual int) *gorgonia.Node {
	if widths == nil {
		widths = []int{usual}
	}
	for i, width := range widths {
		x = layers.Dense{Name: fmt.Sprint(name, ".", i), Units: width, Activation: graph.ReLU}.Apply(b, x)
	}
	return x
}
