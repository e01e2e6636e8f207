package graph

import (
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// Reshape returns x's elements in another shape. One length may be -1, for whatever is left.
func Reshape(x *gorgonia.Node, shape ...int) *gorgonia.Node {
	return unary("Reshape", x, func(g *ir.Graph, x *ir.Node) *ir.Node {
		to := ir.Shape(slices.Clone(shape))
		if free := slices.Index(to, -1); free >= 0 {
			rest := to.With(free, 1).Size()
			if rest < 1 || x.Shape.Size()%rest != 0 {
				ir.Failf("shape %v cannot be reshaped to %v", x.Shape, to)
			}
			to[free] = x.Shape.Size() / rest
		}
		return g.Reshape(x, to...)
	})
}

// ExpandDims returns x with a new axis of length 1 at the given place in the result.
func ExpandDims(x *gorgonia.Node, axis int) *gorgonia.Node {
	return unary("ExpandDims", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return expand(g, x, axis) })
}

func expand(g *ir.Graph, x *ir.Node, axis int) *ir.Node {
	return g.Reshape(x, x.Shape.Insert(x.Shape.Insert(0, 1).Axis(axis), 1)...)
}

// Broadcast repeats x to a shape, by NumPy's rule.
func Broadcast(x *gorgonia.Node, shape ...int) *gorgonia.Node {
	return unary("Broadcast", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.Broadcast(x, slices.Clone(shape)) })
}

// Transpose returns x with its axes in the given order. With none, it reverses them.
func Transpose(x *gorgonia.Node, axes ...int) *gorgonia.Node {
	return unary("Transpose", x, func(g *ir.Graph, x *ir.Node) *ir.Node {
		var perm []int
		for _, axis := range axes {
			perm = append(perm, x.Shape.Axis(axis))
		}
		for axis := len(x.Shape) - 1; axis >= 0 && len(axes) == 0; axis-- {
			perm = append(perm, axis)
		}
		return g.Transpose(x, perm...)
	})
}

// Slice returns the range [start, end) of an axis. The axis stays, even with length 1.
func Slice(x *gorgonia.Node, axis, start, end int) *gorgonia.Node {
	return unary("Slice", x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.Slice(x, x.Shape.Axis(axis), start, end) })
}

// SliceStep is [Slice] with every step-th element from start.
func SliceStep(x *gorgonia.Node, axis, start, end, step int) *gorgonia.Node {
	return unary("SliceStep", x, func(g *ir.Graph, x *ir.Node) *ir.Node {
		return g.StridedSlice(x, x.Shape.Axis(axis), start, end, step)
	})
}

// Index returns entry i of an axis, which it drops.
func Index(x *gorgonia.Node, axis, i int) *gorgonia.Node {
	return unary("Index", x, func(g *ir.Graph, x *ir.Node) *ir.Node {
		_, shape := x.Shape.Reduced([]int{axis})
		return g.Reshape(g.Slice(x, x.Shape.Axis(axis), i, i+1), shape...)
	})
}

// Concat joins the parts along an axis that they have.
func Concat(axis int, parts ...*gorgonia.Node) *gorgonia.Node {
	return fragment.One("Concat", func(g *ir.Graph, parts []*ir.Node) *ir.Node {
		return g.Concat(parts[0].Shape.Axis(axis), parts...)
	}, parts...)
}

// Stack joins parts of one shape along a new axis.
func Stack(axis int, parts ...*gorgonia.Node) *gorgonia.Node {
	return fragment.One("Stack", func(g *ir.Graph, parts []*ir.Node) *ir.Node {
		expanded := make([]*ir.Node, len(parts))
		for i, part := range parts {
			if !part.Shape.Equal(parts[0].Shape) {
				ir.Failf("shapes %v and %v cannot be stacked", parts[0].Shape, part.Shape)
			}
			expanded[i] = expand(g, part, axis)
		}
		return g.Concat(expanded[0].Shape.Axis(axis), expanded...)
	}, parts...)
}

// Gather returns the rows of x that the indices name: its shape is theirs, then that of a row.
// Indices are whole numbers, in any element type. One that is out of range is an error at run time.
func Gather(x, indices *gorgonia.Node) *gorgonia.Node {
	return fragment.One("Gather", func(g *ir.Graph, args []*ir.Node) *ir.Node { return g.Gather(args[0], args[1]) }, x, indices)
}

// Pick returns one entry of the last axis of x for each index, such as the log probability of each
// item's label. The indices have x's shape without that axis.
func Pick(x, indices *gorgonia.Node) *gorgonia.Node {
	return fragment.One("Pick", func(g *ir.Graph, args []*ir.Node) *ir.Node {
		x, indices := args[0], args[1]
		last := x.Shape.Axis(-1)
		if !x.Shape[:last].Equal(indices.Shape) {
			ir.Failf("shape %v needs indices of shape %v, not %v", x.Shape, x.Shape[:last], indices.Shape)
		}
		flat := g.OffsetIndices(g.Reshape(indices, indices.Shape.Size()), x.Shape[last])
		return g.Reshape(g.Gather(g.Reshape(x, x.Shape.Size()), flat), indices.Shape...)
	}, x, indices)
}

// ScatterAdd is the transpose of [Gather]: it adds each row of x to the one of that many zero rows
// which its index names.
func ScatterAdd(x, indices *gorgonia.Node, rows int) *gorgonia.Node {
	return fragment.One("ScatterAdd", func(g *ir.Graph, args []*ir.Node) *ir.Node { return g.Scatter(args[0], args[1], rows) }, x, indices)
}
