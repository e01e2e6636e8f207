package graph

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Sum adds x up along the axes, which it drops. With no axes it adds up every element.
func Sum(x *gorgonia.Node, axes ...int) *gorgonia.Node {
	return unary("Sum", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.ReduceAxes(scalar.Add, x, axes...) })
}

// Mean is [Sum] divided by the number of terms.
func Mean(x *gorgonia.Node, axes ...int) *gorgonia.Node {
	return unary("Mean", x, func(g *ir.Graph, x *ir.Node) *ir.Node {
		sum := g.ReduceAxes(scalar.Add, x, axes...)
		return g.Scale(sum, float64(sum.Shape.Size())/float64(x.Shape.Size()))
	})
}

// Max is [Sum] with the maximum. Elements that tie share its derivative equally.
func Max(x *gorgonia.Node, axes ...int) *gorgonia.Node {
	return unary("Max", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.ReduceAxes(scalar.Max, x, axes...) })
}

// LogSumExp returns ln Σ eˣ along the axes, as [Sum] takes them, without overflow.
func LogSumExp(x *gorgonia.Node, axes ...int) *gorgonia.Node {
	return unary("LogSumExp", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.LogSumExp(x, axes...) })
}

// Softmax returns eˣ / Σ eˣ along an axis, without overflow.
func Softmax(x *gorgonia.Node, axis int) *gorgonia.Node {
	return unary("Softmax", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.Softmax(x, axis) })
}

// LogSoftmax returns x − ln Σ eˣ along an axis, without overflow.
func LogSoftmax(x *gorgonia.Node, axis int) *gorgonia.Node {
	return unary("LogSoftmax", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.LogSoftmax(x, axis) })
}

// MatMul returns the matrix product, as NumPy's matmul does: a vector is a row on the left and a
// column on the right, and axes before the last two broadcast.
func MatMul(a, b *gorgonia.Node) *gorgonia.Node {
	return fragment.One("MatMul", func(g *ir.Graph, args []*ir.Node) *ir.Node { return g.Product(args[0], args[1]) }, a, b)
}
