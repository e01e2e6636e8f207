package layers

import (
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// ODE solves dy/dt = Field(t, y) with steps of a fixed length. Its derivatives are those of the steps
// taken, so they are exact for the solution that it returns.
//
// The steps land on the output times: each gap between them is cut into the fewest equal steps that
// are no longer than the whole span divided by the step count. That keeps the method's order.
type ODE struct {
	// Field returns dy/dt, in y's shape. It may read parameters, data and noise.
	Field func(t, y *gorgonia.Node) *gorgonia.Node
	// Method is the integrator; the zero value means [RK4].
	Method Tableau
	// Start is the time of the first value.
	Start float64
	// Steps is the step count, from Start to the last output time.
	Steps int
	// Trips, if not nil, is a scalar from 1 to Steps that sets the step count at run time. Time then
	// goes with Trips, whatever Steps is.
	Trips *gorgonia.Node
	// Interpolate takes equal steps whatever the output times, and interpolates linearly between them.
	// The order is then at most 2.
	Interpolate bool
	// Recompute is that of [graph.Loop], for the steps between two output times.
	Recompute bool
}

// Solve returns the solution from y at each time, along a new first axis. The times must not
// decrease or come before Start.
func (o ODE) Solve(b *graph.Builder, y *gorgonia.Node, times ...float64) *gorgonia.Node {
	if o.Method.A == nil && o.Method.B == nil {
		o.Method = RK4()
	}
	o.check(b, y, times)
	legs := o.legs(b, times)
	_, outputs := graph.Loop{
		Trips:  legs.count,
		State:  []*gorgonia.Node{y, y},
		Inputs: []*gorgonia.Node{legs.trips, legs.from, legs.h, legs.overshoot},
		Body: func(_ *gorgonia.Node, state, leg []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
			next = o.advance(b, state, legs.longest, leg[0], leg[1], leg[2])
			if o.Interpolate {
				return next, []*gorgonia.Node{graph.Add(next[0], graph.Mul(leg[3], graph.Sub(next[1], next[0])))}
			}
			return next, next[:1]
		},
	}.Run()
	return outputs[0]
}

// advance takes the steps up to one output time. The state is y, and y one step earlier.
func (o ODE) advance(b *graph.Builder, state []*gorgonia.Node, length int, trips, from, h *gorgonia.Node) []*gorgonia.Node {
	field := func(t, y *gorgonia.Node) *gorgonia.Node {
		slope := o.Field(t, y)
		if slope == nil {
			b.Failf("the ODE's Field returned nil")
		}
		return slope
	}
	final, _ := graph.Loop{
		Length: length, Trips: trips, State: state, Recompute: o.Recompute,
		Body: func(step *gorgonia.Node, state, _ []*gorgonia.Node) (next, _ []*gorgonia.Node) {
			return []*gorgonia.Node{o.Method.step(field, graph.Add(from, graph.Mul(step, h)), state[0], h), state[0]}, nil
		},
	}.Run()
	return final
}

// mostSteps keeps step counts well inside the whole numbers of float32.
const mostSteps = 1 << 22

func (o ODE) check(b *graph.Builder, y *gorgonia.Node, times []float64) {
	switch {
	case o.Field == nil || y == nil || len(times) == 0:
		b.Failf("an ODE needs a Field, a first value and at least one output time")
	case o.Steps < 1 || o.Steps > mostSteps:
		b.Failf("the ODE has %d steps; set Steps from 1 to %d", o.Steps, mostSteps)
	case o.Trips != nil && o.Trips.Dims() != 0:
		b.Failf("the ODE's Trips has shape %v; it must be a scalar", o.Trips.Shape())
	}
	if err := o.Method.check(); err != nil {
		b.Failf("%w", err)
	}
	before := o.Start
	for _, t := range times {
		if !finite(t-before) || t < before {
			b.Failf("the ODE's output time %v follows %v; times must be finite and in order, from Start on", t, before)
		}
		before = t
	}
}

// legs describes the way from each output time to the next, by vectors with an entry for each.
type legs struct {
	trips, from, h *gorgonia.Node // the number of steps, the time before the first, and their length
	overshoot      *gorgonia.Node // how far the last step passes the output time, in steps
	count          *gorgonia.Node // the number of legs, or nil for all
	longest        int            // a bound on trips
}

func (o ODE) legs(b *graph.Builder, times []float64) (l legs) {
	span := times[len(times)-1] - o.Start
	unit := max(span, math.SmallestNonzeroFloat64)
	from := slices.Concat([]float64{o.Start}, times[:len(times)-1])
	gaps, before, after := make([]float64, len(times)), make([]float64, len(times)), make([]float64, len(times))
	for i, t := range times { // as shares of the span
		gaps[i], before[i], after[i] = (t-from[i])/unit, (from[i]-o.Start)/unit, (t-o.Start)/unit
	}
	l.longest = int(slices.Max(gaps)*float64(o.Steps)*(1+1e-6)) + 2

	steps := b.Scalar(float64(o.Steps))
	if o.Trips != nil {
		// A count that is out of range becomes one that the loop over the legs refuses.
		valid := graph.Mul(graph.LessEqual(b.Scalar(1), o.Trips), graph.LessEqual(o.Trips, steps))
		valid = graph.Mul(valid, graph.Equal(o.Trips, graph.Floor(o.Trips)))
		l.count, steps = graph.Where(valid, b.Scalar(float64(len(times))), b.Scalar(-1)), graph.StopGradient(o.Trips)
	}
	// The factor stops rounding error from adding a step to a share that is a whole number of them.
	ceiling := func(shares []float64) *gorgonia.Node {
		return graph.Neg(graph.Floor(graph.Mul(graph.Scale(steps, -(1-2e-7)), b.Constant(shares))))
	}
	if !o.Interpolate {
		l.trips, l.from = ceiling(gaps), b.Constant(from)
		l.h, l.overshoot = graph.Div(graph.Scale(b.Constant(gaps), span), graph.Maximum(l.trips, b.Scalar(1))), graph.Fill(l.from, 0)
		return l
	}
	first, last, h := ceiling(before), ceiling(after), graph.Div(b.Scalar(span), steps)
	l.trips, l.from, l.h = graph.Sub(last, first), graph.Shift(graph.Mul(first, h), o.Start), graph.Broadcast(h, len(times))
	l.overshoot = graph.Sub(last, graph.Mul(steps, b.Constant(after)))
	return l
}
