package autodiff

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Grad returns the gradient of a scalar by each of the inputs, which are parameters of g.
func Grad(g *ir.Graph, y *ir.Node, inputs ...*ir.Node) []*ir.Node {
	return Reverse(g, []*ir.Node{y}, []*ir.Node{g.Const(1, y.Shape...)}, inputs)
}

// Reverse returns the vector-Jacobian product Σ cotangents[j]·∂outputs[j]/∂input for each of the
// inputs, which are parameters of g.
func Reverse(g *ir.Graph, outputs, cotangents, inputs []*ir.Node) []*ir.Node {
	order := ir.Order(outputs)
	r := &reverser{
		Graph: g, active: findActive(order, inputs), uses: ir.LoopUses(order),
		sums: map[*ir.Node]*ir.Node{}, patches: map[*ir.Node][]patch{},
	}
	for i, output := range outputs {
		r.add(output, cotangents[i])
	}
	defer func(outer *ir.Origin) { g.Origin = outer }(g.Origin)
	for _, n := range slices.Backward(order) {
		if !r.active[n] {
			continue
		}
		g.Origin = n.Origin.Derivative()
		if n.Op == ir.Loop {
			r.loop(n)
		} else if cotangent := r.cotangent(n); cotangent != nil {
			r.pull(n, cotangent)
		}
	}
	products := make([]*ir.Node, len(inputs))
	for i, input := range inputs {
		products[i] = orZero(g, r.cotangent(input), input.Shape)
	}
	return products
}

type reverser struct {
	*ir.Graph
	active  activity
	uses    map[*ir.Node][]*ir.Node
	sums    map[*ir.Node]*ir.Node
	patches map[*ir.Node][]patch
}

func (r *reverser) add(n, cotangent *ir.Node) { r.sums[n] = accumulate(r.Graph, r.sums[n], cotangent) }

// cotangent returns the sum of all that has reached the node, or nil.
func (r *reverser) cotangent(n *ir.Node) *ir.Node {
	if patches := r.patches[n]; patches != nil {
		delete(r.patches, n)
		r.add(n, quilt(r.Graph, n.Shape, patches))
	}
	return r.sums[n]
}

// pull passes a node's cotangent on to its arguments.
func (r *reverser) pull(n, cotangent *ir.Node) {
	switch n.Op {
	case ir.Final, ir.Stack, ir.Total: // the loop collects these
	case ir.Slice:
		r.patches[n.Args[0]] = append(r.patches[n.Args[0]], patch{n.Axis, n.Start, cotangent})
	case ir.Concat:
		start := 0
		for _, part := range n.Args {
			end := start + part.Shape[n.Axis]
			if r.active[part] {
				r.add(part, r.Slice(cotangent, n.Axis, start, end))
			}
			start = end
		}
	case ir.Call:
		for i, pulled := range n.Foreign.Pullback(r.Graph, n, cotangent) {
			r.add(n.Args[i], pulled)
		}
	default:
		for i, arg := range n.Args {
			if r.active.through(n, i) {
				r.add(arg, pullback(r.Graph, n, i, cotangent))
			}
		}
	}
}

// pullback returns the share of the node's cotangent that goes to its argument i.
func pullback(g *ir.Graph, n *ir.Node, i int, cotangent *ir.Node) *ir.Node {
	x := n.Args[i]
	switch n.Op {
	case ir.Reduce:
		if n.Scalar == scalar.Max {
			return g.Mul(cotangent, maxWeights(g, n))
		}
		return g.Broadcast(cotangent, x.Shape)
	case ir.MatMul:
		other := g.Transpose(n.Args[1-i], 0, 2, 1)
		if i == 0 {
			return g.MatMul(cotangent, other)
		}
		return g.MatMul(other, cotangent)
	case ir.Reshape:
		return g.Reshape(cotangent, x.Shape...)
	case ir.Broadcast:
		return g.Reduce(scalar.Add, cotangent, x.Shape)
	case ir.Transpose:
		inverse := make([]int, len(n.Perm))
		for to, from := range n.Perm {
			inverse[from] = to
		}
		return g.Transpose(cotangent, inverse...)
	case ir.Gather:
		return g.Scatter(cotangent, n.Args[1], x.Shape[0])
	case ir.Scatter:
		return g.Gather(cotangent, n.Args[1])
	}
	return chain(g, n, i, cotangent)
}
