package ir

// Func is a closed function: its results depend on no inputs but its parameters.
type Func struct {
	Params, Results []*Node
}

// Order lists the nodes that the roots need, each after its arguments.
func Order(roots []*Node) []*Node {
	var order []*Node
	var seen []bool
	var visit func(n *Node)
	visit = func(n *Node) {
		if n.ID >= len(seen) {
			seen = append(seen, make([]bool, n.ID+1-len(seen))...)
		}
		if seen[n.ID] {
			return
		}
		seen[n.ID] = true
		for _, arg := range n.Args {
			visit(arg)
		}
		order = append(order, n)
	}
	for _, root := range roots {
		visit(root)
	}
	return order
}

// LoopUses maps each loop in the order to its results there.
func LoopUses(order []*Node) map[*Node][]*Node {
	uses := map[*Node][]*Node{}
	for _, n := range order {
		if n.IsLoopResult() {
			uses[n.Args[0]] = append(uses[n.Args[0]], n)
		}
	}
	return uses
}

// Dependents returns the sources and the nodes of the order that depend on one.
func Dependents(order, sources []*Node) map[*Node]bool {
	depends := make(map[*Node]bool, len(order))
	for _, source := range sources {
		depends[source] = true
	}
	for _, n := range order {
		for _, arg := range n.Args {
			if depends[arg] {
				depends[n] = true
			}
		}
	}
	return depends
}

// Rebuild makes the node's operation on other arguments, of the same shapes, in this graph.
func (g *Graph) Rebuild(n *Node, args []*Node) *Node {
	switch n.Op {
	case Const:
		return g.Const(n.Value, n.Shape...)
	case Data:
		return g.Data(n.Data, n.Shape)
	case Apply:
		return g.Apply(n.Scalar, args...)
	case Reduce:
		return g.Reduce(n.Scalar, args[0], n.Shape)
	case MatMul:
		return g.MatMul(args[0], args[1])
	case Reshape:
		return g.Reshape(args[0], n.Shape...)
	case Broadcast:
		return g.Broadcast(args[0], n.Shape)
	case Transpose:
		return g.Transpose(args[0], n.Perm...)
	case Slice:
		return g.Slice(args[0], n.Axis, n.Start, n.Start+n.Shape[n.Axis])
	case Concat:
		return g.Concat(n.Axis, args...)
	case Gather:
		return g.Gather(args[0], args[1])
	case Scatter:
		return g.Scatter(args[0], args[1], n.Shape[0])
	case Stop:
		return g.Stop(args[0])
	case Loop:
		return g.Loop(n.Body, args[0], args[1:])
	case Final, Stack, Total:
		return g.Reuse(n, args[0], n.Inner)
	case Call:
		return g.Call(n.Foreign, n.Shape, args...)
	}
	Failf("a function uses an input that is not one of its parameters")
	return nil
}

// Copier copies nodes into a graph, on demand.
type Copier struct {
	*Graph
	// Copies holds what each node has become. Entries that are set beforehand are substitutions.
	Copies map[*Node]*Node
	// Rule, if not nil, may return a node's replacement. Where it returns nil, the node is rebuilt.
	Rule func(n *Node) *Node
}

// NewCopier returns a copier into g that substitutes to[i] for from[i].
func NewCopier(g *Graph, from, to []*Node) *Copier {
	c := &Copier{Graph: g, Copies: make(map[*Node]*Node, len(from))}
	for i, n := range from {
		c.Copies[n] = to[i]
	}
	return c
}

// Copy returns the node's copy.
func (c *Copier) Copy(n *Node) *Node {
	if copied, ok := c.Copies[n]; ok {
		return copied
	}
	outer := c.Origin
	if n.Origin != nil {
		c.Origin = n.Origin
	}
	var copied *Node
	if c.Rule != nil {
		copied = c.Rule(n)
	}
	if copied == nil {
		copied = c.Rebuild(n, c.CopyAll(n.Args))
	}
	c.Origin, c.Copies[n] = outer, copied
	return copied
}

// CopyAll returns the nodes' copies.
func (c *Copier) CopyAll(nodes []*Node) []*Node {
	copies := make([]*Node, len(nodes))
	for i, n := range nodes {
		copies[i] = c.Copy(n)
	}
	return copies
}

// Inline returns f's results for the arguments.
func (g *Graph) Inline(f *Func, args []*Node) []*Node {
	return NewCopier(g, f.Params, args).CopyAll(f.Results)
}
