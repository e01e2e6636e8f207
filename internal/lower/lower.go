// Package lower translates Gorgonia graphs to IR. It fails by [ir.Fail].
package lower

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/values"
)

// Lowerer translates nodes of one Gorgonia graph into one IR graph.
type Lowerer struct {
	*ir.Graph
	// Noise returns fresh standard normal or uniform noise for one of Gorgonia's own random
	// operations. Where it is nil, there is no key to draw from, and such an operation is refused.
	Noise func(shape ir.Shape, normal bool) *ir.Node

	lowered map[*gorgonia.Node]*ir.Node
	inlined map[*fragment.Fragment]*ir.Copier
	// pulled is the foreign call whose SymDiff built the graph, if one did.
	pulled *ir.Node
}

// New returns a lowerer into g.
func New(g *ir.Graph) *Lowerer {
	return &Lowerer{Graph: g, lowered: map[*gorgonia.Node]*ir.Node{}, inlined: map[*fragment.Fragment]*ir.Copier{}}
}

// Bind makes a node stand for a value, whatever it is made from.
func (l *Lowerer) Bind(n *gorgonia.Node, value *ir.Node) { l.lowered[n] = value }

// Nodes lowers each of the nodes.
func (l *Lowerer) Nodes(nodes []*gorgonia.Node) []*ir.Node {
	lowered := make([]*ir.Node, len(nodes))
	for i, n := range nodes {
		lowered[i] = l.Node(n)
	}
	return lowered
}

// Node lowers a node. An input that is not bound is a constant, with the value that it has now.
func (l *Lowerer) Node(n *gorgonia.Node) *ir.Node {
	if n == nil {
		ir.Failf("a node is nil")
	}
	if lowered, ok := l.lowered[n]; ok {
		return lowered
	}
	var lowered *ir.Node
	switch op := n.Op().(type) {
	case nil:
		if n.Value() == nil {
			ir.Failf("the input %q has no value: declare it as an input, a parameter or data, or give it one", n.Name())
		}
		lowered = l.constant(n, n.Value())
	case *fragment.Op:
		lowered = l.fragment(op)
	default:
		lowered = l.stock(n)
	}
	l.lowered[n] = lowered
	return lowered
}

func (l *Lowerer) fragment(op *fragment.Op) *ir.Node {
	if op.Err != nil {
		ir.Fail(op.Err)
	}
	if op.Expired {
		ir.Failf("%v: a node from its body is used outside it; return that node as state or as an output", op.Origin)
	}
	copier := l.inlined[op.Fragment]
	if copier == nil {
		copier = ir.NewCopier(l.Graph, op.Func.Params, l.Nodes(op.Args))
		l.inlined[op.Fragment] = copier
	}
	return copier.Copy(op.Func.Results[op.Result])
}

func (l *Lowerer) constant(n *gorgonia.Node, value gorgonia.Value) *ir.Node {
	elements, err := values.Vector(value, n.Dtype())
	if err != nil {
		ir.Failf("the constant %q: %w", n.Name(), err)
	}
	return l.Data(elements, fragment.Shape(n))
}
