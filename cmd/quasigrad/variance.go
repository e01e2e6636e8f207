package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/variance"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() { commands = append(commands, varianceCommand) }

type varianceStudy struct {
	*modelCommand
	samplers []string
	samples  []int
	repeats  *int
	from     string
}

func varianceCommand() *cobra.Command {
	return perModel("variance", "Measure the gradient's variance at fixed parameters and a fixed minibatch", func(m *modelCommand) {
		v, flags := &varianceStudy{modelCommand: m}, m.Flags()
		flags.StringSliceVar(&v.samplers, "sampler", []string{"mc", "sobol"}, "some of "+strings.Join(samplers.Names(), ", "))
		flags.IntSliceVar(&v.samples, "samples", []int{2, 8}, "sample counts")
		flags.StringVar(&m.choices.Estimator, "estimator", "", strings.Join(catalog.Estimators, ", "))
		v.repeats = catalog.Count(flags, "repeats", 100, "estimates for each row")
		flags.StringVar(&v.from, "from", "", "measure at the parameters of this run, with its options (default: at the start values)")
		addJSONFlag(m.Command)
		m.RunE = func(*cobra.Command, []string) error { return v.measure() }
	})
}

type varianceRow struct {
	Sampler  string `json:"sampler"`
	Samples  int    `json:"samples"`
	Variance number `json:"variance"`
	Seconds  number `json:"seconds"`
}

type varianceReport struct {
	Rows []varianceRow `json:"rows"`
}

// trained returns the result of the run that --from names, if any, and the choices that rebuild its model.
func (v *varianceStudy) trained() (*quasigrad.Result, catalog.Choices, error) {
	if !v.Flags().Changed("from") {
		return nil, v.choices, nil
	}
	result, err := quasigrad.Load(v.from)
	if err != nil {
		return nil, v.choices, err
	}
	err = v.recall(v.from, result.Labels, func(flag string) bool {
		return v.own.Lookup(flag) != nil || flag == "data" || (flag == "batch" || flag == "dtype") && !v.Flags().Changed(flag)
	})
	// The run's seed made its data, where that is generated. This command's own makes the noise.
	choices := v.choices
	choices.Seed, _ = strconv.ParseUint(result.Labels["--seed"], 10, 64)
	return result, choices, err
}

func (v *varianceStudy) measure() error {
	trained, choices, err := v.trained()
	if err != nil {
		return err
	}
	task, err := v.prepare(v.Context(), choices)
	if err != nil {
		return err
	}
	c := v.choices
	c.Solver, c.Telescope = "sgd", "none" // any solver that takes an estimator
	c = task.Resolve(c)
	objective, theta, err := task.Compile(c)
	if err != nil {
		return err
	}
	if trained != nil {
		if trained.Theta.Len() != theta.Len() {
			return fmt.Errorf("the run in %s has %d parameters, and with this data the model has %d; give the run's data", v.from, trained.Theta.Len(), theta.Len())
		}
		theta.Copy(trained.Theta)
	}
	if objective.Traits().Noise == 0 && c.Estimator != "es" {
		return errors.New("this model has no noise, so its gradient has no variance on a fixed minibatch; --estimator es measures that of evolution strategies")
	}
	// Every row is checked before the first is measured.
	var r varianceReport
	var checked []estimators.Estimator
	for _, c.Sampler = range v.samplers {
		for _, c.Samples = range v.samples {
			estimator, err := task.Estimator(c)
			if err == nil && c.Samples < 1 {
				err = fmt.Errorf("a sample count is %d; it must be at least 1", c.Samples)
			} else if err == nil {
				_, err = estimator.Bind(objective)
			}
			if err != nil {
				return err
			}
			checked, r.Rows = append(checked, estimator), append(r.Rows, varianceRow{Sampler: c.Sampler, Samples: c.Samples})
		}
	}
	if len(checked) == 0 || *v.repeats < 2 {
		return errors.New("a variance needs a sampler, a sample count and at least 2 repeats")
	}
	for i, estimator := range checked {
		m, err := variance.Measure(v.Context(), objective, estimator, theta, c.Seed, *v.repeats, false)
		if err != nil {
			return failed(err)
		}
		r.Rows[i].Variance, r.Rows[i].Seconds = number(m.Variance), number(m.Time.Seconds())
	}
	return show(v.Command, r)
}

func (r varianceReport) text(w io.Writer) {
	line(w, "%-22s %8s %12s %14s %12s", "sampler", "samples", "variance", "ms an estimate", "times lower")
	for _, row := range r.Rows {
		// The last column compares with the first sampler, at the same sample count.
		first := r.Rows[slices.IndexFunc(r.Rows, func(other varianceRow) bool { return other.Samples == row.Samples })]
		line(w, "%-22s %8d %12.4g %14.3g %12.3g", row.Sampler, row.Samples, row.Variance, 1000*row.Seconds, first.Variance/row.Variance)
	}
}
