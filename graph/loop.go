package graph

import (
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lower"
)

// Loop repeats a body without unrolling it, so it compiles in a time that does not depend on its
// length. It can be differentiated any number of times, and its body may take gradients and hold
// other loops.
type Loop struct {
	// Length is the most steps. If it is 0, it is the number of rows of Inputs.
	Length int
	// Trips is a scalar with the number of steps to run, from 0 to Length. Nil means Length.
	Trips *gorgonia.Node
	// State is the start of what is carried from step to step.
	State []*gorgonia.Node
	// Inputs have a row for each step along their first axis.
	Inputs []*gorgonia.Node
	// Body is called once, to describe a step. It gets the step's number from 0, the state and a row
	// of each input, and returns the next state and the step's outputs. It may read any other node.
	// Noise that it declares is the same at every step; pass noise for each step as an input.
	Body func(step *gorgonia.Node, state, inputs []*gorgonia.Node) (next, outputs []*gorgonia.Node)
	// Recompute makes a gradient keep about 2√Length states in place of Length, and run the steps
	// between them a second time.
	Recompute bool
}

// Run returns the state after the last step, and each output with Length rows, one for each step.
// The rows of steps that were not run are zero.
func (l Loop) Run() (final, outputs []*gorgonia.Node) {
	origin := ir.Here("Loop")
	given := slices.Concat(l.State, l.Inputs)
	if l.Trips != nil {
		given = append(given, l.Trips)
	}
	// The body is traced on stand-ins for the first step's values.
	standIns := fragment.Many(origin, 1+len(l.State)+len(l.Inputs), l.standIns, given)
	if l.Body == nil {
		return standIns[1 : 1+len(l.State)], nil
	}
	state, inputs := standIns[1:1+len(l.State)], standIns[1+len(l.State):]
	next, outputs := l.Body(standIns[0], slices.Clone(state), slices.Clone(inputs))

	var body *ir.Func
	var captured []*gorgonia.Node
	err := ir.Catch(func() {
		if len(next) != len(state) {
			ir.Failf("the body gets %d state nodes and returns %d", len(state), len(next))
		}
		body, captured = lower.Region(standIns, slices.Concat(next, outputs))
	})
	standIns[0].Op().(*fragment.Op).Expired = true
	count := len(state) + len(outputs)
	var results []*gorgonia.Node
	if err != nil {
		results = fragment.Fail(origin, err, count, slices.Concat(standIns, next, outputs))
	} else {
		results = fragment.Many(origin, count, func(g *ir.Graph, args []*ir.Node) []*ir.Node {
			return l.scan(g, body, args)
		}, slices.Concat(given[:len(standIns)-1], captured, given[len(standIns)-1:]))
	}
	if first := fragment.Err(standIns[0]); first != nil {
		results = slices.Repeat(standIns[:1], count)
	}
	return results[:len(state):len(state)], results[len(state):]
}

// length is the most steps, given the loop's arguments.
func (l Loop) length(args []*ir.Node) int {
	if l.Length == 0 && len(l.Inputs) > 0 && len(args[len(l.State)].Shape) > 0 {
		return args[len(l.State)].Shape[0]
	}
	return l.Length
}

func (l Loop) standIns(g *ir.Graph, args []*ir.Node) []*ir.Node {
	length := l.length(args)
	switch {
	case l.Body == nil:
		ir.Failf("it has no body")
	case length < 1:
		ir.Failf("its length is %d; it must be at least 1", length)
	case l.Trips != nil && args[len(args)-1].Shape.Size() != 1:
		ir.Failf("its trip count has shape %v; it must be a scalar", args[len(args)-1].Shape)
	}
	standIns := append([]*ir.Node{g.Const(0)}, args[:len(l.State)]...)
	for i, input := range args[len(l.State):][:len(l.Inputs)] {
		if len(input.Shape) == 0 || input.Shape[0] != length {
			ir.Failf("input %d has shape %v, but needs a row for each of %d steps", i, input.Shape, length)
		}
		standIns = append(standIns, g.Reshape(g.Slice(input, 0, 0, 1), input.Shape[1:]...))
	}
	return standIns
}

// scan builds the loop from its traced body, with the step's number as its first carry. The
// arguments are the state, the inputs, the captured nodes and the trip count, if there is one.
func (l Loop) scan(g *ir.Graph, body *ir.Func, args []*ir.Node) []*ir.Node {
	inner := &ir.Graph{Origin: g.Origin}
	params := inner.Params(body.Params)
	results := inner.Inline(body, append([]*ir.Node{inner.Stop(params[0])}, params[1:]...))
	for i, param := range params[1:][:len(l.State)] {
		if !results[i].Shape.Equal(param.Shape) {
			ir.Failf("state %d enters the body with shape %v and leaves it with %v", i, param.Shape, results[i].Shape)
		}
	}
	step := &ir.Func{Params: params, Results: append([]*ir.Node{inner.Add(params[0], inner.Const(1))}, results...)}

	shape := ir.Body{Carries: 1 + len(l.State), Inputs: len(l.Inputs), Length: l.length(args)}
	trips := g.Const(float64(shape.Length))
	if l.Trips != nil {
		trips, args = args[len(args)-1], args[:len(args)-1]
	}
	args = append([]*ir.Node{g.Const(0)}, args...)
	if l.Recompute {
		return g.ChunkedScan(shape, step, trips, args)[1:]
	}
	return g.Scan(shape, step, trips, args)[1:]
}
