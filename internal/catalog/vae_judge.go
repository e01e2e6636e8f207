package catalog

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"image/png"
	"math"

	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// vaeJudge measures and draws a trained VAE on images that it was not trained on.
type vaeJudge struct {
	model       models.VAE
	images      datasets.Images
	split       string // starts the metrics' names
	evalSamples int
}

func (j vaeJudge) trained(o Outcome) models.TrainedVAE {
	return models.TrainedVAE{Model: j.model, Params: o.Params, Seed: o.Choices.Seed, Options: o.Evaluation()}
}

func (j vaeJudge) source() datasets.Source {
	if j.model.Gaussian {
		return j.images.Grey()
	}
	return j.images.BinarizedOnce()
}

func (j vaeJudge) metrics(ctx context.Context, o Outcome) (map[string]float64, error) {
	elbo, err := j.trained(o).ELBO(ctx, j.source())
	metrics := map[string]float64{j.split + "_elbo": elbo}
	if err != nil || j.evalSamples == 0 {
		return metrics, err
	}
	scores, err := j.trained(o).LogLikelihood(ctx, j.source(), j.evalSamples)
	metrics[j.split+"_log_likelihood"] = stat.Mean(scores, nil)
	return metrics, err
}

const imageColumns = 16

func (j vaeJudge) pictures(ctx context.Context, o Outcome) (_ []picture.Picture, err error) {
	if j.images, err = j.images.Range(0, min(2*imageColumns, j.images.Count)); err != nil {
		return nil, err
	}
	shown, rows := make([]float64, len(j.images.Pixels)), make([]int, j.images.Count)
	for i := range rows {
		rows[i] = i
	}
	latents, err := j.trained(o).Encode(ctx, j.source())
	if err = cmp.Or(err, j.source().Read(vec.Of(shown), "images", rows, samplers.Key{})); err != nil {
		return nil, err
	}
	rebuilt, err := floatsOf(j.trained(o).Decode(ctx, latents))
	if err != nil {
		return nil, err
	}
	drawn, err := floatsOf(j.trained(o).Sample(ctx, samplers.Sobol{}, 4*imageColumns))
	if err != nil {
		return nil, err
	}
	grid, err := picture.Grid(j.images.Height, j.images.Width, imageColumns, shown, rebuilt, drawn)
	return []picture.Picture{{Name: "vae", Caption: "From the top: held-out images, their reconstructions, and samples from the prior.", PNG: grid}}, err
}

func (j vaeJudge) generate(ctx context.Context, o Outcome, r Request) (Generated, error) {
	const most = 1 << 14
	count := cmp.Or(r.Count, 64)
	if count > most {
		return Generated{}, fmt.Errorf("%d images are too many for one picture; ask for at most %d", count, most)
	}
	o.Choices.Seed = r.Seed
	drawn, err := floatsOf(j.trained(o).Sample(ctx, r.Sampler, count))
	if err != nil {
		return Generated{}, err
	}
	encoded, err := picture.Grid(j.images.Height, j.images.Width, int(math.Ceil(math.Sqrt(float64(count)))), drawn)
	if err != nil {
		return Generated{}, err
	}
	grid, err := png.Decode(bytes.NewReader(encoded))
	return Generated{Image: grid}, err
}

// floatsOf returns the elements of the tensor that a call returned, or the call's error.
func floatsOf(t tensor.Tensor, err error) ([]float64, error) {
	if err != nil {
		return nil, err
	}
	return values.Elements[float64](t)
}
