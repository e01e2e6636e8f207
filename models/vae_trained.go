package models

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// TrainedVAE encodes, decodes, scores and samples images with a fitted [VAE]. Tensors have one image
// or latent vector in each row.
type TrainedVAE struct {
	Model  VAE
	Params quasigrad.Params
	Seed   uint64 // decides the noise of scores and samples
	// Options say where it runs: quasigrad.WithThreads, WithDtype, WithBackend and WithMemoryLimit.
	Options []quasigrad.Option
}

func (t TrainedVAE) options(more ...quasigrad.Option) []quasigrad.Option {
	return slices.Concat([]quasigrad.Option{quasigrad.WithSeed(t.Seed)}, t.Options, more)
}

func (t TrainedVAE) predict(ctx context.Context, function graph.Model, more ...quasigrad.Option) (tensor.Tensor, error) {
	outputs, err := quasigrad.Predict(ctx, func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{function(b)} }, t.Params, t.options(more...)...)
	if err != nil {
		return nil, err
	}
	return outputs[0], nil
}

// Encode returns each image's latent vector: the mean of the encoder's Gaussian, through any flow.
func (t TrainedVAE) Encode(ctx context.Context, images datasets.Source) (tensor.Tensor, error) {
	return t.predict(ctx, func(b *graph.Builder) *gorgonia.Node {
		q := t.Model.posterior(b, b.Data("images"))
		z, _ := q.scope.Forward(q.flow, q.base.Mean)
		return z
	}, quasigrad.WithData(images))
}

// Decode returns the mean image of each latent vector.
func (t TrainedVAE) Decode(ctx context.Context, latents tensor.Tensor) (tensor.Tensor, error) {
	if d := t.Model.latent(); latents == nil || latents.Dims() == 0 || latents.Shape()[latents.Dims()-1] != d {
		return nil, fmt.Errorf("the latent vectors must be rows of %d numbers", d)
	}
	return t.predict(ctx, func(b *graph.Builder) *gorgonia.Node { return t.meanImage(b, b.Tensor(latents)) })
}

// Sample returns the mean images of n draws from the prior. A nil sampler means independent draws.
func (t TrainedVAE) Sample(ctx context.Context, sampler samplers.Sampler, n int) (tensor.Tensor, error) {
	return t.predict(ctx, func(b *graph.Builder) *gorgonia.Node {
		return t.meanImage(b, b.Normal("z", []int{t.Model.latent()}))
	}, quasigrad.WithNoise(sampler, n))
}

func (t TrainedVAE) meanImage(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	if t.Model.Gaussian {
		return t.Model.decode(b, z)
	}
	return graph.Sigmoid(t.Model.decode(b, z))
}

// plain is the model with the ordinary ELBO, whatever it was trained on.
func (t TrainedVAE) plain() VAE {
	t.Model.ImportanceWeighted, t.Model.PathGradient = false, false
	return t.Model
}

// ELBO returns the mean over the images, in nats, from 4 Sobol' samples of each.
func (t TrainedVAE) ELBO(ctx context.Context, images datasets.Source) (float64, error) {
	loss, err := quasigrad.Loss(ctx, t.plain().Loss, t.Params, t.options(quasigrad.WithData(images), quasigrad.WithNoise(samplers.Sobol{}, 4))...)
	return -loss, err
}

// The most that LogLikelihood holds at once.
const (
	scoredImages  = 1024 // log weights are kept for this many images,
	scoredSamples = 512  // and this many samples of each;
	decodedRows   = 1024 // this many go through the decoder together
)

// LogLikelihood estimates ln p(x) of each image, in nats, by importance sampling from its posterior
// with that many independent samples. The mean estimate is a lower bound, which tightens as they
// grow. The memory that it needs does not.
func (t TrainedVAE) LogLikelihood(ctx context.Context, images datasets.Source, samples int) ([]float64, error) {
	if images == nil || samples < 1 {
		return nil, errors.New("a log-likelihood needs images, and at least 1 sample")
	}
	scores := slices.Repeat([]float64{math.Inf(-1)}, images.Rows())
	for first := 0; first < len(scores); first += scoredImages {
		part := scores[first:min(first+scoredImages, len(scores))]
		for done := 0; done < samples; done += scoredSamples {
			seed := samplers.Key{Seed: t.Seed, Step: uint64(done), Stream: uint64(first)}.Hash()
			if err := t.addWeights(ctx, part, window{images, first, len(part)}, min(scoredSamples, samples-done), seed); err != nil {
				return nil, err
			}
		}
	}
	floats.AddConst(-math.Log(float64(samples)), scores)
	return scores, nil
}

// addWeights adds more samples to the logarithm of each image's sum of importance weights.
func (t TrainedVAE) addWeights(ctx context.Context, logSums []float64, images datasets.Source, samples int, seed uint64) error {
	v := t.plain()
	drawn, err := t.predict(ctx, func(b *graph.Builder) *gorgonia.Node {
		x := b.Data("images")
		return v.logWeights(b, x, v.posterior(b, x))
	}, quasigrad.WithData(images), quasigrad.WithBatch(decodedRows/samples), quasigrad.WithNoise(samplers.MC{}, samples), quasigrad.WithSeed(seed))
	if err != nil {
		return err
	}
	logWeights, err := values.Elements[float64](drawn)
	if err != nil {
		return err
	}
	terms := make([]float64, samples+1)
	for image := range logSums {
		for sample := range samples {
			terms[sample] = logWeights[sample*len(logSums)+image]
		}
		terms[samples] = logSums[image]
		logSums[image] = floats.LogSumExp(terms)
	}
	return nil
}

// window is a range of a source's rows. It reads with one key, so that every pass sees the same
// pixels even where they are drawn anew.
type window struct {
	datasets.Source
	first, count int
}

func (w window) Rows() int { return w.count }

func (w window) Read(dst *vec.Vector, field string, rows []int, _ samplers.Key) error {
	rows = slices.Clone(rows)
	for i := range rows {
		rows[i] += w.first
	}
	return w.Source.Read(dst, field, rows, samplers.Key{})
}
