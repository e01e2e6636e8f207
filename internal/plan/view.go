package plan

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// window is a strided part of some row-major elements.
type window struct {
	shape   ir.Shape
	offset  int
	strides []int
}

func dense(shape ir.Shape, offset int) window { return window{shape, offset, shape.Strides()} }

func (w window) contiguous() bool {
	want := 1
	for axis := len(w.shape) - 1; axis >= 0; axis-- {
		if w.shape[axis] > 1 && w.strides[axis] != want {
			return false
		}
		want *= w.shape[axis]
	}
	return true
}

// squeezed returns the strides of the axes that are longer than 1.
func (w window) squeezed() []int {
	strides := make([]int, 0, len(w.shape))
	for axis, length := range w.shape {
		if length > 1 {
			strides = append(strides, w.strides[axis])
		}
	}
	return strides
}

// broadcast repeats the window's axes of length 1 to a shape of the same rank.
func (w window) broadcast(shape ir.Shape) window {
	strides := slices.Clone(w.strides)
	for axis, length := range w.shape {
		if length == 1 {
			strides[axis] = 0
		}
	}
	return window{shape, w.offset, strides}
}

func (w window) slice(axis, start, length int) window {
	return window{w.shape.With(axis, length), w.offset + start*w.strides[axis], w.strides}
}

func (w window) transpose(perm []int) window {
	moved := window{make(ir.Shape, len(perm)), w.offset, make([]int, len(perm))}
	for to, from := range perm {
		moved.shape[to], moved.strides[to] = w.shape[from], w.strides[from]
	}
	return moved
}

// reshape returns the same elements in another shape, if strides can express that.
func (w window) reshape(shape ir.Shape) (window, bool) {
	lengths, steps := w.shape.Squeeze(), w.squeezed()
	strides := make([]int, len(shape))
	// From the innermost axis out, new axes are cut from a run of evenly spaced elements.
	run, stride, next := 1, 0, len(lengths)-1
	for axis := len(shape) - 1; axis >= 0; axis-- {
		for ; run%shape[axis] != 0; next-- {
			if run == 1 {
				stride = steps[next]
			} else if steps[next] != stride*run {
				return window{}, false
			}
			run *= lengths[next]
		}
		strides[axis] = stride
		run, stride = run/shape[axis], stride*shape[axis]
	}
	return window{shape, w.offset, strides}, true
}

// view is where a node's elements are: a window on a value that some step computes.
type view struct {
	of *value
	window
}

// direct reports whether the view is the value itself, element for element, so that a kernel over
// the view's shape can take it from a register.
func (v view) direct() bool {
	return v.of.node.Op == ir.Apply && v.contiguous() && v.shape.Squeeze().Equal(v.of.node.Shape.Squeeze())
}

// findViews gives each node a view. A node that no window can express, or that a step needs in one
// piece, becomes a value of its own, which is copied together.
func (p *planner) findViews() {
	whole := map[*ir.Node]bool{}
	for _, n := range p.order {
		for _, arg := range n.Args {
			switch n.Op {
			case ir.Gather, ir.Scatter, ir.Loop, ir.Call:
				whole[arg] = true
			}
		}
	}
	for _, n := range p.order {
		if n.IsView() {
			if v, ok := p.through(n); ok && (!whole[n] || v.contiguous()) {
				p.views[n] = v
				continue
			}
		}
		p.views[n] = view{&value{node: n}, dense(n.Shape, 0)}
	}
}

func (p *planner) through(n *ir.Node) (view, bool) {
	v, ok := p.views[n.Args[0]], true
	switch n.Op {
	case ir.Reshape:
		v.window, ok = v.reshape(n.Shape)
	case ir.Broadcast:
		v.window = v.broadcast(n.Shape)
	case ir.Transpose:
		v.window = v.transpose(n.Perm)
	default:
		v.window = v.slice(n.Axis, n.Start, n.Shape[n.Axis])
	}
	return v, ok
}
