package ir

import (
	"math"
	"slices"

	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Body is what a loop repeats. A loop's arguments are its trip count, then one for each of Step's
// parameters: the carries' start values, the inputs with one row a step, and the invariants.
//
// A loop has no fixed list of outputs. Stack and Total name any node of the body, so a derivative
// can ask for what it needs without making a second loop.
type Body struct {
	Step            *Func // its results are the next carries
	Carries, Inputs int
	Length          int  // the most trips, and the rows of inputs and stacks
	Reverse         bool // run the steps from trips−1 down to 0
	Recompute       bool // a derivative runs the body's own loops again, however short they are
}

// IsInput reports whether the parameter with that number takes one row a step.
func (b *Body) IsInput(param int) bool { return param >= b.Carries && param < b.Carries+b.Inputs }

// With returns Step with one more result for each of the loop's uses: its Inner, or its carry.
func (b *Body) With(uses []*Node) *Func {
	results := slices.Clone(b.Step.Results)
	for _, use := range uses {
		if use.Op == Final {
			results = append(results, results[use.Start])
		} else {
			results = append(results, use.Inner)
		}
	}
	return &Func{Params: b.Step.Params, Results: results}
}

// Loop returns a loop, to take results from.
func (g *Graph) Loop(body *Body, trips *Node, args []*Node) *Node {
	for i, param := range body.Step.Params {
		want := param.Shape
		if body.IsInput(i) {
			want = want.Insert(0, body.Length)
		}
		if !args[i].Shape.Equal(want) {
			Failf("a loop got shape %v where it needs %v", args[i].Shape, want)
		}
		if i < body.Carries && !body.Step.Results[i].Shape.Equal(want) {
			Failf("state %d enters the loop's body with shape %v and leaves it with %v", i, want, body.Step.Results[i].Shape)
		}
	}
	return g.intern(Node{Op: Loop, Body: body, Args: slices.Concat([]*Node{g.Reshape(trips)}, args)})
}

// Final returns a carry after the loop's last step.
func (g *Graph) Final(loop *Node, carry int) *Node {
	return g.intern(Node{Op: Final, Args: []*Node{loop}, Start: carry, Shape: loop.Args[1+carry].Shape})
}

// Stack returns a node of the loop's body at every step.
func (g *Graph) Stack(loop, inner *Node) *Node {
	shape := inner.Shape.Insert(0, loop.Body.Length)
	shape.Check()
	return g.intern(Node{Op: Stack, Args: []*Node{loop}, Inner: inner, Shape: shape})
}

// Total returns the sum of a node of the loop's body over the steps.
func (g *Graph) Total(loop, inner *Node) *Node {
	return g.intern(Node{Op: Total, Args: []*Node{loop}, Inner: inner, Shape: inner.Shape})
}

// Reuse returns what a use of one loop is on another, where inner stands for the use's Inner.
func (g *Graph) Reuse(use, loop, inner *Node) *Node {
	switch use.Op {
	case Final:
		return g.Final(loop, use.Start)
	case Stack:
		return g.Stack(loop, inner)
	}
	return g.Total(loop, inner)
}

// Scan runs step, whose results are the next carries and then outputs, and returns the final
// carries and the stacked outputs. The shape of the loop comes from body, whose Step it ignores.
func (g *Graph) Scan(body Body, step *Func, trips *Node, args []*Node) []*Node {
	body.Step = &Func{Params: step.Params, Results: step.Results[:body.Carries]}
	loop := g.Loop(&body, trips, args)
	results := make([]*Node, len(step.Results))
	for i, inner := range step.Results {
		if i < body.Carries {
			results[i] = g.Final(loop, i)
		} else {
			results[i] = g.Stack(loop, inner)
		}
	}
	return results
}

// ChunkedScan is a forward Scan as √Length loops of √Length steps. A derivative keeps the carries
// between the chunks and runs each chunk again, so its memory grows as √Length (Griewank, 1992).
func (g *Graph) ChunkedScan(body Body, step *Func, trips *Node, args []*Node) []*Node {
	width := int(math.Ceil(math.Sqrt(float64(body.Length))))
	chunks := (body.Length + width - 1) / width
	trips = g.Reshape(trips)

	// The steps left ride along as the outer loop's first carry.
	inner := &Graph{Origin: g.Origin}
	left := inner.Param(nil)
	params, outerArgs := []*Node{left}, []*Node{g.Stop(trips)}
	for i, arg := range args {
		shape := arg.Shape
		if body.IsInput(i) {
			if extra := chunks*width - body.Length; extra > 0 {
				arg = g.Concat(0, arg, g.Const(0, shape.With(0, extra)...))
			}
			shape = shape.With(0, width)
			arg = g.Reshape(arg, shape.Insert(0, chunks)...)
		}
		params, outerArgs = append(params, inner.Param(shape)), append(outerArgs, arg)
	}
	size := inner.Const(float64(width))
	chunkBody := Body{Carries: body.Carries, Inputs: body.Inputs, Length: width}
	chunk := inner.Scan(chunkBody, step, inner.Apply(scalar.Min, left, size), params[1:])
	chunkStep := &Func{Params: params, Results: slices.Concat([]*Node{inner.Sub(left, size)}, chunk)}

	// A count that is out of range must still be refused, so it is passed on as one.
	outerTrips := g.Apply(scalar.Floor, g.Div(g.Add(trips, g.Const(float64(width)-0.5)), g.Const(float64(width))))
	valid := g.Mul(g.Apply(scalar.LessEqual, g.Const(0), trips), g.Apply(scalar.LessEqual, trips, g.Const(float64(body.Length))))
	outerTrips = g.Apply(scalar.Select, valid, outerTrips, trips)
	outerBody := Body{Carries: body.Carries + 1, Inputs: body.Inputs, Length: chunks, Recompute: true}
	results := g.Scan(outerBody, chunkStep, outerTrips, outerArgs)[1:]
	for i := body.Carries; i < len(results); i++ {
		rows := g.Reshape(results[i], step.Results[i].Shape.Insert(0, chunks*width)...)
		results[i] = g.Slice(rows, 0, 0, body.Length)
	}
	return results
}
