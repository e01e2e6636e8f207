package graph

import (
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Scalar returns a scalar constant.
func (b *Builder) Scalar(value float64) *gorgonia.Node {
	return b.constant(gorgonia.NewF64(value), nil)
}

// Constant returns a constant with the elements in row-major order; with no shape it is a vector.
// The elements must not change while the model is in use.
func (b *Builder) Constant(elements []float64, shape ...int) *gorgonia.Node {
	if len(shape) == 0 {
		shape = []int{len(elements)}
	}
	if len(elements) == 0 || ir.Shape(shape).Size() != len(elements) {
		b.Failf("%d elements do not fill a constant of shape %v", len(elements), ir.Shape(shape))
	}
	return b.constant(values.Tensor(vec.Of(elements), []int{len(elements)}), shape)
}

// Tensor returns a constant with a tensor's elements, converted to the model's type. The tensor must
// not change while the model is in use.
func (b *Builder) Tensor(t tensor.Tensor) *gorgonia.Node {
	if t == nil {
		b.Failf("a constant tensor is nil")
	}
	return b.constant(t, ir.Shape(t.Shape().Clone()))
}

// constant makes an input with a value, since Gorgonia merges its own constants when they print alike.
func (b *Builder) constant(value gorgonia.Value, shape ir.Shape) *gorgonia.Node {
	elements, err := values.Vector(value, b.Dtype())
	if err != nil {
		b.Failf("a constant: %w", err)
	}
	n := b.input("constant", shape)
	if err := gorgonia.Let(n, values.Value(elements, shape)); err != nil {
		b.Failf("a constant: %w", err)
	}
	return n
}

// Fill returns a constant of x's shape and type, with the value in every element.
func Fill(x *gorgonia.Node, value float64) *gorgonia.Node {
	return fragment.One("Fill", func(g *ir.Graph, args []*ir.Node) *ir.Node { return g.Const(value, args[0].Shape...) }, x)
}
