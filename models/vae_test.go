package models_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

func matrixOf(columns int, elements ...float64) tensor.Tensor {
	return tensor.New(tensor.WithShape(len(elements)/columns, columns), tensor.WithBacking(elements))
}

func imagesOf(t *testing.T, pixels int, elements ...float64) datasets.Source {
	source, err := datasets.FromTensors(map[string]tensor.Tensor{"images": matrixOf(pixels, elements...)})
	require.NoError(t, err)
	return source
}

// linearVAE is probabilistic PCA with x = (1, 2)·z + noise of scale 1. Its exact posterior has mean
// (x₁ + 2x₂)/6 and variance 1/6, and the encoder's scale is that times the widening.
func linearVAE(widening float64) models.TrainedVAE {
	return models.TrainedVAE{
		Model: models.VAE{Pixels: 2, Latent: 1, Encoder: []int{}, Decoder: []int{}, Gaussian: true},
		Params: quasigrad.Params{
			"encoder.mean.weight": matrixOf(1, 1.0/6, 2.0/6), "encoder.mean.bias": matrixOf(1, 0),
			"encoder.logScale.weight": matrixOf(1, 0, 0), "encoder.logScale.bias": matrixOf(1, math.Log(widening/math.Sqrt(6))),
			"decoder.logits.weight": matrixOf(2, 1, 2), "decoder.logits.bias": matrixOf(2, 0, 0), "decoder.logScale": matrixOf(1, 0),
		},
		Options: []quasigrad.Option{quasigrad.WithDtype(tensor.Float64), quasigrad.WithThreads(1)},
	}
}

func TestVAEScoresMatchProbabilisticPCA(t *testing.T) {
	const count = 1030 // more than one window of images
	marginal, _ := distmv.NewNormal([]float64{0, 0}, mat.NewSymDense(2, []float64{2, 2, 2, 5}), rand.NewPCG(1, 1))
	var pixels, exact []float64
	for range count {
		x := marginal.Rand(nil)
		pixels, exact = append(pixels, x...), append(exact, marginal.LogProb(x))
	}
	images := imagesOf(t, 2, pixels...)

	scores, err := linearVAE(1).LogLikelihood(t.Context(), images, 3)
	require.NoError(t, err)
	assert.InDeltaSlice(t, exact, scores, 1e-9, "the exact posterior gives equal weights")

	wide := linearVAE(3)
	scores, err = wide.LogLikelihood(t.Context(), images, 4*512+7)
	require.NoError(t, err)
	// The weights' relative variance is 9/√17 − 1. Passes that repeated their noise would double the error.
	assert.InEpsilon(t, math.Sqrt((9/math.Sqrt(17)-1)/(4*512+7)), floats.Distance(exact, scores, 2)/math.Sqrt(count), 0.1)
	elbo, err := wide.ELBO(t.Context(), images)
	require.NoError(t, err)
	assert.InDelta(t, stat.Mean(exact, nil)-(4-math.Log(3)), elbo, 0.25)

	latents, err := wide.Encode(t.Context(), imagesOf(t, 2, 6, 0, 0, 6))
	require.NoError(t, err)
	decoded, err := wide.Decode(t.Context(), latents)
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{1, 2, 2, 4}, decoded.Data(), 1e-12)
	drawn, err := wide.Sample(t.Context(), samplers.Sobol{}, 1024)
	require.NoError(t, err)
	assert.InDelta(t, 5, math.Pow(floats.Norm(drawn.Data().([]float64), 2), 2)/1024, 0.1)

	_, err = wide.Decode(t.Context(), matrixOf(2, 1, 2))
	assert.ErrorContains(t, err, "rows of 1 numbers")
	_, err = wide.Encode(t.Context(), imagesOf(t, 3, 1, 2, 3))
	assert.ErrorContains(t, err, "set VAE.Pixels")
}

// meanGradient averages over many copies of one image. The parameters are a fixed random draw.
func meanGradient(t *testing.T, v models.VAE, sampler samplers.Sampler) (loss float64, gradient []float64) {
	const copies, repeats = 2000, 25
	pixels := make([]float64, 0, 2*copies)
	for range copies {
		pixels = append(pixels, 1, -0.5)
	}
	objective, err := quasigrad.Compile(v.Loss, quasigrad.WithData(imagesOf(t, 2, pixels...)), quasigrad.WithBatch(copies),
		quasigrad.WithDtype(tensor.Float64), quasigrad.WithThreads(1))
	require.NoError(t, err)
	theta, one, random := objective.Start(), objective.Start(), rand.New(rand.NewPCG(2, 2))
	for i := range theta.Len() {
		theta.Set(i, 0.4*random.NormFloat64())
	}
	gradient = make([]float64, theta.Len())
	for step := range uint64(repeats) {
		estimate, err := objective.Evaluate(estimators.Query{Theta: theta, Gradient: one, Sampler: sampler, Samples: 2, Noise: samplers.Key{Step: step}})
		require.NoError(t, err)
		loss += estimate.Loss / repeats
		vec.Of(gradient).AddScaled(1.0/repeats, one)
	}
	return loss, gradient
}

func TestPathGradientsAreUnbiased(t *testing.T) {
	gap := func(v models.VAE, sampler samplers.Sampler) float64 {
		loss, total := meanGradient(t, v, sampler)
		v.PathGradient = true
		pathLoss, path := meanGradient(t, v, sampler)
		assert.InDelta(t, loss, pathLoss, 0.02)
		gap := floats.Distance(total, path, 2) / floats.Norm(total, 2)
		t.Logf("flow %T, weighted %t, %v: the gradients differ by %.4f", v.Flow, v.ImportanceWeighted, sampler, gap)
		return gap
	}
	v := models.VAE{Pixels: 2, Latent: 2, Encoder: []int{}, Decoder: []int{}, Gaussian: true}
	for _, v.Flow = range []flows.Flow{flows.InverseAutoregressive{Hidden: 2}, nil} {
		for _, v.ImportanceWeighted = range []bool{false, true} {
			assert.Less(t, gap(v, samplers.MC{}), 0.02)
		}
	}
	assert.Greater(t, gap(v, samplers.Antithetic{}), 0.05, "coupled samples bias the doubly reparameterised gradient")
}

func TestPathGradientsVanishAtTheExactPosterior(t *testing.T) {
	trained := linearVAE(1)
	v := trained.Model
	for _, v.ImportanceWeighted = range []bool{false, true} {
		for _, v.PathGradient = range []bool{false, true} {
			objective, err := quasigrad.Compile(v.Loss, append(trained.Options, quasigrad.WithData(imagesOf(t, 2, 1, -2)), quasigrad.WithStart(trained.Params))...)
			require.NoError(t, err)
			gradient := objective.Start()
			_, err = objective.Evaluate(estimators.Query{Theta: objective.Start(), Gradient: gradient, Samples: 3})
			require.NoError(t, err)
			const encoderSize = 6
			norm := floats.Norm(gradient.Float64s()[:encoderSize], 2)
			assert.Equal(t, v.PathGradient, norm < 1e-12, "the encoder's gradient has norm %g", norm)
		}
	}
}

func TestVAELearnsWithEveryFlow(t *testing.T) {
	// Four equally likely images have an entropy of 1.39, and independent pixels 8.3.
	images := imagesOf(t, 12,
		1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1,
		1, 1, 1, 0, 0, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 1)
	for i, kind := range flows.Names() {
		flow, err := flows.Named(kind, 1)
		require.NoError(t, err)
		v := models.VAE{Pixels: 12, Latent: 2, Encoder: []int{8}, Decoder: []int{8}, Activation: graph.Tanh, Flow: flow, ImportanceWeighted: i%2 == 0}
		result, err := quasigrad.Fit(t.Context(), v.Loss, quasigrad.WithData(images), quasigrad.WithSteps(500), quasigrad.WithThreads(1),
			quasigrad.WithSolver(solvers.Adam{Rate: 0.03, Schedule: solvers.Cosine{}}), quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 8}))
		require.NoError(t, err)
		scores, err := models.TrainedVAE{Model: v, Params: result.Params}.LogLikelihood(t.Context(), images, 2048)
		require.NoError(t, err)
		assert.Greater(t, stat.Mean(scores, nil), -2.2, kind)
		assert.Less(t, floats.LogSumExp(scores), 0.05, "%s: the probabilities add up to more than 1", kind)
	}
}
