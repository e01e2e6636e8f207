package graph

import (
	"maps"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
)

// Model returns the loss for one minibatch and one sample of the noise. It is called again for each
// size of minibatch and sample count, and must declare the same parameters each time.
type Model = func(*Builder) *gorgonia.Node

// Builder hands a model function its parameters, data and noise. It is valid only during that call.
type Builder model.Recorder

func (b *Builder) model() *model.Model { return model.Of((*model.Recorder)(b)) }

// Graph is the graph that the model's nodes belong to, for use with Gorgonia's own constructors.
func (b *Builder) Graph() *gorgonia.ExprGraph { return b.model().Graph }

// Dtype is the element type of the model's nodes.
func (b *Builder) Dtype() tensor.Dtype { return b.model().Dtype }

// Failf ends the model function with an error, to which it adds the file and line of the model's call.
func (b *Builder) Failf(format string, args ...any) {
	ir.Failf("%v: "+format, append([]any{ir.Here("the model")}, args...)...)
}

func (b *Builder) input(name string, shape ir.Shape) (n *gorgonia.Node) {
	if err := ir.Catch(func() { n = fragment.Input(b.Graph(), name, b.Dtype(), shape) }); err != nil {
		b.Failf("%q: %w", name, err)
	}
	return n
}

// Param returns the parameter of that name, and declares it on first use. With no shape it is a
// scalar, and with a nil init it starts at zero.
func (b *Builder) Param(name string, init Init, shape ...int) *gorgonia.Node {
	for _, p := range b.model().Params {
		if p.Name == name {
			if !p.Shape.Equal(shape) {
				b.Failf("the parameter %q has shape %v, and is asked for again with %v", name, p.Shape, ir.Shape(shape))
			}
			return p.Node
		}
	}
	n := b.input(name, shape)
	b.declare(name, n, init)
	return n
}

// Learn makes parameters of input nodes from Gorgonia's own constructors, under their own names and
// starting from their values. Any other input node with a value is a constant.
func (b *Builder) Learn(nodes ...*gorgonia.Node) {
	for _, n := range nodes {
		switch {
		case n == nil || n.Op() != nil || n.Graph() != b.Graph():
			b.Failf("only input nodes of the builder's graph can be learnt")
		case n.Dtype() != b.Dtype():
			b.Failf("the input %q is %v in a %v model", n.Name(), n.Dtype(), b.Dtype())
		case slices.ContainsFunc(b.model().Params, func(p model.Param) bool { return p.Node == n || p.Name == n.Name() }):
			b.Failf("the input %q is learnt twice; Gorgonia merges inputs unless each has its own name", n.Name())
		}
		start, err := values.Elements[float64](n.Value())
		if err != nil {
			b.Failf("the input %q has no start values: %w", n.Name(), err)
		}
		b.declare(n.Name(), n, InitValues(start...))
	}
}

func (b *Builder) declare(name string, n *gorgonia.Node, init func([]float64, samplers.Key) error) {
	m, shape := b.model(), fragment.Shape(n)
	m.Params = append(m.Params, model.Param{Name: name, Shape: shape, Offset: m.Dim, Init: init, Node: n})
	m.Dim += shape.Size()
}

// Data returns the minibatch of a field of the data, with one row for each item along its first axis.
func (b *Builder) Data(field string) *gorgonia.Node {
	m := b.model()
	for _, known := range m.Data {
		if known.Name == field {
			return known.Node
		}
	}
	row, ok := m.Fields[field]
	switch {
	case m.Fields == nil:
		b.Failf("it reads the data field %q, but no data was given; pass quasigrad.WithData", field)
	case !ok:
		b.Failf("the data has no field %q; its fields are %q", field, slices.Sorted(maps.Keys(m.Fields)))
	}
	n := b.input(field, ir.Shape(row).Insert(0, m.Batch))
	m.Data = append(m.Data, model.Field{Name: field, Node: n})
	return n
}

// Rows is the number of items in the whole data set, by which a minibatch's mean scales to the total.
func (b *Builder) Rows() int { return b.model().Rows }
