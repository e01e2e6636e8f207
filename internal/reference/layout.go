package reference

import (
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// eachRun walks a shape in row-major order beside a strided view of it. It calls visit for each run
// of elements that are evenly spaced in both, with the run's start in each, its length and its
// stride in the view.
func eachRun(shape ir.Shape, strides []int, visit func(dense, view, length, stride int)) {
	rank, length, stride := len(shape), 1, 1
	for ; rank > 0; rank-- {
		if length == 1 {
			stride = strides[rank-1]
		} else if shape[rank-1] > 1 && strides[rank-1] != stride*length {
			break
		}
		length *= shape[rank-1]
	}
	for run := range shape[:rank].Size() {
		view := 0
		for axis, rest := rank-1, run; axis >= 0; axis-- {
			view, rest = view+rest%shape[axis]*strides[axis], rest/shape[axis]
		}
		visit(run*length, view, length, stride)
	}
}

// repeatingStrides are the row-major strides, but 0 along axes of length 1.
func repeatingStrides(shape ir.Shape) []int {
	strides := shape.Strides()
	for axis, length := range shape {
		if length == 1 {
			strides[axis] = 0
		}
	}
	return strides
}

// rearrange computes a Broadcast, a Transpose or a Slice.
func rearrange[T simd.Float](n *ir.Node, out, x []T) {
	strides := repeatingStrides(n.Args[0].Shape)
	switch n.Op {
	case ir.Slice:
		x = x[n.Start*strides[n.Axis]:]
	case ir.Transpose:
		moved := make([]int, len(strides))
		for to, from := range n.Perm {
			moved[to] = strides[from]
		}
		strides = moved
	}
	eachRun(n.Shape, strides, func(to, from, length, stride int) {
		run := out[to:][:length]
		if stride == 1 {
			copy(run, x[from:])
			return
		}
		for i := range run {
			run[i] = x[from+i*stride]
		}
	})
}

func concat[T simd.Float](n *ir.Node, out []T, parts [][]T) {
	blocks := n.Shape[:n.Axis].Size()
	for block := range blocks {
		for _, part := range parts {
			width := len(part) / blocks
			out = out[copy(out, part[block*width:][:width]):]
		}
	}
}

func gather[T simd.Float](n *ir.Node, out, table, indices []T) {
	width := len(out) / len(indices)
	for k, index := range indices {
		copy(out[k*width:][:width], row(n, table, index, width))
	}
}

func scatter[T simd.Float](n *ir.Node, table, updates, indices []T) {
	width := len(updates) / len(indices)
	for k, index := range indices {
		addTo(row(n, table, index, width), updates[k*width:][:width])
	}
}

func row[T simd.Float](n *ir.Node, table []T, index T, width int) []T {
	if rows := len(table) / width; !whole(index, rows) {
		ir.Failf("%v: an index is %v, and must be a whole number from 0 to %d", n.Origin, index, rows-1)
	}
	return table[int(index)*width:][:width]
}
