// Package model records what a model function declares, and lowers it to IR.
package model

import (
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lower"
	"github.com/quasigrad/quasigrad/samplers"
)

// Config is what a model is built for.
type Config struct {
	Dtype   tensor.Dtype
	Fields  map[string][]int // the shape of one row of each field of the data; nil without data
	Rows    int              // of the data set
	Batch   int              // rows in this minibatch
	Samples int
	Score   bool // draws are constants, and their log densities are collected
}

// Param is a named part of θ.
type Param struct {
	Name   string
	Shape  ir.Shape
	Offset int
	Init   func(values []float64, key samplers.Key) error // nil means zeros
	Node   *gorgonia.Node
}

// Field is a minibatch of one field of the data.
type Field struct {
	Name string
	Node *gorgonia.Node
}

// Noise is a tensor that the estimator fills.
type Noise struct {
	Name   string
	Shape  ir.Shape // of one sample
	Normal bool
	// Stacked noise holds all samples along a leading axis, and the model itself reduces over it.
	Stacked bool
	// Node is nil for the noise of one of Gorgonia's own random operations.
	Node *gorgonia.Node
}

// Model is a model function's graph for one configuration.
type Model struct {
	Config
	Graph  *gorgonia.ExprGraph
	Params []Param
	Dim    int // the length of θ
	Data   []Field
	Noise  []Noise

	Levels *estimators.Levels
	Level  *gorgonia.Node

	Draws    int  // how many draws have a known density
	Discrete bool // one of them cannot be reparameterised
	// LogDensity is the draws' joint log density, under Config.Score.
	LogDensity *gorgonia.Node

	Outputs []*gorgonia.Node
	// Func computes one sample's outputs, then LogDensity if there is one. Its parameters are θ, each
	// of Data, each of Noise, and Level if there is one.
	Func *ir.Func
}

// Recorder is the state behind a graph.Builder.
type Recorder struct{ model *Model }

// Of returns the model that is being recorded.
func Of(r *Recorder) *Model { return r.model }

// Function is a model function with any number of outputs.
type Function func(*Recorder) []*gorgonia.Node

// Build calls the function and lowers its graph.
func Build(function Function, config Config) (*Model, error) {
	m := &Model{Config: config, Graph: gorgonia.NewGraph()}
	err := ir.Catch(func() {
		m.Outputs = function(&Recorder{m})
		m.lower()
	})
	// A bad operation comes first, since it may be what made the function panic later.
	for _, n := range m.Graph.AllNodes() {
		if first := fragment.Err(n); first != nil {
			return nil, first
		}
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Model) lower() {
	l := lower.New(&ir.Graph{})
	m.Func = &ir.Func{}
	param := func(shape ir.Shape) *ir.Node {
		m.Func.Params = append(m.Func.Params, l.Param(shape))
		return m.Func.Params[len(m.Func.Params)-1]
	}
	theta := param(ir.Shape{max(m.Dim, 1)})
	for _, p := range m.Params {
		l.Bind(p.Node, l.Reshape(l.Slice(theta, 0, p.Offset, p.Offset+p.Shape.Size()), p.Shape...))
	}
	for _, field := range m.Data {
		l.Bind(field.Node, param(fragment.Shape(field.Node)))
	}
	for _, noise := range m.Noise {
		l.Bind(noise.Node, param(fragment.Shape(noise.Node)))
	}
	l.Noise = func(shape ir.Shape, normal bool) *ir.Node {
		m.Noise = append(m.Noise, Noise{Name: fmt.Sprint("gorgonia ", len(m.Noise)), Shape: shape, Normal: normal})
		return param(shape)
	}
	var level *ir.Node
	if m.Level != nil {
		level = l.Param(nil)
		l.Bind(m.Level, level)
	}
	for _, output := range m.Outputs {
		if output == nil {
			ir.Failf("the model function returned a nil node")
		}
		m.Func.Results = append(m.Func.Results, l.Node(output))
	}
	if m.LogDensity != nil {
		m.Func.Results = append(m.Func.Results, l.Node(m.LogDensity))
	}
	if level != nil {
		m.Func.Params = append(m.Func.Params, level)
	}
}

// HasStackedNoise reports whether the model itself reduces over the samples of some noise.
func (m *Model) HasStackedNoise() bool {
	return slices.ContainsFunc(m.Noise, func(n Noise) bool { return n.Stacked })
}
