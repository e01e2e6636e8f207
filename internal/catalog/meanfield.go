package catalog

import (
	"context"
	"errors"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

func init() {
	register(Entry{Name: "linreg", Summary: "Bayesian linear regression, whose optimum is known", Define: func(flags *pflag.FlagSet) Prepare {
		rows, dim, seed := Count(flags, "rows", 300, "rows of generated data"), Count(flags, "dim", 100, "number of coefficients"), dataSeed(flags)
		return func(_ context.Context, c Choices) (*Task, error) {
			m, err := models.LinearRegression{Rows: *rows, Dim: *dim, Seed: *seed}.Build()
			if err != nil {
				return nil, err
			}
			task := meanFieldTask(m, c, Choices{Sampler: "sobol", Samples: 512, Solver: "adagrad"})
			task.Solvers["adagrad"] = solvers.AdaGrad{Rate: 1}
			return task, nil
		}
	}})
	register(Entry{Name: "logreg", Summary: "Bayesian logistic regression, by stochastic quasi-Newton steps", Define: func(flags *pflag.FlagSet) Prepare {
		rows, dim, seed := Count(flags, "rows", 30, "rows of generated data"), Count(flags, "dim", 100, "number of coefficients"), dataSeed(flags)
		return quasiNewton(flags, func() (*models.MeanFieldTask, error) {
			return models.LogisticRegression{Rows: *rows, Dim: *dim, Seed: *seed}.Build()
		})
	}})
	register(Entry{Name: "crossed", Summary: "crossed random effects, by stochastic quasi-Newton steps", Define: func(flags *pflag.FlagSet) Prepare {
		rows, columns, seed := Count(flags, "rows", 10, "levels of the first factor"), Count(flags, "columns", 5, "levels of the second factor"), dataSeed(flags)
		return quasiNewton(flags, func() (*models.MeanFieldTask, error) {
			return models.CrossedEffects{Rows: *rows, Columns: *columns, Seed: *seed}.Build()
		})
	}})
}

func dataSeed(flags *pflag.FlagSet) *uint64 {
	return flags.Uint64("data-seed", 0, "seed of the generated data, which --seed leaves as they are")
}

// quasiNewton prepares a model that takes the paper's SQN, with steps that shrink near the optimum.
func quasiNewton(flags *pflag.FlagSet, build func() (*models.MeanFieldTask, error)) Prepare {
	untuned := flags.Bool("untuned", false, "use the library's default SQN in place of the paper's settings; it takes fewer steps")
	return func(_ context.Context, c Choices) (*Task, error) {
		m, err := build()
		if err != nil {
			return nil, err
		}
		task := meanFieldTask(m, c, Choices{Sampler: "sobol", Samples: 128, Solver: "sqn"})
		switch {
		case !*untuned:
			sqn := m.SQN
			sqn.Schedule = nil
			task.Solvers["sqn"] = sqn
		case task.Resolve(c).Solver != "sqn":
			return nil, errors.New("--untuned applies only to --solver sqn")
		}
		return task, nil
	}
}

func meanFieldTask(m *models.MeanFieldTask, c, defaults Choices) *Task {
	if c.Estimator == "score" || c.Estimator == "es" {
		defaults.Solver, defaults.Steps = "adam", 5000 // they allow no line search
	}
	return &Task{
		Model: m.Loss, Defaults: defaults,
		Solvers: map[string]solvers.Solver{
			"sgd": solvers.SGD{Rate: 5e-4}, "adagrad": solvers.AdaGrad{Rate: 0.01}, "adam": solvers.Adam{Rate: 0.01, Schedule: solvers.Cosine{}},
		},
		Metrics: func(_ context.Context, o Outcome) (map[string]float64, error) {
			theta := make([]float64, o.Theta.Len())
			vec.Of(theta).Copy(o.Theta)
			metrics := map[string]float64{"elbo": m.ELBO(theta)}
			if m.Optimum != nil {
				metrics["parameter_error"], metrics["best_elbo"] = m.Distance(theta), m.ELBO(m.Optimum)
			}
			return metrics, nil
		},
	}
}
