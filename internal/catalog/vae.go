package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() {
	register(Entry{
		Name: "vae", Summary: "variational autoencoder on MNIST",
		Data:   "a folder of IDX files, such as Fashion-MNIST's (default: MNIST, fetched once)",
		Define: defineVAE,
	})
}

var activations = map[string]func(*gorgonia.Node) *gorgonia.Node{
	"relu": graph.ReLU, "tanh": graph.Tanh, "softplus": graph.Softplus,
	"silu": func(x *gorgonia.Node) *gorgonia.Node { return graph.Mul(x, graph.Sigmoid(x)) },
}

// vaeFlags are the model's own flags.
type vaeFlags struct {
	model                                         models.VAE
	activation, likelihood, flow, bound, gradient string
	depth, evalSamples, validation                int
	centre, cosine                                bool
}

func defineVAE(flags *pflag.FlagSet) Prepare {
	f := &vaeFlags{model: models.VAE{Latent: 20}}
	flags.Var(Positive(&f.model.Latent), "latent", "dimension of the latent space")
	flags.IntSliceVar(&f.model.Encoder, "encoder", []int{800}, "widths of the encoder's hidden layers")
	flags.IntSliceVar(&f.model.Decoder, "decoder", []int{400}, "widths of the decoder's hidden layers")
	flags.StringVar(&f.activation, "activation", "relu", strings.Join(slices.Sorted(maps.Keys(activations)), ", "))
	flags.StringVar(&f.likelihood, "likelihood", "bernoulli", "the decoder's: bernoulli, or gaussian for grey levels")
	flags.StringVar(&f.flow, "flow", "none", "the posterior's: none, "+strings.Join(flows.Names(), ", "))
	flags.Var(Positive(&f.depth), "depth", "layers of the flow (default 2)")
	flags.StringVar(&f.bound, "bound", "elbo", "elbo, or iwae for the importance-weighted bound over --samples")
	flags.StringVar(&f.gradient, "gradient", "total", "total, stl (sticking the landing) or dreg (doubly reparameterised)")
	flags.BoolVar(&f.centre, "mean-image", false, "subtract the mean image from the input, and start the decoder at it")
	flags.BoolVar(&f.model.HeInit, "he-init", false, "start the weights as He et al. do, which keeps more latent dimensions of a deep network in use")
	flags.BoolVar(&f.cosine, "cosine", false, "warm the rate up for 200 steps, then lower it to 0 along a cosine")
	flags.Var(Positive(&f.evalSamples), "eval-samples", "estimate the log-likelihood with this many samples an image")
	flags.Var(Positive(&f.validation), "validation", "hold out this many training images, and report on them in place of the test set")
	return f.prepare
}

// readImages reads the folder, or MNIST if there is none.
func readImages(ctx context.Context, folder string) (*datasets.ImageSet, error) {
	if folder == "" {
		return datasets.MNIST(ctx)
	}
	return datasets.ReadImageSet(folder)
}

func (f *vaeFlags) prepare(ctx context.Context, choices Choices) (*Task, error) {
	model, err := f.build()
	if err = cmp.Or(err, f.checkAgainst(choices)); err != nil {
		return nil, err
	}
	images, err := readImages(ctx, choices.Data)
	if err != nil {
		return nil, err
	}
	train, judge := images.Train, vaeJudge{images: images.Test, split: "test", evalSamples: f.evalSamples}
	if f.validation > 0 {
		var errs [2]error
		kept := train.Count - f.validation
		judge.split = "valid"
		judge.images, errs[0] = train.Range(kept, train.Count)
		if train, errs[1] = train.Range(0, kept); cmp.Or(errs[:]...) != nil {
			return nil, fmt.Errorf("--validation is %d; it must be less than the %d training images", f.validation, images.Train.Count)
		}
	}
	if model.Pixels = train.Height * train.Width; f.centre {
		model.MeanImage = meanImage(train)
	}
	judge.model = model
	task := &Task{
		Model: model.Loss, Data: train.Binarized(),
		Defaults: Choices{Sampler: "antithetic", Samples: 2, Epochs: 8, Batch: 128},
		Metrics:  judge.metrics, Pictures: judge.pictures, Generate: judge.generate,
	}
	if model.Gaussian {
		task.Data = train.Grey()
	}
	if model.ImportanceWeighted {
		task.Defaults.Sampler, task.Defaults.Samples = "mc", 5
	} else if choices.Samples%2 == 1 {
		task.Defaults.Sampler = "sobol" // pairs need an even count
	}
	if f.cosine {
		schedule := solvers.WarmUp{Steps: 200, Then: solvers.Cosine{}}
		task.Solvers = map[string]solvers.Solver{
			"sgd": solvers.SGD{Schedule: schedule}, "adagrad": solvers.AdaGrad{Schedule: schedule}, "adam": solvers.Adam{Schedule: schedule},
		}
	}
	return task, nil
}

// build returns the model, as far as it does not depend on the images.
func (f *vaeFlags) build() (models.VAE, error) {
	v := f.model
	v.Activation, v.Gaussian = activations[f.activation], f.likelihood == "gaussian"
	v.ImportanceWeighted, v.PathGradient = f.bound == "iwae", f.gradient != "total"
	among := func(kind, name string, names ...string) error {
		if slices.Contains(names, name) {
			return nil
		}
		return unknown(kind, name, names)
	}
	err := cmp.Or(among("activation", f.activation, slices.Sorted(maps.Keys(activations))...),
		among("likelihood", f.likelihood, "bernoulli", "gaussian"), among("bound", f.bound, "elbo", "iwae"),
		among("gradient", f.gradient, "total", "stl", "dreg"), among("flow", f.flow, append([]string{"none"}, flows.Names()...)...))
	switch {
	case err != nil:
	case slices.ContainsFunc(slices.Concat(v.Encoder, v.Decoder), func(width int) bool { return width < 1 }):
		err = errors.New("each width of --encoder and --decoder must be at least 1")
	case v.ImportanceWeighted && f.gradient == "stl":
		err = errors.New("sticking the landing is biased for the importance-weighted bound; use --gradient dreg")
	case f.flow != "none":
		v.Flow, err = flows.Named(f.flow, cmp.Or(f.depth, 2))
	case f.depth != 0:
		err = errors.New("--depth counts the layers of a flow; give --flow too")
	}
	return v, err
}

// checkAgainst refuses the shared options that would undo or ignore the model's own.
func (f *vaeFlags) checkAgainst(c Choices) error {
	firstOrder := slices.Contains([]string{"", "sgd", "adagrad", "adam"}, c.Solver)
	switch {
	case f.cosine && !firstOrder:
		return errors.New("--cosine schedules the rate of sgd, adagrad or adam; use one of those, or leave it out")
	case f.gradient != "total" && (!firstOrder || cmp.Or(c.Estimator, "pathwise") != "pathwise"):
		return fmt.Errorf("--gradient %s needs the pathwise estimator and sgd, adagrad or adam, since it is not the derivative of a step's own loss", f.gradient)
	case f.gradient == "dreg" && f.bound == "iwae" && cmp.Or(c.Sampler, "mc") != "mc":
		return errors.New("the doubly reparameterised gradient is biased unless the samples are independent; use --sampler mc, or --gradient total")
	}
	return nil
}

func meanImage(images datasets.Images) []float64 {
	mean := make([]float64, images.Height*images.Width)
	for image := range slices.Chunk(images.Pixels, len(mean)) {
		for i, pixel := range image {
			mean[i] += float64(pixel)
		}
	}
	for i := range mean {
		mean[i] /= 255 * float64(images.Count)
	}
	return mean
}
