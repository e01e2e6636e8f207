package lower

import (
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// Gorgonia's kinds of product, in its own order.
const (
	matrixMatrix = iota
	matrixVector
	vectorVector
	outerProduct
	batchedProduct
)

var productCalls = [...]string{"Mul", "Mul", "Mul", "OuterProd", "BatchedMatMul"}

func productOf(n *gorgonia.Node) uint64 { return Setting(n, "āBinaryOperator").Uint() }

func (l *Lowerer) product(n *gorgonia.Node, a, b *ir.Node) *ir.Node {
	matrices := func(x *ir.Node, transposed string) *ir.Node {
		if rank := len(x.Shape); rank >= 2 && Setting(n, transposed).Bool() {
			return l.MoveAxis(x, rank-1, rank-2)
		}
		return x
	}
	switch productOf(n) {
	case vectorVector:
		return l.Product(l.flat(a), l.flat(b))
	case outerProduct:
		return l.Mul(l.Reshape(a, a.Shape.Size(), 1), l.flat(b))
	case matrixVector:
		return l.Product(matrices(a, "transA"), l.flat(b))
	}
	return l.Product(matrices(a, "transA"), matrices(b, "transB"))
}

// tensordot sums the products over pairs of axes. The other axes of a, then of b, remain.
func (l *Lowerer) tensordot(a, b *ir.Node, aAxes, bAxes []int) *ir.Node {
	others := func(x *ir.Node, summed []int) (axes []int, shape ir.Shape) {
		for axis, length := range x.Shape {
			if !slices.Contains(summed, axis) {
				axes, shape = append(axes, axis), append(shape, length)
			}
		}
		return axes, shape
	}
	aOthers, rows := others(a, aAxes)
	bOthers, columns := others(b, bAxes)
	a = l.Reshape(l.Transpose(a, slices.Concat(aOthers, aAxes)...), rows.Size(), a.Shape.Size()/rows.Size())
	b = l.Reshape(l.Transpose(b, slices.Concat(bAxes, bOthers)...), b.Shape.Size()/columns.Size(), columns.Size())
	return l.Reshape(l.Product(a, b), slices.Concat(rows, columns)...)
}

func (l *Lowerer) softmax(n *gorgonia.Node, x *ir.Node) *ir.Node {
	axis := intSetting(n, "axis")
	if axis == -1 && tensor.Shape(x.Shape).IsColVec() {
		axis = 0 // to Gorgonia a column is a vector
	}
	if Setting(n, "isLog").Bool() {
		return l.LogSoftmax(x, axis)
	}
	return l.Softmax(x, axis)
}
