package passes

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// SplitLoops leaves only the recurrence in a loop that runs its whole length. Products with fixed
// weights that come before it or after it, such as a recurrent network's input and output layers,
// become one large product for all the steps. Their results then take memory for every step, so this
// is for functions that are about to be differentiated, which keep them anyway.
func SplitLoops(f *ir.Func) *ir.Func {
	r := newRewriter(f)
	changed := false
	r.Rule = func(n *ir.Node) *ir.Node {
		if !n.IsLoopResult() {
			return nil
		}
		if loop := n.Args[0]; loop.Args[0].Is(float64(loop.Body.Length)) {
			if s := newSplitter(r, loop); len(s.weighted) > 0 {
				s.split()
				changed = true
			}
		}
		return r.Copies[n]
	}
	if len(r.uses) > 0 {
		if split := r.finish(); changed {
			return TidyLoops(split)
		}
	}
	return f
}

// splitter rewrites one loop.
type splitter struct {
	*rewriter
	loop *ir.Node
	step *ir.Func // with a result for each use

	varies, recurrent map[*ir.Node]bool // it depends on the step; on a carry
	feeds             map[*ir.Node]bool // the next carries depend on it
	weighted          map[*ir.Node]bool // it depends on a product with fixed weights that may leave the loop
}

func newSplitter(r *rewriter, loop *ir.Node) *splitter {
	body := loop.Body
	s := &splitter{rewriter: r, loop: loop, step: body.With(r.uses[loop]), feeds: map[*ir.Node]bool{}}
	order := ir.Order(s.step.Results)
	s.varies = ir.Dependents(order, s.step.Params[:body.Carries+body.Inputs])
	s.recurrent = ir.Dependents(order, s.step.Params[:body.Carries])
	for _, n := range ir.Order(body.Step.Results) {
		s.feeds[n] = true
	}
	s.weighted = ir.Dependents(order, slices.DeleteFunc(slices.Clone(order), func(n *ir.Node) bool { return !s.hasWeights(n) || s.stays(n) }))
	return s
}

// hasWeights reports whether the node is a product of which just one factor is the same at every step.
func (s *splitter) hasWeights(n *ir.Node) bool {
	return n.Op == ir.MatMul && s.varies[n.Args[0]] != s.varies[n.Args[1]]
}

// stays reports whether only the loop can compute a node.
func (s *splitter) stays(n *ir.Node) bool { return s.recurrent[n] && (s.feeds[n] || n.Op == ir.Param) }

// cone returns the nodes that would leave the loop with n, and those in the loop that they read.
func (s *splitter) cone(n *ir.Node) (moved, read []*ir.Node) {
	seen := map[*ir.Node]bool{}
	var visit func(n *ir.Node)
	visit = func(n *ir.Node) {
		if seen[n] || !s.varies[n] {
			return
		}
		if seen[n] = true; s.stays(n) {
			read = append(read, n)
			return
		}
		moved = append(moved, n)
		for _, arg := range n.Args {
			visit(arg)
		}
	}
	visit(n)
	return moved, read
}

// pays reports whether the nodes hold a product with fixed weights, and nothing larger than its parts.
func (s *splitter) pays(moved []*ir.Node) bool {
	room, largest := 0, 0
	for _, n := range moved {
		switch {
		case n.Op == ir.Loop || n.Op == ir.Call:
			return false
		case s.hasWeights(n):
			factor := n.Args[slices.IndexFunc(n.Args, func(arg *ir.Node) bool { return s.varies[arg] })]
			room = max(room, n.Shape.Size(), factor.Shape.Size())
		case n.Op == ir.Gather && s.varies[n.Args[0]]:
			largest = max(largest, n.Shape.Size(), n.Args[0].Shape.Size())
		case !n.IsView() && n.Op != ir.Param:
			largest = max(largest, n.Shape.Size())
		}
	}
	return room > 0 && largest <= room
}

// everyStep computes a node for all the steps, outside the loop, from the stacks of the nodes that it reads.
func (s *splitter) everyStep(n *ir.Node, read, stacks []*ir.Node) *ir.Node {
	outside := s.loop.Body.Carries
	f := &ir.Func{Params: slices.Concat(read, s.step.Params[outside:]), Results: []*ir.Node{n}}
	return Batch(s.Graph, f, slices.Concat(stacks, s.CopyAll(s.loop.Args[1+outside:])), SampleAxis{Count: s.loop.Body.Length})[0]
}

// split copies the loop and its uses.
func (s *splitter) split() {
	body, g := *s.loop.Body, &ir.Graph{Origin: s.Origin}
	params, args := g.Params(s.step.Params), s.CopyAll(s.loop.Args[1:])
	inside := ir.NewCopier(g, s.step.Params, params)
	inside.Rule = func(n *ir.Node) *ir.Node {
		if s.recurrent[n] || n.IsView() || !s.weighted[n] {
			return nil
		}
		if moved, _ := s.cone(n); !s.pays(moved) {
			return nil
		}
		params, args = slices.Insert(params, body.Carries, g.Param(n.Shape)), slices.Insert(args, body.Carries, s.everyStep(n, nil, nil))
		body.Inputs++
		return params[body.Carries]
	}
	next := inside.CopyAll(s.step.Results[:body.Carries])

	// The loop is made once all that it must compute has been copied, as that may add inputs.
	uses := s.uses[s.loop]
	after, read, inners := make([]bool, len(uses)), make([][]*ir.Node, len(uses)), make([][]*ir.Node, len(uses))
	for i, use := range uses {
		inner := s.step.Results[body.Carries+i]
		moved, reads := s.cone(inner)
		if after[i] = use.Op != ir.Final && s.pays(moved); !after[i] {
			reads = []*ir.Node{inner}
		}
		read[i], inners[i] = reads, inside.CopyAll(reads)
	}
	body.Step = &ir.Func{Params: params, Results: next}
	loop := s.Loop(&body, s.Copy(s.loop.Args[0]), args)
	for i, use := range uses {
		if !after[i] {
			s.Copies[use] = s.Reuse(use, loop, inners[i][0])
			continue
		}
		for k, inner := range inners[i] {
			inners[i][k] = s.Stack(loop, inner)
		}
		rows := s.everyStep(use.Inner, read[i], inners[i])
		if use.Op == ir.Total {
			rows = s.ReduceAxes(scalar.Add, rows, 0)
		}
		s.Copies[use] = rows
	}
}
