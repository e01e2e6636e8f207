package autodiff

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// binding pairs nodes of a body that is being drafted with the loop arguments that will feed them.
type binding struct{ nodes, args []*ir.Node }

func (b *binding) bind(node, arg *ir.Node) *ir.Node {
	b.nodes, b.args = append(b.nodes, node), append(b.args, arg)
	return node
}

// loop pulls the cotangents of a loop's results back through a second loop that runs the other way.
// The forward loop keeps its carries, matrix products and inner loops; the rest of each step is computed
// again, which costs less than the memory traffic of keeping it.
func (r *reverser) loop(loop *ir.Node) {
	body, args := loop.Body, loop.Args[1:]
	draft := &ir.Graph{Origin: r.Origin}
	params := draft.Params(body.Step.Params)
	forward := ir.NewCopier(draft, body.Step.Params, params)

	var carries, inputs, invariants binding
	var outputs, cotangents []*ir.Node
	finals := make([]*ir.Node, body.Carries)
	reached := false
	for _, use := range r.uses[loop] {
		cotangent := r.sums[use]
		if cotangent == nil {
			continue
		}
		reached = true
		if use.Op == ir.Final {
			finals[use.Start] = cotangent
			continue
		}
		group := &invariants
		if use.Op == ir.Stack {
			group = &inputs
		}
		outputs = append(outputs, forward.Copy(use.Inner))
		cotangents = append(cotangents, group.bind(draft.Param(use.Inner.Shape), cotangent))
	}
	if !reached {
		return
	}

	active := r.active.bodyParams(loop)
	var wanted []*ir.Node
	for _, i := range active {
		wanted = append(wanted, params[i])
		if i < body.Carries {
			shape := params[i].Shape
			outputs = append(outputs, forward.Copy(body.Step.Results[i]))
			cotangents = append(cotangents, carries.bind(draft.Param(shape), orZero(r.Graph, finals[i], shape)))
		}
	}
	pulled := Reverse(draft, outputs, cotangents, wanted)

	r.keep(loop, forward, pulled, &inputs)
	for i := body.Carries; i < len(params); i++ {
		if body.IsInput(i) {
			inputs.bind(params[i], args[i])
		} else {
			invariants.bind(params[i], args[i])
		}
	}
	backward, pulled := r.closeLoop(loop, carries, inputs, invariants, pulled)
	for k, i := range active {
		switch {
		case i < body.Carries:
			r.add(args[i], r.Final(backward, k))
		case body.IsInput(i):
			r.add(args[i], r.Stack(backward, pulled[k]))
		default:
			r.add(args[i], r.Total(backward, pulled[k]))
		}
	}
}

// mostKept is the most elements that are stacked to spare an inner loop its second run.
const mostKept = 1 << 22

// keep binds the values that the forward loop stacks for the backward one, whose results are given.
func (r *reverser) keep(loop *ir.Node, forward *ir.Copier, backward []*ir.Node, inputs *binding) {
	body := loop.Body
	order := ir.Order(body.With(r.uses[loop]).Results)
	varies := ir.Dependents(order, body.Step.Params[:body.Carries+body.Inputs])
	kept := slices.Clone(body.Step.Params[:body.Carries])
	readers := map[*ir.Node][]*ir.Node{}
	for _, n := range order {
		for _, arg := range n.Args {
			readers[arg] = append(readers[arg], n)
		}
	}
	for _, n := range order {
		if n.Op != ir.MatMul || !varies[n] {
			continue
		}
		// The sum that a product goes into is as large, and spares keeping or adding the other terms.
		for len(readers[n]) == 1 && (readers[n][0].Op == ir.Reshape || readers[n][0].Op == ir.Apply && readers[n][0].Scalar == scalar.Add) {
			n = readers[n][0]
		}
		if forward.Copies[n] != nil && !slices.Contains(kept, n) {
			kept = append(kept, n)
		}
	}
	for _, n := range kept {
		inputs.bind(forward.Copies[n], r.Stack(loop, n))
	}
	if body.Recompute {
		return
	}
	needed := ir.LoopUses(ir.Order(backward))
	for _, inner := range order {
		uses, size := needed[forward.Copies[inner]], 0
		for _, use := range uses {
			size += use.Shape.Size()
		}
		if varies[inner] && size <= mostKept/body.Length {
			for _, use := range uses {
				inputs.bind(use, r.Stack(loop, inner.Graph.Reuse(use, inner, use.Inner)))
			}
		}
	}
}

// closeLoop makes the backward loop from the draft, whose first results are the next carries. Only
// the bound nodes that the results need become parameters. It also returns the results' copies.
func (r *reverser) closeLoop(loop *ir.Node, carries, inputs, invariants binding, results []*ir.Node) (*ir.Node, []*ir.Node) {
	bound := slices.Concat(carries.nodes, inputs.nodes, invariants.nodes)
	g := &ir.Graph{Origin: r.Origin}
	candidates := g.Params(bound)
	results = ir.NewCopier(g, bound, candidates).CopyAll(results)
	needed := map[*ir.Node]bool{}
	for _, n := range ir.Order(results) {
		needed[n] = true
	}

	body := &ir.Body{
		Step:    &ir.Func{Results: results[:len(carries.nodes)]},
		Carries: len(carries.nodes), Length: loop.Body.Length, Reverse: !loop.Body.Reverse, Recompute: loop.Body.Recompute,
	}
	var args []*ir.Node
	for i, arg := range slices.Concat(carries.args, inputs.args, invariants.args) {
		if i >= body.Carries && !needed[candidates[i]] {
			continue
		}
		if i >= body.Carries && i < body.Carries+len(inputs.nodes) {
			body.Inputs++
		}
		body.Step.Params, args = append(body.Step.Params, candidates[i]), append(args, arg)
	}
	return r.Loop(body, loop.Args[0], args), results
}
