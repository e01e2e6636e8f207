package autodiff

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Forward returns the Jacobian-vector product Σ ∂output/∂inputs[i]·tangents[i] for each output. The
// inputs are parameters of g.
func Forward(g *ir.Graph, outputs, inputs, tangents []*ir.Node) []*ir.Node {
	order := ir.Order(outputs)
	f := &forwarder{Graph: g, active: findActive(order, inputs), uses: ir.LoopUses(order), tangents: map[*ir.Node]*ir.Node{}}
	for i, input := range inputs {
		f.tangents[input] = accumulate(g, f.tangents[input], tangents[i])
	}
	defer func(outer *ir.Origin) { g.Origin = outer }(g.Origin)
	for _, n := range order {
		if !f.active[n] || n.Op == ir.Param || n.IsLoopResult() {
			continue
		}
		g.Origin = n.Origin.Derivative()
		if n.Op == ir.Loop {
			f.loop(n)
		} else {
			f.tangents[n] = f.push(n)
		}
	}
	return f.all(outputs)
}

type forwarder struct {
	*ir.Graph
	active   activity
	uses     map[*ir.Node][]*ir.Node
	tangents map[*ir.Node]*ir.Node
}

func (f *forwarder) all(nodes []*ir.Node) []*ir.Node {
	tangents := make([]*ir.Node, len(nodes))
	for i, n := range nodes {
		tangents[i] = orZero(f.Graph, f.tangents[n], n.Shape)
	}
	return tangents
}

// push returns a node's tangent from its arguments'.
func (f *forwarder) push(n *ir.Node) *ir.Node {
	switch {
	case n.Op == ir.Concat:
		return f.Concat(n.Axis, f.all(n.Args)...)
	case n.Op == ir.Call:
		return f.call(n)
	case n.Op == ir.Reduce && n.Scalar == scalar.Max:
		return f.Reduce(scalar.Add, f.Mul(f.tangents[n.Args[0]], maxWeights(f.Graph, n)), n.Shape)
	}
	var sum *ir.Node
	for i, arg := range n.Args {
		switch {
		case !f.active.through(n, i):
		case n.Op == ir.Apply:
			sum = accumulate(f.Graph, sum, chain(f.Graph, n, i, f.tangents[arg]))
		default: // every other operation is linear in each argument
			args := slices.Clone(n.Args)
			args[i] = f.tangents[arg]
			sum = accumulate(f.Graph, sum, f.Rebuild(n, args))
		}
	}
	return sum
}

// call transposes a foreign operation's pullback, which is linear in its cotangent u: J·t is the
// derivative of ⟨Jᵀu, t⟩ by u.
func (f *forwarder) call(n *ir.Node) *ir.Node {
	g := &ir.Graph{Origin: f.Origin}
	args, tangents, u := g.Params(n.Args), g.Params(n.Args), g.Param(n.Shape)
	var pulled, seeds []*ir.Node
	for i, cotangent := range n.Foreign.Pullback(g, g.Rebuild(n, args), u) {
		if cotangent != nil && f.active[n.Args[i]] {
			pulled, seeds = append(pulled, cotangent), append(seeds, tangents[i])
		}
	}
	product := &ir.Func{Params: slices.Concat(args, tangents, []*ir.Node{u}), Results: Reverse(g, pulled, seeds, []*ir.Node{u})}
	return f.Inline(product, slices.Concat(n.Args, f.all(n.Args), []*ir.Node{f.Const(0, n.Shape...)}))[0]
}

// loop runs the tangents beside the values in one loop, so it needs no memory of earlier steps.
func (f *forwarder) loop(loop *ir.Node) {
	old, uses := loop.Body, f.uses[loop]
	step := old.With(uses)
	g := &ir.Graph{Origin: f.Origin}
	params := g.Params(step.Params)
	values := g.Inline(step, params)

	// Each active parameter is followed by its tangent, which keeps the three kinds together.
	body := &ir.Body{Step: &ir.Func{}, Length: old.Length, Reverse: old.Reverse, Recompute: old.Recompute}
	active := f.active.bodyParams(loop)
	var args, inputs, seeds []*ir.Node
	for i, param := range params {
		arg, added := loop.Args[1+i], 1
		body.Step.Params, args = append(body.Step.Params, param), append(args, arg)
		if slices.Contains(active, i) {
			seed := g.Param(param.Shape)
			inputs, seeds, added = append(inputs, param), append(seeds, seed), 2
			body.Step.Params, args = append(body.Step.Params, seed), append(args, orZero(f.Graph, f.tangents[arg], arg.Shape))
		}
		if i < old.Carries {
			body.Carries += added
		} else if old.IsInput(i) {
			body.Inputs += added
		}
	}
	tangents := Forward(g, values, inputs, seeds)
	tangentCarry := map[int]int{}
	for i := range old.Carries {
		body.Step.Results = append(body.Step.Results, values[i])
		if slices.Contains(active, i) {
			tangentCarry[i] = len(body.Step.Results)
			body.Step.Results = append(body.Step.Results, tangents[i])
		}
	}
	joint := f.Loop(body, loop.Args[0], args)
	for k, use := range uses {
		if use.Op != ir.Final {
			f.tangents[use] = f.Reuse(use, joint, tangents[old.Carries+k])
		} else if carry, ok := tangentCarry[use.Start]; ok {
			f.tangents[use] = f.Final(joint, carry)
		} else {
			f.tangents[use] = f.Const(0, use.Shape...)
		}
	}
}
