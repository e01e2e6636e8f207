// Package irtest makes random IR functions, and holds the conformance suite that every backend passes.
package irtest

import (
	"math/rand/v2"
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/vec"
)

// lengths include 1, the sample counts that tests use, and ones that are no multiple of a vector.
var lengths = []int{1, 1, 2, 2, 3, 4, 5, 8, 11, 17}

// maker grows a pool of smooth, bounded expressions.
type maker struct {
	*ir.Graph
	*rand.Rand
	pool  []*ir.Node
	depth int
}

// Random returns a smooth function of about that many operations, in a new graph. Its values stay of
// order 1 for arguments of order 1.
func Random(random *rand.Rand, operations int) (*ir.Graph, *ir.Func) {
	m := &maker{Graph: &ir.Graph{}, Rand: random}
	f := &ir.Func{}
	for range 1 + m.IntN(3) {
		f.Params = append(f.Params, m.Param(m.shape()))
	}
	m.pool = slices.Clone(f.Params)
	m.grow(operations)
	f.Results = []*ir.Node{m.pool[len(m.pool)-1], m.pick(), m.pick()}
	return m.Graph, f
}

// Arguments returns numbers between −1 and 1 for each of the nodes.
func Arguments(random *rand.Rand, nodes []*ir.Node) [][]float64 {
	args := make([][]float64, len(nodes))
	for i, n := range nodes {
		for range n.Shape.Size() {
			args[i] = append(args[i], 2*random.Float64()-1)
		}
	}
	return args
}

func (m *maker) length() int { return lengths[m.IntN(len(lengths))] }

func (m *maker) shape() (shape ir.Shape) {
	for range m.IntN(4) {
		if length := m.length(); shape.Size()*length <= 200 {
			shape = append(shape, length)
		}
	}
	return shape
}

// pick favours recent nodes, so that expressions are deep.
func (m *maker) pick() *ir.Node {
	return m.pool[max(m.IntN(len(m.pool)), m.IntN(len(m.pool)), m.IntN(len(m.pool)))]
}

// shaped returns an expression of the given shape, made from some node of the pool.
func (m *maker) shaped(shape ir.Shape) *ir.Node {
	x := m.pick()
	for range 4 {
		if x.Shape.Size() != shape.Size() {
			x = m.pick()
		}
	}
	size := x.Shape.Size()
	flat := m.Reshape(x, size)
	switch {
	case size >= shape.Size():
		start := m.IntN(size - shape.Size() + 1)
		return m.Reshape(m.Slice(flat, 0, start, start+shape.Size()), shape...)
	case m.IntN(2) == 0:
		return m.Gather(flat, m.indices(shape, size))
	}
	scale := m.Data(vec.Of(Arguments(m.Rand, []*ir.Node{{Shape: shape}})[0]), shape)
	return m.Mul(scale, m.Mean(x))
}

func (m *maker) indices(shape ir.Shape, rows int) *ir.Node {
	indices := make([]float64, shape.Size())
	for i := range indices {
		indices[i] = float64(m.IntN(rows))
	}
	return m.Data(vec.Of(indices), shape)
}

// thinned returns the shape with some axes set to 1.
func (m *maker) thinned(shape ir.Shape) ir.Shape {
	shape = slices.Clone(shape)
	for axis := range shape {
		if m.IntN(3) == 0 {
			shape[axis] = 1
		}
	}
	return shape
}

func (m *maker) grow(operations int) {
	for range operations {
		if n := m.operation(m.pick()); n != nil && n.Shape.Size() <= 600 && len(n.Shape) <= 4 {
			m.pool = append(m.pool, n)
		}
	}
}

func (m *maker) operation(x *ir.Node) *ir.Node {
	switch kind := m.IntN(16); {
	case kind < 2:
		return m.Apply([]scalar.Op{scalar.Tanh, scalar.Sigmoid, scalar.Softplus, scalar.Neg, scalar.Sin}[m.IntN(5)], x)
	case kind < 5:
		return m.Apply([]scalar.Op{scalar.Add, scalar.Sub, scalar.Mul}[kind-2], m.Apply(scalar.Tanh, x), m.shaped(m.thinned(x.Shape)))
	case kind == 5:
		shape := m.thinned(x.Shape)
		return m.Scale(m.Reduce(scalar.Add, x, shape), float64(shape.Size())/float64(x.Shape.Size()))
	case kind == 6:
		return m.Transpose(x, m.Perm(len(x.Shape))...)
	case kind == 7:
		return m.Broadcast(x, x.Shape.Insert(0, m.length()))
	case kind == 8 && m.depth < 2:
		return m.loop(x)
	case len(x.Shape) == 0:
		return m.shaped(m.shape())
	default:
		return m.alongAxis(kind, x, m.IntN(len(x.Shape)))
	}
}

func (m *maker) alongAxis(kind int, x *ir.Node, axis int) *ir.Node {
	length := x.Shape[axis]
	switch kind {
	case 9:
		start := m.IntN(length)
		return m.Slice(x, axis, start, start+1+m.IntN(length-start))
	case 10:
		return m.Concat(axis, m.shaped(x.Shape.With(axis, m.length())), x, x)
	case 11:
		return m.LogSoftmax(x, axis)
	case 12:
		if m.IntN(2) == 0 {
			return m.Take(x, m.indices(ir.Shape{m.length()}, length), axis)
		}
		rows := m.length()
		return m.Apply(scalar.Tanh, m.Scatter(x, m.indices(x.Shape[:1], rows), rows))
	}
	k := x.Shape[len(x.Shape)-1]
	right := ir.Shape{k, m.length()}
	if len(x.Shape) == 3 && m.IntN(2) == 0 {
		right = right.Insert(0, x.Shape[0])
	}
	return m.Scale(m.Product(x, m.shaped(right)), 1/float64(k))
}

// loop returns a result of a loop with two carries, an input and an invariant, and adds the others to the pool.
func (m *maker) loop(x *ir.Node) *ir.Node {
	body := ir.Body{Carries: 2, Inputs: 1, Length: 1 + m.IntN(5)}
	row := m.shape()
	args := []*ir.Node{x, m.Const(0.5, m.shape()...), m.shaped(row.Insert(0, body.Length)), m.pick()}
	inner := &maker{Graph: &ir.Graph{}, Rand: m.Rand, depth: m.depth + 1}
	step := &ir.Func{Params: inner.Params([]*ir.Node{args[0], args[1], {Shape: row}, args[3]})}
	inner.pool = slices.Clone(step.Params)
	inner.grow(6)
	for _, carry := range step.Params[:2] {
		step.Results = append(step.Results, inner.Apply(scalar.Tanh, inner.Add(inner.Scale(carry, 0.5), inner.shaped(carry.Shape))))
	}
	step.Results = append(step.Results, inner.pick())
	scan := m.Scan
	if m.IntN(3) == 0 {
		scan = m.ChunkedScan
	}
	results := scan(body, step, m.Const(float64(min(m.IntN(2*body.Length), body.Length))), args)
	m.pool = append(m.pool, results[:2]...)
	return results[2]
}
