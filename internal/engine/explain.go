package engine

import (
	"fmt"
	"math"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// probe watches some nodes. Its flags are NaN where one has an element that is not finite: one flag
// for each node, and for a loop's body a row of them for each step.
type probe struct {
	watched []*ir.Node
	flags   *ir.Node
	loop    *ir.Node
}

// FirstNotFinite runs the last query again at θ, and names the first operation whose result is NaN
// or infinite. It returns "" if there is none.
func (e *Engine) FirstNotFinite(theta *vec.Vector) string {
	q := e.last
	if q.Theta, q.Share = theta, (estimators.Share{}); !theta.Finite() {
		return "the parameters"
	}
	in, err := e.prepare(&q, e.rows(&q))
	if err != nil {
		return ""
	}
	for i, field := range in.model.Data {
		if !in.inputs[1+i].Finite() {
			return fmt.Sprintf("the data field %q", field.Name)
		}
	}
	if in.weights != nil || q.Terms == nil {
		in.setLevels(q.Terms)
		return e.search(in)
	}
	for i := range q.Terms {
		in.setLevels(q.Terms[i : i+1])
		if found := e.search(in); found != "" {
			return found
		}
	}
	return ""
}

func (e *Engine) search(in *instance) string {
	var probes []probe
	watcher := &ir.Func{}
	if ir.Catch(func() {
		f, g := in.function(request{gradient, true}), &ir.Graph{}
		watcher.Params = g.Params(f.Params)
		probes = plant(g, g.Inline(f, watcher.Params))
	}) != nil {
		return ""
	}
	var flags []*vec.Vector
	for _, p := range probes {
		watcher.Results = append(watcher.Results, p.flags)
		flags = append(flags, values.Zeros(e.Options.Dtype, p.flags.Shape.Size()))
	}
	program, err := cpu.Compile(watcher, e.Options)
	if err != nil || program.Run(in.inputs, flags) != nil {
		return ""
	}
	for i, p := range probes {
		if found := p.read(flags[i]); found != "" {
			return found
		}
	}
	return ""
}

// computes reports whether the node can be the first that is not finite.
func computes(n *ir.Node) bool {
	return n.Origin != nil && (n.Op == ir.Apply || n.Op == ir.Reduce || n.Op == ir.MatMul || n.Op == ir.Scatter || n.Op == ir.Call || n.IsLoopResult())
}

func flag(g *ir.Graph, n *ir.Node) *ir.Node { return g.Reshape(g.Sum(g.Scale(n, 0)), 1) }

// plant returns probes on all that the results need, in the order of evaluation.
func plant(g *ir.Graph, results []*ir.Node) []probe {
	var probes []probe
	order := ir.Order(results)
	uses := ir.LoopUses(order)
	for _, n := range order {
		if computes(n) {
			probes = append(probes, probe{watched: []*ir.Node{n}, flags: flag(g, n)})
		} else if n.Op == ir.Loop {
			probes = append(probes, plantInLoop(g, n, uses[n])...)
		}
	}
	return probes
}

func plantInLoop(g *ir.Graph, loop *ir.Node, uses []*ir.Node) []probe {
	old, inner := loop.Body.With(uses), &ir.Graph{}
	params := inner.Params(old.Params)
	results := inner.Inline(old, params)
	watched := slices.DeleteFunc(ir.Order(results), func(n *ir.Node) bool { return !computes(n) })
	if len(watched) == 0 {
		return nil
	}
	flags := make([]*ir.Node, len(watched))
	for i, n := range watched {
		flags[i] = flag(inner, n)
	}
	step := &ir.Func{Params: params, Results: append(results[:loop.Body.Carries], inner.Concat(0, flags...))}
	return []probe{{watched, g.Scan(*loop.Body, step, loop.Args[0], loop.Args[1:])[loop.Body.Carries], loop}}
}

func (p probe) read(flags *vec.Vector) string {
	steps := flags.Len() / len(p.watched)
	for step := range steps {
		if p.loop != nil && p.loop.Body.Reverse {
			step = steps - 1 - step
		}
		for i, n := range p.watched {
			switch {
			case !math.IsNaN(flags.At(step*len(p.watched) + i)):
			case p.loop == nil:
				return n.Origin.String()
			default:
				return fmt.Sprintf("%v, in step %d of its loop", n.Origin, step)
			}
		}
	}
	return ""
}
