package passes

import (
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// lanesProduct is the most multiplications for which, when both factors vary, a product and sum over
// the lanes beats a matrix kernel for each sample.
const lanesProduct = 4096

// matMul folds the samples into the rows (axis first) or the columns (axis last) of one product.
func (b *batcher) matMul(n *ir.Node) *ir.Node {
	left, right := n.Args[0], n.Args[1]
	stack, m, k, columns, samples := n.Shape[0], n.Shape[1], left.Shape[2], n.Shape[2], b.axis.Count
	flip := func(x *ir.Node) *ir.Node { return b.Transpose(x, 0, 2, 1) }
	x, y := b.Copy(left), b.Copy(right)
	switch both := b.varies(left) && b.varies(right); {
	case both && b.axis.Last && m*k*columns <= lanesProduct:
		products := b.Mul(b.Reshape(x, stack, m, k, 1, samples), b.Reshape(y, stack, 1, k, columns, samples))
		return b.ReduceAxes(scalar.Add, products, 2)
	case both:
		x = b.Reshape(b.axis.Move(b.Graph, x, 0), samples*stack, m, k)
		y = b.Reshape(b.axis.Move(b.Graph, y, 0), samples*stack, k, columns)
		return b.axis.restore(b.Graph, b.Reshape(b.MatMul(x, y), samples, stack, m, columns), 0)
	case b.axis.Last && b.varies(right):
		return b.Reshape(b.MatMul(x, b.Reshape(y, stack, k, columns*samples)), stack, m, columns, samples)
	case b.axis.Last:
		product := b.MatMul(flip(y), b.Reshape(b.Transpose(x, 0, 2, 1, 3), stack, k, m*samples))
		return b.Transpose(b.Reshape(product, stack, columns, m, samples), 0, 2, 1, 3)
	case b.varies(left):
		product := b.MatMul(b.Reshape(b.Transpose(x, 1, 0, 2, 3), stack, samples*m, k), y)
		return b.Transpose(b.Reshape(product, stack, samples, m, columns), 1, 0, 2, 3)
	}
	product := b.MatMul(b.Reshape(b.Transpose(y, 1, 0, 3, 2), stack, samples*columns, k), flip(x))
	return b.Transpose(b.Reshape(product, stack, samples, columns, m), 1, 0, 3, 2)
}

// index batches a Gather or a Scatter.
func (b *batcher) index(n *ir.Node) *ir.Node {
	x, indices, samples := n.Args[0], n.Args[1], b.axis.Count
	if !b.varies(indices) { // the samples are part of each row
		rows := b.axis.Move(b.Graph, b.Copy(x), len(x.Shape))
		return b.axis.restore(b.Graph, b.Rebuild(n, []*ir.Node{rows, b.Copy(indices)}), len(n.Shape))
	}
	picks := b.axis.Move(b.Graph, b.Copy(indices), 0)
	if n.Op == ir.Gather && !b.varies(x) {
		return b.axis.restore(b.Graph, b.Gather(b.Copy(x), picks), 0)
	}
	// Each sample has a table of its own.
	first := b.axis.Move(b.Graph, b.spread(x), 0)
	if n.Op == ir.Gather {
		tables := b.Reshape(first, x.Shape.With(0, samples*x.Shape[0])...)
		return b.axis.restore(b.Graph, b.Gather(tables, b.OffsetIndices(picks, x.Shape[0])), 0)
	}
	tables := b.Scatter(first, b.OffsetIndices(picks, n.Shape[0]), samples*n.Shape[0])
	return b.axis.restore(b.Graph, b.Reshape(tables, n.Shape.Insert(0, samples)...), 0)
}
