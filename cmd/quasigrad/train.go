package main

import (
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() { commands = append(commands, trainCommand) }

func trainCommand() *cobra.Command {
	return perModel("train", "Train a built-in model", func(m *modelCommand) {
		flags, c := m.Flags(), &m.choices
		flags.StringVar(&c.Sampler, "sampler", "", strings.Join(samplers.Names(), ", "))
		flags.Var(catalog.Positive(&c.Samples), "samples", "points for each estimate; an antithetic pair is 2")
		flags.StringVar(&c.Estimator, "estimator", "", strings.Join(catalog.Estimators, ", "))
		flags.StringVar(&c.Telescope, "telescope", "", strings.Join(catalog.Telescopes, ", "))
		flags.StringVar(&c.Solver, "solver", "", strings.Join(catalog.Solvers(), ", "))
		flags.Var(catalog.Amount(&c.Rate), "rate", "learning rate")
		flags.Var(catalog.Positive(&c.Steps), "steps", "most steps of the run")
		flags.Var(catalog.Positive(&c.Epochs), "epochs", "most passes through the data")
		addJSONFlag(m.Command)
		m.RunE = func(*cobra.Command, []string) error { return train(m) }
	})
}

type trainReport struct {
	Model       string            `json:"model"`
	Steps       int               `json:"steps"`
	Seconds     number            `json:"seconds"`
	StepMS      number            `json:"step_ms"`
	Loss        number            `json:"loss"`
	Converged   bool              `json:"converged"`
	Stop        string            `json:"stop"`
	Cost        number            `json:"cost"`
	Metrics     map[string]number `json:"metrics"`
	Diagnostics map[string]number `json:"diagnostics"`
	Out         string            `json:"out"`
	Pictures    []string          `json:"pictures"`
}

func train(m *modelCommand) error {
	ctx := m.Context()
	task, err := m.prepare(ctx, m.choices)
	if err != nil {
		return err
	}
	bar := newProgress(m.ErrOrStderr())
	outcome, err := task.Train(ctx, m.choices, quasigrad.WithCallback(bar.update), quasigrad.WithWarnings(warner(m.Command)))
	if bar.close(); outcome.Result == nil {
		return err
	} else if err != nil {
		return failed(err)
	}
	r := trainReport{
		Model: m.entry.Name, Steps: outcome.Steps, Seconds: number(outcome.Elapsed.Seconds()),
		StepMS: number(outcome.StepTime) / number(time.Millisecond), Loss: number(outcome.Loss),
		Converged: outcome.Converged, Stop: outcome.Stop, Cost: number(outcome.Cost),
		Metrics: map[string]number{}, Diagnostics: numbers(outcome.Diagnostics), Pictures: []string{},
	}
	if task.Metrics != nil {
		metrics, err := task.Metrics(ctx, outcome)
		if err != nil {
			return failed(err)
		}
		r.Metrics = numbers(metrics)
	}
	if task.Pictures != nil {
		pictures, err := task.Pictures(ctx, outcome)
		if err != nil {
			return failed(err)
		}
		for _, p := range pictures {
			path := "quasigrad-" + p.Name + ".png"
			if err := os.WriteFile(path, p.PNG, 0o666); err != nil {
				warner(m.Command)("the picture was not saved: " + err.Error())
			} else {
				r.Pictures = append(r.Pictures, path)
			}
		}
	}
	return show(m.Command, r)
}

func (r trainReport) text(w io.Writer) {
	line(w, "%s: %d steps in %.3g s, %.3g ms a step; %s", r.Model, r.Steps, r.Seconds, r.StepMS, r.Stop)
	for _, name := range slices.Sorted(maps.Keys(r.Metrics)) {
		line(w, "%s: %.6g", name, r.Metrics[name])
	}
	for _, path := range r.Pictures {
		line(w, "wrote %s", path)
	}
}
