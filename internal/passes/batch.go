package passes

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// SampleAxis says how a tensor holds several samples: along a new first axis, or a new last one.
// First suits large tensors, whose samples become more rows of a matrix product. Last suits small
// ones, whose samples become the lanes of a vector.
type SampleAxis struct {
	Count int
	Last  bool
}

// position is the sample axis's number, for a tensor of the given rank without it.
func (s SampleAxis) position(rank int) int {
	if s.Last {
		return rank
	}
	return 0
}

// shift is what the sample axis adds to the numbers of the others.
func (s SampleAxis) shift() int {
	if s.Last {
		return 0
	}
	return 1
}

// Shape returns a sample's shape with the sample axis.
func (s SampleAxis) Shape(shape ir.Shape) ir.Shape {
	return shape.Insert(s.position(len(shape)), s.Count)
}

// Spread gives a tensor the sample axis, along which it does not vary.
func (s SampleAxis) Spread(g *ir.Graph, x *ir.Node) *ir.Node {
	return g.Broadcast(g.Reshape(x, x.Shape.Insert(s.position(len(x.Shape)), 1)...), s.Shape(x.Shape))
}

// Move moves a tensor's sample axis to another place.
func (s SampleAxis) Move(g *ir.Graph, x *ir.Node, to int) *ir.Node {
	return g.MoveAxis(x, s.position(len(x.Shape)-1), to)
}

// restore undoes Move.
func (s SampleAxis) restore(g *ir.Graph, x *ir.Node, from int) *ir.Node {
	return g.MoveAxis(x, from, s.position(len(x.Shape)-1))
}

// Batch builds f in g for many samples at once. An argument with one axis more than its parameter
// holds a value for each sample, and so does each result that depends on one. What depends on none
// is computed once.
func Batch(g *ir.Graph, f *ir.Func, args []*ir.Node, axis SampleAxis) []*ir.Node {
	b := &batcher{Copier: ir.NewCopier(g, f.Params, args), axis: axis, uses: ir.LoopUses(ir.Order(f.Results))}
	b.Rule = b.rule
	return b.CopyAll(f.Results)
}

type batcher struct {
	*ir.Copier
	axis SampleAxis
	uses map[*ir.Node][]*ir.Node
}

func (b *batcher) varies(n *ir.Node) bool { return len(b.Copy(n).Shape) > len(n.Shape) }

// spread returns the node's copy with the sample axis, whether it varies or not.
func (b *batcher) spread(n *ir.Node) *ir.Node {
	if b.varies(n) {
		return b.Copy(n)
	}
	return b.axis.Spread(b.Graph, b.Copy(n))
}

func (b *batcher) spreadAll(nodes []*ir.Node) []*ir.Node {
	spread := make([]*ir.Node, len(nodes))
	for i, n := range nodes {
		spread[i] = b.spread(n)
	}
	return spread
}

func (b *batcher) rule(n *ir.Node) *ir.Node {
	if n.IsLoopResult() && slices.ContainsFunc(n.Args[0].Args, b.varies) {
		b.loop(n.Args[0])
		return b.Copies[n]
	}
	if !slices.ContainsFunc(n.Args, b.varies) {
		return nil
	}
	x, shape, shift := b.Copy(n.Args[0]), b.axis.Shape(n.Shape), b.axis.shift()
	switch n.Op {
	case ir.Apply:
		return b.Apply(n.Scalar, b.spreadAll(n.Args)...)
	case ir.Reduce:
		return b.Reduce(n.Scalar, x, shape)
	case ir.Reshape:
		return b.Reshape(x, shape...)
	case ir.Broadcast:
		return b.Broadcast(x, shape)
	case ir.Transpose:
		var perm ir.Shape
		for _, axis := range n.Perm {
			perm = append(perm, axis+shift)
		}
		at := b.axis.position(len(perm))
		return b.Transpose(x, perm.Insert(at, at)...)
	case ir.Slice:
		return b.Slice(x, n.Axis+shift, n.Start, n.Start+n.Shape[n.Axis])
	case ir.Concat:
		return b.Concat(n.Axis+shift, b.spreadAll(n.Args)...)
	case ir.MatMul:
		return b.matMul(n)
	case ir.Gather, ir.Scatter:
		return b.index(n)
	case ir.Stop:
		return b.Stop(x)
	}
	return b.oneByOne(n)
}
