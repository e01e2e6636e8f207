package catalog

import (
	"context"

	"github.com/spf13/pflag"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() {
	register(Entry{
		Name: "vae", Summary: "variational autoencoder on MNIST",
		Data: "a folder of IDX files, such as Fashion-MNIST's (default: MNIST, fetched once)",
		Define: func(flags *pflag.FlagSet) Prepare {
			v := &vae{}
			flags.IntVar(&v.Latent, "latent", 20, "dimension of the latent space")
			flags.IntSliceVar(&v.Encoder, "encoder", []int{800}, "widths of the encoder's hidden layers")
			flags.IntSliceVar(&v.Decoder, "decoder", []int{400}, "widths of the decoder's hidden layers")
			return v.prepare
		},
	})
}

type vae struct {
	models.VAE
	images *datasets.ImageSet
}

// readImages reads the folder, or MNIST if there is none.
func readImages(ctx context.Context, folder string) (*datasets.ImageSet, error) {
	if folder == "" {
		return datasets.MNIST(ctx)
	}
	return datasets.ReadImageSet(folder)
}

func (v *vae) prepare(ctx context.Context, choices Choices) (task *Task, err error) {
	if v.images, err = readImages(ctx, choices.Data); err != nil {
		return nil, err
	}
	v.Pixels = v.images.Train.Height * v.images.Train.Width
	return &Task{
		Model: v.Loss, Data: v.images.Train.Binarized(),
		Defaults: Choices{Sampler: "sobol", Samples: 2, Epochs: 5, Batch: 128},
		Metrics:  v.metrics, Pictures: v.pictures,
	}, nil
}

func (v *vae) metrics(ctx context.Context, o Outcome) (map[string]float64, error) {
	loss, err := quasigrad.Loss(ctx, v.Loss, o.Params,
		o.Evaluation(quasigrad.WithData(v.images.Test.BinarizedOnce()), quasigrad.WithNoise(samplers.Sobol{}, 4))...)
	return map[string]float64{"test_elbo": -loss}, err
}

func (v *vae) pictures(ctx context.Context, o Outcome) ([]picture.Picture, error) {
	const columns, sampleRows = 16, 4
	shown, err := v.images.Test.Range(0, min(2*columns, v.images.Test.Count))
	if err != nil {
		return nil, err
	}
	pairs, err := quasigrad.Predict(ctx, func(b *graph.Builder) []*gorgonia.Node {
		x := b.Data("images")
		return []*gorgonia.Node{x, graph.Sigmoid(v.Decode(b, v.Encode(b, x).Mean))}
	}, o.Params, o.Evaluation(quasigrad.WithData(shown.BinarizedOnce()))...)
	if err != nil {
		return nil, err
	}
	drawn, err := quasigrad.Predict(ctx, func(b *graph.Builder) []*gorgonia.Node {
		return []*gorgonia.Node{graph.Sigmoid(v.Decode(b, b.Normal("z", []int{v.Latent})))}
	}, o.Params, o.Evaluation(quasigrad.WithNoise(samplers.Sobol{}, columns*sampleRows))...)
	if err != nil {
		return nil, err
	}
	var bands [][]float64
	for _, t := range append(pairs, drawn...) {
		pixels, err := values.Elements[float64](t)
		if err != nil {
			return nil, err
		}
		bands = append(bands, pixels)
	}
	png, err := picture.Grid(shown.Height, shown.Width, columns, bands...)
	return []picture.Picture{{Name: "vae", Caption: "From the top: test images, their reconstructions, and samples from the prior.", PNG: png}}, err
}
