// Package catalog knows the built-in models and plugins by the names that the command uses. Each
// model registers itself from its own file.
package catalog

import (
	"context"
	"fmt"
	"image"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// Entry is a built-in model.
type Entry struct {
	Name, Summary string
	// Data says what --data names, or is "" if the model reads none.
	Data string
	// Define adds the model's own flags, and returns what makes its task once they are parsed.
	Define func(flags *pflag.FlagSet) Prepare
}

// Prepare makes a task. The choices are the user's, before any defaults.
type Prepare func(ctx context.Context, choices Choices) (*Task, error)

// Task is a model that is ready to train: a graph, or else an objective with its start values.
type Task struct {
	Model graph.Model
	Data  datasets.Source

	Objective estimators.Objective
	Start     []float64

	// Defaults stand in for the choices that the user leaves open.
	Defaults Choices
	// Solvers (by name), ES and Telescope are the model's own settings of those plugins. The user's
	// rate, sampler and sample count go on top.
	Solvers   map[string]solvers.Solver
	ES        estimators.ES
	Telescope estimators.Telescope
	// Wrap, if not nil, is applied to the estimator last, for instance to truncate it.
	Wrap func(estimators.Estimator) estimators.Estimator

	// Metrics and Pictures, which may be nil, judge a result.
	Metrics  func(context.Context, Outcome) (map[string]float64, error)
	Pictures func(context.Context, Outcome) ([]picture.Picture, error)
	// Generate, which may be nil, draws from a trained model.
	Generate func(context.Context, Outcome, Request) (Generated, error)
}

// Request says what to draw from a trained model.
type Request struct {
	// Count is the number of images, points or characters. Zero leaves it to the model.
	Count int
	// Sampler, which is never nil, and Seed give the noise.
	Sampler samplers.Sampler
	Seed    uint64
	// Prompt and Temperature (zero means 1) are for text. They are refused if the result is not text.
	Prompt      string
	Temperature float64
}

// Generated is what a model drew. One of Image, Points and Text is set.
type Generated struct {
	Image image.Image
	// Points has a row for each draw. Columns, which may be nil, names the numbers of a row.
	Points  [][]float64
	Columns []string
	Text    string
}

// Outcome is a trained model.
type Outcome struct {
	*quasigrad.Result
	// Choices are the run's, with the defaults filled in.
	Choices Choices
}

// Evaluation returns the options of quasigrad.Loss or quasigrad.Predict that match the run, then more.
func (o Outcome) Evaluation(more ...quasigrad.Option) []quasigrad.Option {
	return slices.Concat(o.Choices.machine(), []quasigrad.Option{quasigrad.WithSeed(o.Choices.Seed), quasigrad.WithThreads(o.Choices.Threads)}, more)
}

var entries []Entry

func register(entry Entry) {
	entries = append(entries, entry)
	slices.SortFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
}

// Models lists the built-in models by name.
func Models() []Entry { return entries }

// Find returns the model with that name.
func Find(name string) (Entry, error) {
	var names []string
	for _, entry := range entries {
		if names = append(names, entry.Name); entry.Name == name {
			return entry, nil
		}
	}
	return Entry{}, unknown("model", name, names)
}

func unknown(kind, name string, names []string) error {
	return fmt.Errorf("no %s is named %q: use one of %s", kind, name, strings.Join(names, ", "))
}

// Load makes a model's task from its own flags, as they would be typed.
func Load(ctx context.Context, name string, choices Choices, arguments ...string) (*Task, error) {
	entry, err := Find(name)
	if err != nil {
		return nil, err
	}
	flags := pflag.NewFlagSet(name, pflag.ContinueOnError)
	prepare := entry.Define(flags)
	if err := flags.Parse(arguments); err != nil {
		return nil, err
	}
	return prepare(ctx, choices)
}

// Train runs the task, as quasigrad.Fit does. The outcome has no result if the run could not begin.
func (t *Task) Train(ctx context.Context, choices Choices, more ...quasigrad.Option) (Outcome, error) {
	outcome := Outcome{Choices: t.Resolve(choices)}
	options, err := t.Options(choices)
	if err != nil {
		return outcome, err
	}
	if options = append(options, more...); t.Model != nil {
		outcome.Result, err = quasigrad.Fit(ctx, t.Model, options...)
	} else {
		outcome.Result, err = quasigrad.Minimize(ctx, t.Objective, t.Start, options...)
	}
	return outcome, err
}

// Review returns the task's metrics and pictures of a result.
func (t *Task) Review(ctx context.Context, o Outcome) (review quasigrad.Review, err error) {
	if t.Metrics != nil {
		if review.Metrics, err = t.Metrics(ctx, o); err != nil {
			return review, err
		}
		for _, name := range slices.Sorted(maps.Keys(review.Metrics)) {
			if value := review.Metrics[name]; math.IsNaN(value) || math.IsInf(value, 0) {
				return review, fmt.Errorf("the run diverged: its %s is %v; lower --rate", name, value)
			}
		}
	}
	if t.Pictures == nil {
		return review, nil
	}
	pictures, err := t.Pictures(ctx, o)
	for _, p := range pictures {
		review.Pictures = append(review.Pictures, quasigrad.Picture(p))
	}
	return review, err
}

// Compile returns the task's objective and start values, for resolved choices.
func (t *Task) Compile(c Choices) (estimators.Objective, *vec.Vector, error) {
	options, err := t.CompileOptions(c)
	if err != nil {
		return nil, nil, err
	}
	if t.Model == nil {
		if threaded, ok := t.Objective.(interface{ SetThreads(int) }); ok {
			threaded.SetThreads(c.Threads)
		}
		return t.Objective, vec.Of(slices.Clone(t.Start)), nil
	}
	objective, err := quasigrad.Compile(t.Model, options...)
	if err != nil {
		return nil, nil, err
	}
	return objective, objective.Start(), nil
}
