// Package workload defines what the benchmark measures: each problem's model and data, the ways to
// run it in Go, and the check that another system computes the same thing.
package workload

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Task is what one timed operation does.
type Task string

// The tasks. Each draws its own noise and reads its own minibatch.
const (
	Step     Task = "step"     // a gradient and Adam's update
	Gradient Task = "gradient" // a loss and its gradient
	HVP      Task = "hvp"      // a Hessian-vector product
	Solve    Task = "solve"    // a fit from each of five seeds, to within 0.1 nat of the best ELBO
	Points   Task = "points"   // Samples × Units normal Sobol' points under a fresh scramble
)

// Spec is a workload.
type Spec struct {
	Model      string `json:"model"`
	Task       Task   `json:"task"`
	Samples    int    `json:"samples,omitempty"`
	Batch      int    `json:"batch,omitempty"`
	Rows       int    `json:"rows,omitempty"` // of the data set
	Units      int    `json:"units,omitempty"`
	Embedding  int    `json:"embedding,omitempty"`
	Length     int    `json:"length,omitempty"` // of the loop or the sequence
	FixedNoise bool   `json:"fixed_noise,omitempty"`
	Trained    int    `json:"trained,omitempty"` // epochs before the first timed step
}

// Job tells a worker process what to run.
type Job struct {
	Spec
	System  string `json:"system"`
	Threads int    `json:"threads"`
	Inputs  string `json:"inputs"`  // a safetensors file from [Problem.WriteInputs]
	Outputs string `json:"outputs"` // where the worker's report goes
}

// Problem is a workload's model and data.
type Problem struct {
	Spec
	model graph.Model
	dtype tensor.Dtype
	data  datasets.Source
	table []uint8 // the data, row by row
	given arrays  // the model's constants, for the other systems
}

// loadImages is a variable so that tests need no download.
var loadImages = func() (datasets.Images, error) {
	mnist, err := datasets.MNIST(context.Background())
	if err != nil {
		return datasets.Images{}, err
	}
	return mnist.Train, nil
}

// New builds a workload's problem.
func New(spec Spec) (p *Problem, err error) {
	p = &Problem{Spec: spec, dtype: tensor.Float32, given: arrays{}}
	switch spec.Model {
	case "vae":
		p.model, err = models.VAE{}.Loss, p.useImages()
	case "lstm":
		p.model, err = models.LanguageModel{Units: spec.Units, Embedding: spec.Embedding, Horizon: spec.Length}.Loss, p.useText()
	case "attention":
		p.model, err = attention(spec.Units), p.useText()
	case "planar":
		p.model = models.Flow{}.Loss
	case "ode":
		p.useLotkaVolterra()
	case "logreg":
		p.useLogisticRegression()
	case "sobol":
	default:
		err = fmt.Errorf("no model is named %q", spec.Model)
	}
	return p, err
}

func (p *Problem) useImages() error {
	images, err := loadImages()
	if err == nil {
		images, err = images.Range(0, p.Rows)
	}
	p.data, p.table = images.Grey(), images.Pixels
	return err
}

// useText makes windows of random bytes, which take as long as any others.
func (p *Problem) useText() (err error) {
	random, numbers := rand.New(rand.NewPCG(1, 2)), make([]float32, p.Rows*(p.Length+1))
	for i := range numbers {
		p.table = append(p.table, uint8(random.IntN(256)))
		numbers[i] = float32(p.table[i])
	}
	p.data, err = datasets.FromTensors(map[string]tensor.Tensor{"text": tensor.New(tensor.WithShape(p.Rows, p.Length+1), tensor.WithBacking(numbers))})
	return err
}

func (p *Problem) useLotkaVolterra() {
	m, _ := models.SimulateLotkaVolterra(0)
	m.Horizon = p.Length
	var observed []float64
	for i := range m.Times {
		observed = append(observed, m.Prey[i], m.Predators[i])
	}
	sd := []float64{0.5, 0.2, 0.4, 0.2, 0.5, 0.2} // the widths of the paper's uniform prior
	vec.Of(sd).Scale(1 / math.Sqrt(12))
	p.model, p.given = m.Loss, arrays{
		"times": vector(m.Times), "observed": {[]int{len(m.Times), 2}, observed},
		"prior.mean": vector([]float64{1.25, 0.5, 1, 0.5, 1.75, 0.5}), "prior.sd": vector(sd),
	}
}

func (p *Problem) options(more ...quasigrad.Option) []quasigrad.Option {
	more = append(more, quasigrad.WithDtype(p.dtype))
	if p.data != nil {
		more = append(more, quasigrad.WithData(p.data), quasigrad.WithBatch(p.Batch))
	}
	return more
}

// order is the rows as our first pass through the data takes them.
func (p *Problem) order() (rows []int) {
	picker := minibatch.New(p.Rows)
	for step := range minibatch.PerEpoch(p.Rows, p.Batch) {
		rows = append(rows, picker.Indices(samplers.Key{Step: uint64(step)}, p.Batch)...)
	}
	return rows
}

// direction is what the Hessian is multiplied by.
func direction(theta *vec.Vector) *vec.Vector {
	d := theta.Zeros()
	for i := range d.Len() {
		d.Set(i, math.Cos(float64(i)))
	}
	return d
}
