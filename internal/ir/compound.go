package ir

import (
	"math"
	"slices"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/vec"
)

// Range returns the vector start, start+step, … of count numbers.
func (g *Graph) Range(start, step, count int) *Node {
	Shape{count}.Check()
	numbers := make([]float64, count)
	for i := range numbers {
		numbers[i] = float64(start + i*step)
	}
	return g.Data(vec.Of(numbers), Shape{count})
}

// Reduced returns the shape with the axes set to 1, and with them dropped. No axes means all.
func (s Shape) Reduced(axes []int) (kept, dropped Shape) {
	kept = slices.Clone(s)
	reduced := make([]bool, len(s))
	for _, axis := range axes {
		reduced[s.Axis(axis)] = true
	}
	for axis, length := range s {
		if reduced[axis] || len(axes) == 0 {
			kept[axis] = 1
		} else {
			dropped = append(dropped, length)
		}
	}
	return kept, dropped
}

// ReduceAxes is Reduce along the given axes, which it drops. No axes means all.
func (g *Graph) ReduceAxes(op scalar.Op, x *Node, axes ...int) *Node {
	kept, dropped := x.Shape.Reduced(axes)
	return g.Reshape(g.Reduce(op, x, kept), dropped...)
}

// peak is the maximum along the axes that are 1 in kept, made finite so that x − peak is never ∞ − ∞.
func (g *Graph) peak(x *Node, kept Shape) *Node {
	peak := g.Reduce(scalar.Max, g.Stop(x), kept)
	return g.Where(g.Apply(scalar.Less, g.Apply(scalar.Abs, peak), g.Const(math.Inf(1))), peak)
}

// LogSumExp returns ln Σ eˣ along the axes, which it drops, without overflow. No axes means all.
func (g *Graph) LogSumExp(x *Node, axes ...int) *Node {
	kept, dropped := x.Shape.Reduced(axes)
	peak := g.peak(x, kept)
	sum := g.Reduce(scalar.Add, g.Apply(scalar.Exp, g.Sub(x, peak)), kept)
	return g.Reshape(g.Add(g.Apply(scalar.Log, sum), peak), dropped...)
}

// LogSoftmax returns x − ln Σ eˣ along an axis.
func (g *Graph) LogSoftmax(x *Node, axis int) *Node {
	kept, _ := x.Shape.Reduced([]int{axis})
	shifted := g.Sub(x, g.peak(x, kept))
	return g.Sub(shifted, g.Apply(scalar.Log, g.Reduce(scalar.Add, g.Apply(scalar.Exp, shifted), kept)))
}

// Softmax returns eˣ / Σ eˣ along an axis.
func (g *Graph) Softmax(x *Node, axis int) *Node {
	kept, _ := x.Shape.Reduced([]int{axis})
	weights := g.Apply(scalar.Exp, g.Sub(x, g.peak(x, kept)))
	return g.Div(weights, g.Reduce(scalar.Add, weights, kept))
}

// Product is NumPy's matmul: a vector is a row on the left and a column on the right, and leading
// axes broadcast.
func (g *Graph) Product(a, b *Node) *Node {
	left, right := a.Shape, b.Shape
	if len(left) == 0 || len(right) == 0 || left[len(left)-1] != right[max(len(right)-2, 0)] {
		Failf("shapes %v and %v cannot be multiplied", left, right)
	}
	k := left[len(left)-1]
	rows, columns := left[max(len(left)-2, 0):len(left)-1], right[max(len(right)-1, 1):]
	leftStack, rightStack := left[:max(len(left)-2, 0)], right[:max(len(right)-2, 0)]
	var stack Shape
	if err := Catch(func() { stack = BroadcastShapes(leftStack, rightStack) }); err != nil {
		Failf("shapes %v and %v cannot be multiplied: their leading axes do not broadcast", left, right)
	}
	m, n := rows.Size(), columns.Size()
	if rightStack.Size() == 1 {
		a, b = g.Reshape(a, 1, left.Size()/k, k), g.Reshape(b, 1, k, n)
	} else {
		a = g.Broadcast(g.Reshape(a, slices.Concat(leftStack, Shape{m, k})...), slices.Concat(stack, Shape{m, k}))
		b = g.Broadcast(b, slices.Concat(stack, Shape{k, n}))
		a, b = g.Reshape(a, stack.Size(), m, k), g.Reshape(b, stack.Size(), k, n)
	}
	return g.Reshape(g.MatMul(a, b), slices.Concat(stack, rows, columns)...)
}

// Take is Gather along any axis: the indices' axes take that axis's place.
func (g *Graph) Take(x, indices *Node, axis int) *Node {
	taken := g.Gather(g.MoveAxis(x, axis, 0), indices)
	for i := range axis {
		taken = g.MoveAxis(taken, len(indices.Shape)+i, i)
	}
	return taken
}

// StridedSlice returns every step-th element of the range [start, end) of an axis.
func (g *Graph) StridedSlice(x *Node, axis, start, end, step int) *Node {
	if step < 1 {
		Failf("the step of a slice is %d; it must be at least 1", step)
	}
	x = g.Slice(x, axis, start, end)
	if step == 1 {
		return x
	}
	return g.Take(x, g.Range(0, step, (end-start+step-1)/step), axis)
}

// OffsetIndices turns indices into each of a stack of tables of that many rows, one table for each
// entry of the indices' first axis, into indices into the joined table. One that is out of range
// stays so.
func (g *Graph) OffsetIndices(indices *Node, rows int) *Node {
	tables := indices.Shape[0]
	offsets := g.Reshape(g.Range(0, rows, tables), Shape{}.padded(len(indices.Shape)).With(0, tables)...)
	valid := g.Mul(g.Apply(scalar.LessEqual, g.Const(0), indices), g.Apply(scalar.Less, indices, g.Const(float64(rows))))
	return g.Apply(scalar.Select, valid, g.Add(indices, offsets), g.Const(-1))
}
