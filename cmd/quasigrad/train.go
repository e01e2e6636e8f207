package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/catalog"
	page "github.com/quasigrad/quasigrad/internal/report"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() { commands = append(commands, trainCommand) }

func trainCommand() *cobra.Command {
	return perModel("train", "Train a built-in model", func(m *modelCommand) {
		addTrainingFlags(m.Flags(), &m.choices)
		folder := addFolderFlags(m.Flags())
		addJSONFlag(m.Command)
		addMPIFlag(m.Command)
		m.RunE = func(*cobra.Command, []string) error { return train(m, folder) }
	})
}

func addTrainingFlags(flags *pflag.FlagSet, c *catalog.Choices) {
	flags.StringVar(&c.Sampler, "sampler", "", strings.Join(samplers.Names(), ", "))
	flags.Var(catalog.Positive(&c.Samples), "samples", "points for each estimate; an antithetic pair is 2")
	flags.StringVar(&c.Estimator, "estimator", "", strings.Join(catalog.Estimators, ", "))
	flags.StringVar(&c.Telescope, "telescope", "", strings.Join(catalog.Telescopes, ", "))
	flags.StringVar(&c.Solver, "solver", "", strings.Join(catalog.Solvers(), ", "))
	flags.Var(catalog.Amount(&c.Rate), "rate", "learning rate")
	flags.Var(catalog.Positive(&c.Steps), "steps", "most steps of the run")
	flags.Var(catalog.Positive(&c.Epochs), "epochs", "most passes through the data")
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

func train(m *modelCommand, folder *folderFlags) error {
	ctx, place := m.Context(), rankOf(m.Command)
	options, err := place.folderOptions(m, folder)
	if err != nil {
		return err
	}
	defer folder.reserve()()
	task, err := m.prepare(ctx, m.choices)
	if err != nil {
		return err
	}
	bar := newProgress(m.ErrOrStderr())
	var found quasigrad.Review
	review := func(result *quasigrad.Result) (_ quasigrad.Review, err error) {
		bar.close()
		found, err = task.Review(ctx, catalog.Outcome{Result: result, Choices: task.Resolve(m.choices)})
		return found, err
	}
	if folder.dir != "" {
		options = append(options, quasigrad.WithReview(review))
	}
	outcome, err := task.Train(ctx, m.choices, append(options, quasigrad.WithCallback(bar.update), quasigrad.WithWarnings(warner(m.Command)))...)
	if bar.close(); outcome.Result == nil {
		return inFlags(err)
	}
	if place.follows() {
		return failed(err)
	}
	if err == nil && folder.dir == "" {
		_, err = review(outcome.Result)
	}
	switch {
	case errors.Is(err, context.Canceled) && folder.dir != "":
		line(m.ErrOrStderr(), "saved step %d in %s; --resume carries it on", outcome.Steps, folder.dir)
	case err != nil && ctx.Err() != nil && folder.dir != "":
		warner(m.Command)(err.Error()) // the exit's own message is only "interrupted"
		return failed(err)
	case err != nil:
		return failed(err)
	}
	r := trainReport{
		Model: m.entry.Name, Steps: outcome.Steps, Seconds: number(outcome.Elapsed.Seconds()),
		StepMS: number(outcome.StepTime) / number(time.Millisecond), Loss: number(outcome.Loss),
		Converged: outcome.Converged, Stop: outcome.Stop, Cost: number(outcome.Cost),
		Metrics: numbers(found.Metrics), Diagnostics: numbers(outcome.Diagnostics), Out: folder.dir, Pictures: []string{},
	}
	for _, p := range found.Pictures {
		path := filepath.Join(folder.dir, "quasigrad-"+p.Name+".png")
		if folder.dir == "" {
			if err := os.WriteFile(path, p.PNG, 0o666); err != nil {
				warner(m.Command)("the picture was not saved: " + err.Error())
				continue
			}
		}
		r.Pictures = append(r.Pictures, path)
	}
	return cmp.Or(show(m.Command, r), err)
}

func (r trainReport) text(w io.Writer) {
	line(w, "%s: %d steps in %.3g s, %.3g ms a step; %s", r.Model, r.Steps, r.Seconds, r.StepMS, r.Stop)
	for _, name := range slices.Sorted(maps.Keys(r.Metrics)) {
		line(w, "%s: %.6g", name, r.Metrics[name])
	}
	for _, path := range r.Pictures {
		line(w, "wrote %s", path)
	}
	if r.Out != "" {
		line(w, "wrote %s", filepath.Join(r.Out, page.Name))
	}
}
