package quasigrad

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/engine"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/vec"
)

const defaultBatch = 128

// Params holds a model's parameters by name.
type Params map[string]tensor.Tensor

// Objective is a compiled model, for estimators and solvers to work on directly. Its θ is the
// parameters one after another, in the order that the model declares them. One goroutine uses it at
// a time.
type Objective struct {
	engine  *engine.Engine
	start   *vec.Vector
	backend Backend
}

var _ estimators.Objective = (*Objective)(nil)

// Compile builds a model, or returns its first mistake. The program for each size of minibatch,
// sample count and kind of derivative is compiled when that is first asked for.
func Compile(m graph.Model, options ...Option) (*Objective, error) {
	s, err := gather("Compile", compiling, options)
	if err != nil {
		return nil, err
	}
	return s.compile(m)
}

func (s *settings) compile(m graph.Model) (*Objective, error) {
	e, err := s.lossEngine(m)
	if err != nil {
		return nil, err
	}
	if e.Base.Dim == 0 {
		return nil, errors.New("the model has no parameters; declare them with Builder.Param or Builder.Learn")
	}
	for _, name := range slices.Sorted(maps.Keys(s.start)) {
		if !slices.ContainsFunc(e.Base.Params, func(p model.Param) bool { return p.Name == name }) {
			return nil, fmt.Errorf("start values are given for %q, but the model has no such parameter", name)
		}
	}
	start, err := e.Start(s.seed, s.start)
	if err != nil {
		return nil, err
	}
	return &Objective{e, start, s.backend}, nil
}

func (s *settings) lossEngine(m graph.Model) (*engine.Engine, error) {
	if m == nil {
		return nil, errors.New("the model is nil")
	}
	e, err := s.engine(func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{m(b)} })
	if err != nil {
		return nil, err
	}
	return e, e.CheckLoss()
}

func (s *settings) engine(function func(*graph.Builder) []*gorgonia.Node) (*engine.Engine, error) {
	compile, err := s.backend.compiler()
	if err != nil {
		return nil, err
	}
	return engine.New(engine.Config{
		Function: func(r *model.Recorder) []*gorgonia.Node { return function((*graph.Builder)(r)) },
		Data:     s.data, Batch: cmp.Or(s.batch, defaultBatch), Compile: compile, Adopt: s.backend.adopter(),
		Options: backend.Options{Dtype: s.dtype, Threads: parallel.Threads(s.threads), MemoryLimit: s.memoryLimit},
	})
}

// Start returns a new θ with the start values.
func (o *Objective) Start() *vec.Vector { return o.start.Clone() }

// Params returns a copy of θ, or of a gradient, by parameter. It returns nil for a vector of another length.
func (o *Objective) Params(theta *vec.Vector) Params {
	if theta == nil || theta.Len() != o.start.Len() {
		return nil
	}
	return o.engine.Named(theta)
}

// Traits implements [estimators.Objective].
func (o *Objective) Traits() estimators.Traits { return o.engine.Traits() }

// Evaluate implements [estimators.Objective].
func (o *Objective) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	return o.engine.Evaluate(q)
}

// Losses implements [estimators.Objective].
func (o *Objective) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	return o.engine.Losses(q, members, losses)
}
