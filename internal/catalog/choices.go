package catalog

import (
	"cmp"
	"errors"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
)

// Choices are the options that all models share, by name. A zero value leaves one open.
type Choices struct {
	Sampler   string
	Samples   int
	Estimator string
	Telescope string
	Solver    string
	Rate      float64
	Steps     int
	Epochs    int
	Batch     int
	Seed      uint64
	Threads   int
	Backend   string
	Dtype     string
	Data      string
	// MemoryLimit is in bytes.
	MemoryLimit int64
}

var dtypes = map[string]tensor.Dtype{"float32": tensor.Float32, "float64": tensor.Float64}

// Resolve fills the open choices from the task's defaults.
func (t *Task) Resolve(c Choices) Choices {
	d := t.Defaults
	c.Solver = cmp.Or(c.Solver, d.Solver, "adam")
	if !gradientFree(c.Solver) {
		c.Estimator = cmp.Or(c.Estimator, d.Estimator, "pathwise")
		c.Telescope = cmp.Or(c.Telescope, d.Telescope, "none")
	}
	// The default noise is tuned for the default estimator, and means something else to the others.
	if gradientFree(c.Solver) == gradientFree(d.Solver) && (gradientFree(c.Solver) || c.Estimator == cmp.Or(d.Estimator, "pathwise")) {
		c.Sampler, c.Samples = cmp.Or(c.Sampler, d.Sampler), cmp.Or(c.Samples, d.Samples)
	}
	if c.Steps == 0 && c.Epochs == 0 {
		c.Steps, c.Epochs = d.Steps, d.Epochs
	}
	c.Batch, c.Dtype = cmp.Or(c.Batch, d.Batch), cmp.Or(c.Dtype, d.Dtype)
	return c
}

// Options returns the options of quasigrad.Fit or quasigrad.Minimize for the user's choices.
func (t *Task) Options(c Choices) ([]quasigrad.Option, error) {
	if c.Steps != 0 && c.Epochs != 0 {
		return nil, errors.New("--steps and --epochs both set the length of the run; give one")
	}
	c = t.Resolve(c)
	options, err := t.CompileOptions(c)
	if err != nil {
		return nil, err
	}
	solver, err := t.Solver(c)
	if err != nil {
		return nil, err
	}
	estimator, err := t.Estimator(c)
	if err != nil {
		return nil, err
	}
	options = append(options, quasigrad.WithSolver(solver), quasigrad.WithEstimator(estimator))
	if c.Steps != 0 {
		options = append(options, quasigrad.WithSteps(c.Steps))
	} else if c.Epochs != 0 {
		options = append(options, quasigrad.WithEpochs(c.Epochs))
	}
	return options, nil
}

// CompileOptions returns the options of quasigrad.Compile for resolved choices.
func (t *Task) CompileOptions(c Choices) ([]quasigrad.Option, error) {
	options := []quasigrad.Option{quasigrad.WithSeed(c.Seed), quasigrad.WithThreads(c.Threads)}
	if _, ok := dtypes[c.Dtype]; !ok && c.Dtype != "" {
		return nil, unknown("dtype", c.Dtype, []string{"float32", "float64"})
	}
	if t.Model == nil {
		if cmp.Or(c.Backend, "cpu") != "cpu" || c.Dtype == "float32" || c.MemoryLimit != 0 {
			return nil, errors.New("this model is a Go function in float64, not a graph, so --backend, --dtype and --memory-limit do not apply")
		}
		if c.Batch != 0 && t.Objective.Traits().Rows == 0 {
			return nil, errors.New("this model takes no minibatches, so --batch does not apply")
		}
		return options, nil
	}
	if t.Data != nil {
		options = append(options, quasigrad.WithData(t.Data))
	}
	if c.Batch != 0 {
		options = append(options, quasigrad.WithBatch(c.Batch))
	}
	return append(options, c.machine()...), nil
}

// machine returns the options that say how a graph is compiled.
func (c Choices) machine() (options []quasigrad.Option) {
	if dtype, ok := dtypes[c.Dtype]; ok {
		options = append(options, quasigrad.WithDtype(dtype))
	}
	if c.Backend != "" {
		options = append(options, quasigrad.WithBackend(quasigrad.Backend(c.Backend)))
	}
	if c.MemoryLimit != 0 {
		options = append(options, quasigrad.WithMemoryLimit(c.MemoryLimit))
	}
	return options
}
