package lower

import (
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// repeat repeats each entry of an axis in place, as often as it takes to reach the shape.
func (l *Lowerer) repeat(x *ir.Node, axis int, shape ir.Shape) *ir.Node {
	count := shape.Size() / x.Shape.Size()
	from := shape.With(axis, shape[axis]/count)
	if from[axis] == 1 {
		return l.Broadcast(l.Reshape(x, from...), shape)
	}
	return l.Reshape(l.Broadcast(l.Reshape(x, from.Insert(axis+1, 1)...), from.Insert(axis+1, count)), shape...)
}

// bounds returns what a slice operation picks from a tensor of the shape.
func bounds(n *gorgonia.Node, shape ir.Shape) (axis, start, end, step int) {
	axis = intSetting(n, "along")
	start, end, step, err := tensor.SliceDetails(n.Op().(interface{ IsSlice() tensor.Slice }).IsSlice(), shape[axis])
	if err != nil {
		ir.Fail(err)
	}
	if step == 0 {
		step = 1
	}
	return axis, start, end, step
}

func (l *Lowerer) slice(n *gorgonia.Node, x *ir.Node) *ir.Node {
	axis, start, end, step := bounds(n, x.Shape)
	part := l.StridedSlice(x, axis, start, end, step)
	if shape := fragment.Shape(n); part.Shape.Size() != shape.Size() {
		ir.Failf("[%d:%d:%d] has shape %v, but Gorgonia declares %v; use graph.SliceStep", start, end, step, part.Shape, shape)
	}
	return part
}

// unslice is what gorgonia.Grad makes of a slice: zeros, with the part where it was taken from.
func (l *Lowerer) unslice(n *gorgonia.Node, part *ir.Node) *ir.Node {
	shape := fragment.Shape(n)
	axis, start, end, step := bounds(n, shape)
	count := (end - start + step - 1) / step
	part = l.Reshape(part, shape.With(axis, count)...)
	if step == 1 {
		return l.pad(part, axis, start, shape[axis]-end)
	}
	return l.MoveAxis(l.Scatter(l.MoveAxis(part, axis, 0), l.Range(start, step, count), shape[axis]), 0, axis)
}

// pad puts zeros before and after x along an axis.
func (l *Lowerer) pad(x *ir.Node, axis, before, after int) *ir.Node {
	zeros := func(length int) []*ir.Node {
		if length == 0 {
			return nil
		}
		return []*ir.Node{l.Const(0, x.Shape.With(axis, length)...)}
	}
	return l.Concat(axis, slices.Concat(zeros(before), []*ir.Node{x}, zeros(after))...)
}

func (l *Lowerer) at(x *ir.Node, coordinates []int) *ir.Node {
	if len(coordinates) != len(x.Shape) {
		ir.Failf("%v names no element of shape %v", coordinates, x.Shape)
	}
	for axis, i := range coordinates {
		x = l.Slice(x, axis, i, i+1)
	}
	return x
}
