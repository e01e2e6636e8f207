// Package passes rewrites IR functions into equal ones that run faster, and maps them over samples.
package passes

import "github.com/quasigrad/quasigrad/internal/ir"

// Verify makes Optimize check the function after every pass. Tests set it.
var Verify bool

// Optimize prepares a function that will not be differentiated again. Lanes is the length of the
// innermost sample axis, or 0 if there is none.
func Optimize(f *ir.Func, lanes int) *ir.Func {
	for _, pass := range []struct {
		name string
		run  func(*ir.Func) *ir.Func
	}{
		{"strip stops", StripStops},
		{"defer products", deferProducts},
		{"tidy loops", TidyLoops},
		{"tidy the loops that fed those", TidyLoops},
		{"unroll small axes", func(f *ir.Func) *ir.Func { return unroll(f, lanes) }},
	} {
		f = pass.run(f)
		if Verify {
			if err := f.Verify(); err != nil {
				ir.Failf("after the pass %q: %w", pass.name, err)
			}
		}
	}
	return f
}

// rewriter copies a function into a new graph.
type rewriter struct {
	*ir.Copier
	source *ir.Func
	params []*ir.Node
	uses   map[*ir.Node][]*ir.Node
}

func newRewriter(f *ir.Func) *rewriter {
	g := &ir.Graph{}
	params := g.Params(f.Params)
	return &rewriter{ir.NewCopier(g, f.Params, params), f, params, ir.LoopUses(ir.Order(f.Results))}
}

// finish returns the copy of the function.
func (r *rewriter) finish() *ir.Func {
	return &ir.Func{Params: r.params, Results: r.CopyAll(r.source.Results)}
}

// mapBody copies the loop of a loop result, with a pass applied to its body, and returns the result's copy.
func (r *rewriter) mapBody(result *ir.Node, pass func(*ir.Func) *ir.Func) *ir.Node {
	loop := result.Args[0]
	body, uses := *loop.Body, r.uses[loop]
	step := pass(body.With(uses))
	body.Step = &ir.Func{Params: step.Params, Results: step.Results[:body.Carries]}
	args := r.CopyAll(loop.Args)
	copied := r.Loop(&body, args[0], args[1:])
	for i, use := range uses {
		r.Copies[use] = r.Reuse(use, copied, step.Results[body.Carries+i])
	}
	return r.Copies[result]
}

// StripStops removes stop-gradients, so that a further derivative sees through them.
func StripStops(f *ir.Func) *ir.Func {
	r := newRewriter(f)
	r.Rule = func(n *ir.Node) *ir.Node {
		switch {
		case n.Op == ir.Stop:
			return r.Copy(n.Args[0])
		case n.IsLoopResult():
			return r.mapBody(n, StripStops)
		}
		return nil
	}
	return r.finish()
}
