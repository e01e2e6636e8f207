package passes

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// TidyLoops drops the carries and arguments that a loop does not need, and moves what is the same
// at every step out of it.
func TidyLoops(f *ir.Func) *ir.Func {
	r := newRewriter(f)
	if len(r.uses) == 0 {
		return f
	}
	r.Rule = func(n *ir.Node) *ir.Node {
		if !n.IsLoopResult() {
			return nil
		}
		r.tidy(n.Args[0])
		return r.Copies[n]
	}
	return r.finish()
}

// tidy copies a loop and its uses.
func (r *rewriter) tidy(loop *ir.Node) {
	old, uses := loop.Body, r.uses[loop]
	step := TidyLoops(old.With(uses))
	order, needed := liveBody(step, old.Carries, uses)

	g := &ir.Graph{}
	body := &ir.Body{Step: &ir.Func{}, Length: old.Length, Reverse: old.Reverse, Recompute: old.Recompute}
	inside, outside := ir.NewCopier(g, nil, nil), ir.NewCopier(r.Graph, nil, nil)
	var args []*ir.Node
	pass := func(n, arg *ir.Node) *ir.Node {
		body.Step.Params, args = append(body.Step.Params, g.Param(n.Shape)), append(args, arg)
		return body.Step.Params[len(args)-1]
	}
	carryAt := map[int]int{}
	for i, param := range step.Params {
		switch {
		case !needed[param]:
		case i < old.Carries:
			carryAt[i] = body.Carries
			body.Carries++
			inside.Copies[param] = pass(param, r.Copy(loop.Args[1+i]))
		case old.IsInput(i):
			body.Inputs++
			inside.Copies[param] = pass(param, r.Copy(loop.Args[1+i]))
		default:
			outside.Copies[param] = r.Copy(loop.Args[1+i])
		}
	}
	varies := ir.Dependents(order, step.Params[:old.Carries+old.Inputs])
	passed := map[*ir.Node]*ir.Node{}
	inside.Rule = func(n *ir.Node) *ir.Node {
		if varies[n] || n.IsView() { // a view costs nothing inside, and might be copied outside
			return nil
		}
		hoisted := outside.Copy(n)
		if hoisted.Op == ir.Const {
			return g.Const(hoisted.Value, n.Shape...)
		}
		if passed[hoisted] == nil {
			passed[hoisted] = pass(n, hoisted)
		}
		return passed[hoisted]
	}

	inners := make([]*ir.Node, len(uses))
	for i, next := range step.Results {
		if i < old.Carries && needed[step.Params[i]] {
			body.Step.Results = append(body.Step.Results, inside.Copy(next))
		} else if i >= old.Carries {
			inners[i-old.Carries] = inside.Copy(next)
		}
	}
	tidied := r.Loop(body, r.Copy(loop.Args[0]), args)
	for i, use := range uses {
		if use.Op == ir.Final {
			r.Copies[use] = r.Final(tidied, carryAt[use.Start])
		} else {
			r.Copies[use] = r.Reuse(use, tidied, inners[i])
		}
	}
}

// liveBody returns the nodes of a body that its uses need, in order and as a set.
func liveBody(step *ir.Func, carries int, uses []*ir.Node) ([]*ir.Node, map[*ir.Node]bool) {
	roots := slices.Clone(step.Results[carries:])
	for _, use := range uses {
		if use.Op == ir.Final {
			roots = append(roots, step.Params[use.Start])
		}
	}
	for {
		order := ir.Order(roots)
		needed := make(map[*ir.Node]bool, len(order))
		for _, n := range order {
			needed[n] = true
		}
		known := len(roots)
		for i, next := range step.Results[:carries] {
			if needed[step.Params[i]] && !needed[next] {
				roots = append(roots, next)
			}
		}
		if len(roots) == known {
			return order, needed
		}
	}
}
