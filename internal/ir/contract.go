package ir

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Reduce sums x (scalar.Add) or takes its maximum (scalar.Max) along the axes where the shape,
// which has x's rank, is 1.
func (g *Graph) Reduce(op scalar.Op, x *Node, shape Shape) *Node {
	if shape.Equal(x.Shape) {
		return x
	}
	repeats := x.Shape.Size() / shape.Size()
	var core *Node
	switch {
	case x.Op == Reduce && x.Scalar == op:
		return g.Reduce(op, x.Args[0], shape)
	case x.Op == Const:
		core = g.Const(x.Value)
	case x.Op == Broadcast:
		source := x.Args[0].Shape
		reduced := slices.Clone(source)
		for axis := range reduced {
			reduced[axis] = min(reduced[axis], shape[axis])
		}
		core = g.Reduce(op, x.Args[0], reduced)
		repeats /= source.Size() / reduced.Size()
	default:
		return g.intern(Node{Op: Reduce, Scalar: op, Args: []*Node{x}, Shape: shape})
	}
	if op == scalar.Add {
		core = g.Scale(core, float64(repeats))
	}
	return g.Broadcast(core, shape)
}

// Sum returns the sum of all elements, as a scalar.
func (g *Graph) Sum(x *Node) *Node {
	return g.Reshape(g.Reduce(scalar.Add, x, Shape{}.padded(len(x.Shape))))
}

// Mean returns the mean of all elements, as a scalar.
func (g *Graph) Mean(x *Node) *Node { return g.Scale(g.Sum(x), 1/float64(x.Shape.Size())) }

// tinyProduct is the most multiplications for which a fusable product and sum beat a matrix kernel.
const tinyProduct = 32

// MatMul returns the product of stacks of matrices, [B, M, K] × [B, K, N].
func (g *Graph) MatMul(a, b *Node) *Node {
	if len(a.Shape) != 3 || len(b.Shape) != 3 || a.Shape[0] != b.Shape[0] || a.Shape[2] != b.Shape[1] {
		Failf("shapes %v and %v cannot be multiplied", a.Shape, b.Shape)
	}
	batch, m, k, n := a.Shape[0], a.Shape[1], a.Shape[2], b.Shape[2]
	if k == 1 || m*n == 1 || batch*m*k*n <= tinyProduct {
		products := g.Mul(g.Reshape(a, batch, m, k, 1), g.Reshape(b, batch, 1, k, n))
		return g.Reshape(g.Reduce(scalar.Add, products, Shape{batch, m, 1, n}), batch, m, n)
	}
	shape := Shape{batch, m, n}
	shape.Check()
	return g.intern(Node{Op: MatMul, Args: []*Node{a, b}, Shape: shape})
}

// Gather returns the rows of x that the indices name, in the indices' shape.
func (g *Graph) Gather(x, indices *Node) *Node {
	if len(x.Shape) == 0 {
		Failf("a scalar has no rows to pick")
	}
	shape := slices.Concat(indices.Shape, x.Shape[1:])
	shape.Check()
	if i := int(indices.Value); x.Op == Data && len(x.Shape) == 1 && indices.Is(float64(i)) && i >= 0 && i < x.Shape[0] {
		return g.Const(x.Data.At(i), shape...)
	}
	return g.intern(Node{Op: Gather, Args: []*Node{x, indices}, Shape: shape})
}

// Scatter adds each row of the updates to the row of a zero tensor that its index names.
func (g *Graph) Scatter(updates, indices *Node, rows int) *Node {
	rank := len(indices.Shape)
	if len(updates.Shape) < rank || !updates.Shape[:rank].Equal(indices.Shape) {
		Failf("shape %v does not start with the indices' shape %v", updates.Shape, indices.Shape)
	}
	shape := updates.Shape[rank:].Insert(0, rows)
	shape.Check()
	return g.intern(Node{Op: Scatter, Args: []*Node{updates, indices}, Shape: shape})
}
