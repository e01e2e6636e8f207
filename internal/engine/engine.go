// Package engine makes an estimators.Objective of a model function. It compiles a program for each
// size of minibatch, sample count and kind of answer when that is first asked for, and feeds it.
package engine

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/minibatch"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/pages"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Config is a model and how to run it.
type Config struct {
	Function model.Function
	Data     datasets.Source // may be nil
	Batch    int
	Options  backend.Options
	// Compile compiles IR. Where it is nil, the model runs on Gorgonia's TapeMachine.
	Compile func(*ir.Func, backend.Options) (backend.Program, error)
	// Adopt, unless nil, lets a vector stay on the backend's device between runs.
	Adopt func(*vec.Vector)
}

// Engine evaluates a model. One goroutine uses it at a time.
type Engine struct {
	Config
	// Base is the model for a usual minibatch and one sample.
	Base *model.Model

	picker    *minibatch.Picker
	itemNoise map[string]bool // by name
	instances map[size]*instance
	last      estimators.Query
	spares    [3]*vec.Vector
}

// size is what a model is built for.
type size struct {
	rows, samples, score int
	place
}

// New builds the model, and so finds its parameters and its mistakes.
func New(config Config) (*Engine, error) {
	e := &Engine{Config: config, instances: map[size]*instance{}}
	if e.Data != nil {
		if e.Data.Rows() < 1 {
			return nil, errors.New("the data has no rows")
		}
		e.Batch, e.picker = min(e.Batch, e.Data.Rows()), minibatch.New(e.Data.Rows())
	} else {
		e.Batch = 0
	}
	base, err := e.instance(size{rows: e.Batch, samples: 1})
	if err != nil {
		return nil, err
	}
	if e.Base = base.model; e.Data != nil && len(e.Base.Data) == 0 {
		return nil, errors.New("data is given, but the model reads none of it with Builder.Data")
	}
	return e, nil
}

// modelFor returns the model for a size. Only stacked noise makes one depend on the sample count.
func (e *Engine) modelFor(s size) (*model.Model, error) {
	if e.Base == nil || s.rows != e.Batch || s.score > 0 || e.Base.HasStackedNoise() {
		return e.build(s)
	}
	m := *e.Base
	m.Samples = s.samples
	return &m, nil
}

func (e *Engine) build(s size) (*model.Model, error) {
	config := model.Config{Dtype: e.Options.Dtype, Batch: s.rows, Samples: s.samples, Score: s.score > 0}
	if e.Data != nil {
		config.Fields, config.Rows = e.Data.Fields(), e.Data.Rows()
	}
	m, err := model.Build(e.Function, config)
	if err != nil {
		return nil, err
	}
	if e.Base != nil && !slices.EqualFunc(m.Params, e.Base.Params, func(a, b model.Param) bool {
		return a.Name == b.Name && a.Shape.Equal(b.Shape)
	}) {
		return nil, fmt.Errorf("the model declares other parameters for %d rows and %d samples than it did at first; "+
			"their names, order and shapes must not vary", s.rows, s.samples)
	}
	return m, nil
}

// CheckLoss refuses a model that does not give one loss, or one for each of its prefix levels.
func (e *Engine) CheckLoss() error {
	shape := e.Base.Func.Results[0].Shape
	if levels := e.Base.Levels; levels != nil && levels.Prefix {
		if !shape.Equal(ir.Shape{levels.Count}) {
			return fmt.Errorf("the model returns shape %v; with prefix levels it must return a loss for each of the %d", shape, levels.Count)
		}
	} else if shape.Size() != 1 {
		return fmt.Errorf("the model returns shape %v; a loss is a scalar, such as a graph.Mean", shape)
	}
	return nil
}

// Traits implements estimators.Objective.
func (e *Engine) Traits() estimators.Traits {
	m := e.Base
	traits := estimators.Traits{
		Dim: m.Dim, Gradient: true, Hessian: e.Compile != nil, Discrete: m.Discrete, Levels: m.Levels,
		Score: e.Compile != nil && m.Draws > 0 && !m.HasStackedNoise(),
		Rows:  m.Rows, Batch: e.Batch, SampleShares: !m.HasStackedNoise(), RowShares: e.Data != nil,
	}
	noise := e.instances[size{rows: e.Batch, samples: 1}].noise
	traits.Noise = max(noise.shared.dim, noise.perItem.dim)
	return traits
}

// initStream keeps start values apart from the streams that noise is drawn from.
const initStream = 0x696e6974

// Start returns θ at its start values, or at the given ones for the parameters that they name.
func (e *Engine) Start(seed uint64, given map[string]tensor.Tensor) (*vec.Vector, error) {
	theta := values.Zeros(e.Options.Dtype, max(e.Base.Dim, 1))
	var scratch []float64
	for _, p := range e.Base.Params {
		part := values.Range(theta, p.Offset, p.Offset+p.Shape.Size())
		if t, ok := given[p.Name]; ok {
			elements, err := values.Vector(t, e.Options.Dtype)
			if err != nil {
				return nil, fmt.Errorf("the parameter %q: %w", p.Name, err)
			}
			if shape := ir.Shape(t.Shape()); !shape.Squeeze().Equal(p.Shape.Squeeze()) {
				return nil, fmt.Errorf("the parameter %q has shape %v, and its values have shape %v", p.Name, p.Shape, shape)
			}
			part.Copy(elements)
		} else if p.Init != nil {
			name := fnv.New64a()
			_, _ = name.Write([]byte(p.Name)) // a hash never fails
			if part.Len() > len(scratch) {
				scratch = pages.Make[float64](part.Len())
			}
			start := scratch[:part.Len()]
			clear(start)
			if err := p.Init(start, samplers.Key{Seed: seed, Stream: initStream}.Sub(name.Sum64())); err != nil {
				return nil, fmt.Errorf("the parameter %q: %w", p.Name, err)
			}
			part.Copy(vec.Of(start))
		}
	}
	return e.onDevice(theta), nil
}

// onDevice returns the vector, which nothing else may share memory with from now on.
func (e *Engine) onDevice(v *vec.Vector) *vec.Vector {
	if e.Adopt != nil {
		e.Adopt(v)
	}
	return v
}

// Named returns a copy of θ as named tensors.
func (e *Engine) Named(theta *vec.Vector) map[string]tensor.Tensor {
	theta = theta.Clone()
	named := make(map[string]tensor.Tensor, len(e.Base.Params))
	for _, p := range e.Base.Params {
		named[p.Name] = values.Tensor(values.Range(theta, p.Offset, p.Offset+p.Shape.Size()), p.Shape)
	}
	return named
}

// rows returns the query's minibatch.
func (e *Engine) rows(q *estimators.Query) []int {
	if e.picker == nil {
		return nil
	}
	return e.picker.Indices(q.Batch, cmp.Or(q.Rows, e.Batch))
}
