package catalog

import (
	"context"
	"errors"
	"math"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() {
	register(Entry{
		Name: "learning-rate", Summary: "a classifier's learning rate, by differentiating through its training on MNIST",
		Data: "a folder of IDX files with labels (default: MNIST, fetched once)",
		Define: func(flags *pflag.FlagSet) Prepare {
			m := &models.LearningRate{Batch: 100, Horizon: 513}
			flags.Var(Positive(&m.Horizon), "horizon", "steps of the inner training")
			flags.Var(Positive(&m.Batch), "inner-batch", "size of a minibatch of the inner training")
			flags.IntSliceVar(&m.Hidden, "hidden", []int{100, 100}, "widths of the classifier's hidden layers")
			levels := addLevelFlags(flags)
			return func(ctx context.Context, choices Choices) (*Task, error) {
				return prepareLearningRate(ctx, *m, levels, choices)
			}
		},
	})
}

func prepareLearningRate(ctx context.Context, m models.LearningRate, levels *levelFlags, choices Choices) (*Task, error) {
	if choices.Batch != 0 || choices.Epochs != 0 {
		return nil, errors.New("each step of this model is a whole training run; use --inner-batch and --steps in place of --batch and --epochs")
	}
	task := &Task{Defaults: Choices{Steps: 30}, Solvers: map[string]solvers.Solver{"adam": solvers.Adam{Rate: 0.1}, "sgd": solvers.SGD{Rate: 2.2}}}
	if err := levels.apply(task, choices, m.Levels()); err != nil {
		return nil, err
	}
	images, err := readImages(ctx, choices.Data)
	if err != nil {
		return nil, err
	}
	m.Images = images.Train
	if task.Model, err = m.Model(ctx, quasigrad.WithSeed(choices.Seed), quasigrad.WithThreads(choices.Threads)); err != nil {
		return nil, err
	}
	task.Metrics = func(ctx context.Context, o Outcome) (map[string]float64, error) {
		loss, err := quasigrad.Loss(ctx, task.Model, o.Params, o.Evaluation()...)
		return map[string]float64{"valid_loss": loss, "rate": math.Exp(o.Theta.At(0)), "decay": math.Exp(o.Theta.At(1))}, err
	}
	return task, nil
}
