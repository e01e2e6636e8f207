package catalog

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() {
	register(Entry{Name: "sigmoid", Summary: "least-squares fit of a sigmoid, without gradients", Define: func(flags *pflag.FlagSet) Prepare {
		rows, dim := Count(flags, "rows", 5000, "rows of generated data"), Count(flags, "dim", 10, "number of parameters")
		return func(_ context.Context, c Choices) (*Task, error) {
			return functionTask(models.Sigmoid{Rows: *rows, Dim: *dim, Batch: c.Batch, Seed: c.Seed}.Build())
		}
	}})
	register(Entry{Name: "lad", Summary: "least absolute deviations, without gradients", Define: func(flags *pflag.FlagSet) Prepare {
		rows, dim := Count(flags, "rows", 10000, "rows of generated data"), Count(flags, "dim", 2, "number of parameters")
		return func(_ context.Context, c Choices) (*Task, error) {
			return functionTask(models.LAD{Rows: *rows, Dim: *dim, Batch: c.Batch, Seed: c.Seed}.Build())
		}
	}})
	register(Entry{Name: "cartpole", Summary: "swing up and balance a pole, by evolution strategies", Define: func(flags *pflag.FlagSet) Prepare {
		hidden := Count(flags, "hidden", 16, "hidden units of the policy, each with 6 parameters")
		return func(_ context.Context, c Choices) (*Task, error) {
			return functionTask(models.CartPole{Hidden: *hidden, Seed: c.Seed}.Build())
		}
	}})
}

// functionTask is the task of a model that is a Go function.
func functionTask(f *models.FuncTask, err error) (*Task, error) {
	if err != nil {
		return nil, err
	}
	task := &Task{
		Objective: f.Objective, Start: f.Start,
		Defaults: Choices{Solver: fmt.Sprint(f.Solver), Estimator: fmt.Sprint(f.Estimator), Steps: f.Steps},
		Solvers: map[string]solvers.Solver{
			"sgd": solvers.SGD{Rate: f.Rates["sgd"]}, "adagrad": solvers.AdaGrad{Rate: f.Rates["adagrad"]}, "adam": solvers.Adam{Rate: f.Rates["adam"]},
		},
		Metrics: func(_ context.Context, o Outcome) (map[string]float64, error) {
			return f.Metrics(o.Theta.Float64s()), nil
		},
	}
	task.Solvers[task.Defaults.Solver] = f.Solver
	task.ES, _ = f.Estimator.(estimators.ES)
	return task, nil
}
