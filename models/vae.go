package models

import (
	"cmp"
	"fmt"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// VAE is a variational autoencoder (Kingma and Welling, 2014) of the data field "images". Its zero
// value is that of Liu and Owen (2021, section 5.4): 784-800-20 and 20-400-784, with ReLU.
// [TrainedVAE] puts it to use.
type VAE struct {
	Pixels     int                                 // the length of an image; 0 means 784
	Latent     int                                 // 0 means 20
	Encoder    []int                               // the hidden layers' widths; nil means 800
	Decoder    []int                               // nil means 400
	Activation func(*gorgonia.Node) *gorgonia.Node // nil means graph.ReLU
	// MeanImage, if not nil, is subtracted from the encoder's input, and the decoder starts out at it.
	MeanImage []float64
	// HeInit starts the weights of the hidden layers and of the posterior's mean uniform on ±√(6/inputs),
	// as He et al. (2015) do. With the usual ±1/√inputs the signal fades in a deep network, and latent
	// dimensions fall out of use before it recovers.
	HeInit bool
	// Gaussian makes the pixels normal, with one learnt scale, in place of Bernoulli.
	Gaussian bool
	// Flow, if not nil, transforms the posterior. The encoder's last hidden layer is its context.
	Flow flows.Flow

	// ImportanceWeighted trains on the bound of Burda et al. (2016), over the estimator's samples, in
	// place of the ELBO.
	ImportanceWeighted bool
	// PathGradient drops the score term from the encoder's gradient, whose noise then vanishes as the
	// posterior becomes exact. For the ELBO that is sticking the landing (Roeder et al., 2017). For the
	// importance-weighted bound it is the doubly reparameterised gradient (Tucker et al., 2019), which is
	// unbiased only if the samples are independent. A flow must have an inverse, and the solver must do
	// no line search.
	PathGradient bool
}

// Loss is the negative bound on the log-likelihood of an image, in nats. It is the model to fit.
func (v VAE) Loss(b *graph.Builder) *gorgonia.Node {
	x := b.Data("images")
	q := v.posterior(b, x)
	switch {
	case v.PathGradient:
		return v.pathLoss(b, x, q)
	case v.Flow == nil && !v.ImportanceWeighted:
		pixels := v.pixels(b, q.base.Sample(b, "z"))
		return graph.Mean(graph.Sub(graph.Sum(q.base.KLToStandard(), -1), graph.Sum(pixels.LogProb(x), -1)))
	}
	return v.negativeBound(v.logWeights(b, x, q))
}

// logWeights returns ln p(x, z) − ln q(z | x) for a draw of z.
func (v VAE) logWeights(b *graph.Builder, x *gorgonia.Node, q vaePosterior) *gorgonia.Node {
	z, logDensity := q.sample(b, v.ImportanceWeighted)
	return graph.Sub(v.logJoint(b, x, z), logDensity)
}

func (v VAE) negativeBound(logWeights *gorgonia.Node) *gorgonia.Node {
	if v.ImportanceWeighted {
		logWeights = graph.Shift(graph.LogSumExp(logWeights, 0), -math.Log(float64(logWeights.Shape()[0])))
	}
	return graph.Neg(graph.Mean(logWeights))
}

// pathLoss has the value of the negative bound, and reaches the encoder only through z.
func (v VAE) pathLoss(b *graph.Builder, x *gorgonia.Node, q vaePosterior) *gorgonia.Node {
	z, _ := q.sample(b, v.ImportanceWeighted)
	if !v.ImportanceWeighted {
		return v.negativeBound(graph.Sub(v.logJoint(b, x, z), q.fixedLogProb(z)))
	}
	// The encoder's gradient takes each sample's normalised weight twice, and the decoder's once. So
	// the path is cut at z, and joined again by a term whose value is 0.
	cut := graph.StopGradient(z)
	logWeights := graph.Sub(v.logJoint(b, x, cut), q.fixedLogProb(cut))
	loss := v.negativeBound(logWeights)
	slope := graph.Mul(graph.ExpandDims(graph.Softmax(logWeights, 0), -1), graph.Grad(loss, cut)[0])
	return graph.Add(loss, graph.Sum(graph.Mul(graph.StopGradient(slope), graph.Sub(z, graph.StopGradient(z)))))
}

func (v VAE) logJoint(b *graph.Builder, x, z *gorgonia.Node) *gorgonia.Node {
	return graph.Add(graph.Sum(v.pixels(b, z).LogProb(x), -1), graph.Sum(distributions.Normal{}.LogProb(z), -1))
}

// decode returns each pixel's logit for latent vectors, or its mean if the pixels are Gaussian.
func (v VAE) decode(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	h, output := v.hidden(b, "decoder", z, v.Decoder, 400), layers.Dense{Name: "decoder.logits", Units: v.size()}
	if v.MeanImage != nil {
		start := make([]float64, len(v.MeanImage))
		for i, mean := range v.MeanImage {
			if start[i] = mean; !v.Gaussian {
				start[i] = math.Log((mean + 1e-3) / (1 - mean + 1e-3))
			}
		}
		b.Param(output.Name+".bias", graph.InitValues(start...), output.Units)
	}
	return output.Apply(b, h)
}

func (v VAE) pixels(b *graph.Builder, z *gorgonia.Node) distributions.Distribution {
	if v.Gaussian {
		return distributions.Normal{Mean: v.decode(b, z), LogScale: b.Param("decoder.logScale", graph.InitValues(-1.5))}
	}
	return distributions.Bernoulli{Logits: v.decode(b, z)}
}

func (v VAE) size() int   { return cmp.Or(v.Pixels, 784) }
func (v VAE) latent() int { return cmp.Or(v.Latent, 20) }

func (v VAE) hidden(b *graph.Builder, name string, x *gorgonia.Node, widths []int, usual int) *gorgonia.Node {
	if widths == nil {
		widths = []int{usual}
	}
	activation := v.Activation
	if activation == nil {
		activation = graph.ReLU
	}
	for i, width := range widths {
		x = activation(v.dense(b, fmt.Sprint(name, ".", i), x, width))
	}
	return x
}

func (v VAE) dense(b *graph.Builder, name string, x *gorgonia.Node, units int) *gorgonia.Node {
	if v.HeInit && x.Dims() > 0 && units > 0 {
		inputs := x.Shape()[x.Dims()-1]
		b.Param(name+".weight", graph.InitUniform(math.Sqrt(6/float64(inputs))), inputs, units)
	}
	return layers.Dense{Name: name, Units: units}.Apply(b, x)
}

// vaePosterior is q(z | x): a Gaussian, then any flow.
type vaePosterior struct {
	base  distributions.Normal
	flow  flows.Flow
	scope flows.Scope
}

func (v VAE) posterior(b *graph.Builder, x *gorgonia.Node) vaePosterior {
	if shape := x.Shape(); len(shape) == 0 || shape[len(shape)-1] != v.size() {
		b.Failf("the images have shape %v, and the VAE is for rows of %d pixels; set VAE.Pixels", shape, v.size())
	}
	if v.MeanImage != nil {
		if len(v.MeanImage) != v.size() {
			b.Failf("VAE.MeanImage has %d pixels, and an image has %d", len(v.MeanImage), v.size())
		}
		x = graph.Sub(x, b.Constant(v.MeanImage))
	}
	h := v.hidden(b, "encoder", x, v.Encoder, 800)
	return vaePosterior{
		base: distributions.Normal{
			Mean:     v.dense(b, "encoder.mean", h, v.latent()),
			LogScale: layers.Dense{Name: "encoder.logScale", Units: v.latent()}.Apply(b, h),
		},
		flow: v.Flow, scope: flows.Scope{Builder: b, Name: "encoder.flow", Context: h},
	}
}

// sample returns a draw for each image and its log density, or all samples' along a new first axis.
func (q vaePosterior) sample(b *graph.Builder, stacked bool) (z, logDensity *gorgonia.Node) {
	if stacked {
		z = graph.Add(q.base.Mean, graph.Mul(graph.Exp(q.base.LogScale), b.NormalSamples("z", q.base.Mean.Shape())))
	} else {
		z = q.base.Sample(b, "z")
	}
	moved, logDet := q.scope.Forward(q.flow, z)
	return moved, graph.Sub(graph.Sum(q.base.LogProb(z), -1), logDet)
}

// fixedLogProb is the log density with the encoder held constant.
func (q vaePosterior) fixedLogProb(z *gorgonia.Node) *gorgonia.Node {
	q.scope.Fixed = true
	z, logDet := q.scope.Inverse(q.flow, z)
	base := distributions.Normal{Mean: graph.StopGradient(q.base.Mean), LogScale: graph.StopGradient(q.base.LogScale)}
	return graph.Add(graph.Sum(base.LogProb(z), -1), logDet)
}
