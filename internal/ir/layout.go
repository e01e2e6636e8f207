package ir

import "slices"

// Reshape returns x's elements in another shape.
func (g *Graph) Reshape(x *Node, shape ...int) *Node {
	to := Shape(shape)
	if to.Equal(x.Shape) {
		return x
	}
	to.Check()
	switch {
	case to.Size() != x.Shape.Size():
		Failf("shape %v cannot be reshaped to %v", x.Shape, to)
	case x.Op == Const:
		return g.Const(x.Value, to...)
	case x.Op == Reshape:
		return g.Reshape(x.Args[0], to...)
	case x.Op == Broadcast && to.Squeeze().Equal(x.Shape.Squeeze()):
		core, from := slices.Clone(to), 0
		for axis, length := range to {
			if length > 1 {
				for x.Shape[from] == 1 {
					from++
				}
				core[axis] = x.Args[0].Shape[from]
				from++
			}
		}
		return g.Broadcast(g.Reshape(x.Args[0], core...), to)
	}
	return g.intern(Node{Op: Reshape, Args: []*Node{x}, Shape: to})
}

// Broadcast repeats x to a shape, by NumPy's rule.
func (g *Graph) Broadcast(x *Node, shape Shape) *Node {
	if shape.Equal(x.Shape) {
		return x
	}
	shape.Check()
	switch {
	case !BroadcastShapes(x.Shape, shape).Equal(shape):
		Failf("shape %v does not broadcast to %v", x.Shape, shape)
	case x.Op == Const:
		return g.Const(x.Value, shape...)
	case x.Op == Broadcast:
		return g.Broadcast(x.Args[0], shape)
	case len(x.Shape) < len(shape):
		return g.Broadcast(g.Reshape(x, x.Shape.padded(len(shape))...), shape)
	}
	return g.intern(Node{Op: Broadcast, Args: []*Node{x}, Shape: shape})
}

// Transpose returns x with axis perm[i] as its axis i.
func (g *Graph) Transpose(x *Node, perm ...int) *Node {
	shape := make(Shape, len(perm))
	var moved []int
	for i, axis := range perm {
		if len(perm) != len(x.Shape) || axis < 0 || axis >= len(perm) || slices.Contains(perm[:i], axis) {
			Failf("%v is no order of the axes of shape %v", perm, x.Shape)
		}
		if shape[i] = x.Shape[axis]; shape[i] > 1 {
			moved = append(moved, axis)
		}
	}
	switch {
	case slices.IsSorted(moved), x.Op == Const:
		return g.Reshape(x, shape...)
	case x.Op == Broadcast:
		return g.Broadcast(g.Transpose(x.Args[0], perm...), shape)
	case x.Op == Transpose:
		composed := make([]int, len(perm))
		for i, axis := range perm {
			composed[i] = x.Perm[axis]
		}
		return g.Transpose(x.Args[0], composed...)
	}
	return g.intern(Node{Op: Transpose, Args: []*Node{x}, Shape: shape, Perm: perm})
}

// MoveAxis returns x with one axis moved to another place.
func (g *Graph) MoveAxis(x *Node, from, to int) *Node {
	perm := make([]int, 0, len(x.Shape))
	for axis := range x.Shape {
		if axis != from {
			perm = append(perm, axis)
		}
	}
	return g.Transpose(x, slices.Insert(perm, to, from)...)
}

// Slice returns the range [start, end) of an axis.
func (g *Graph) Slice(x *Node, axis, start, end int) *Node {
	if start < 0 || end > x.Shape[axis] || start >= end {
		Failf("[%d:%d] is no range of axis %d of shape %v", start, end, axis, x.Shape)
	}
	shape := x.Shape.With(axis, end-start)
	switch {
	case shape.Equal(x.Shape):
		return x
	case x.Op == Const:
		return g.Const(x.Value, shape...)
	case x.Op == Slice && x.Axis == axis:
		return g.Slice(x.Args[0], axis, x.Start+start, x.Start+end)
	case x.Op == Broadcast && x.Args[0].Shape[axis] == 1:
		return g.Broadcast(x.Args[0], shape)
	case x.Op == Broadcast:
		return g.Broadcast(g.Slice(x.Args[0], axis, start, end), shape)
	case x.Op == Concat && x.Axis == axis:
		first := 0
		for _, part := range x.Args {
			if start >= first && end <= first+part.Shape[axis] {
				return g.Slice(part, axis, start-first, end-first)
			}
			first += part.Shape[axis]
		}
	}
	return g.intern(Node{Op: Slice, Args: []*Node{x}, Shape: shape, Axis: axis, Start: start})
}

// Concat joins the parts along an axis.
func (g *Graph) Concat(axis int, parts ...*Node) *Node {
	if len(parts) == 1 {
		return parts[0]
	}
	first, length := parts[0].Shape, 0
	for _, part := range parts {
		if len(part.Shape) != len(first) || !part.Shape.With(axis, 1).Equal(first.With(axis, 1)) {
			Failf("shapes %v and %v cannot be joined along axis %d", first, part.Shape, axis)
		}
		length += part.Shape[axis]
	}
	return g.intern(Node{Op: Concat, Args: parts, Shape: first.With(axis, length), Axis: axis})
}
