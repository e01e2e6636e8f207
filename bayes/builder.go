package bayes

import (
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// Model returns the logarithm of a posterior density, up to a constant, as a scalar. It is called
// several times, and must declare the same unknowns each time.
type Model = func(*Builder) *gorgonia.Node

// Builder hands a model its unknowns, and is valid only during that call. With no shape an unknown is
// a scalar. Its prior is flat over its range until the model adds one; the builder adds the Jacobians.
//
// Data enter as constants. The embedded builder's parameters, noise and minibatches are refused.
type Builder struct {
	*graph.Builder

	// point holds all unknowns on their unconstrained scale. It is nil in the first call, which finds
	// their number and their start values.
	point    *gorgonia.Node
	given    map[string][]float64
	free     []*gorgonia.Node
	dim      int
	jacobian *gorgonia.Node

	quantities []quantity
	values     []*gorgonia.Node
}

// quantity is an unknown, or something reported.
type quantity struct {
	name  string
	shape ir.Shape
	free  int // how many unconstrained numbers it has
}

// constraint maps unconstrained numbers onto a range, and back.
type constraint struct {
	forward func(u *gorgonia.Node) (x, logJacobian *gorgonia.Node)
	inverse func(x *gorgonia.Node) *gorgonia.Node
}

// Real declares an unknown without bounds. It starts at 0.
func (b *Builder) Real(name string, shape ...int) *gorgonia.Node {
	return b.unknown(name, shape, shape, constraint{
		func(u *gorgonia.Node) (_, _ *gorgonia.Node) { return u, b.Scalar(0) },
		func(x *gorgonia.Node) *gorgonia.Node { return x },
	})
}

// Positive declares an unknown above 0, as exp(u). It starts at 1.
func (b *Builder) Positive(name string, shape ...int) *gorgonia.Node {
	return b.unknown(name, shape, shape, constraint{
		func(u *gorgonia.Node) (_, _ *gorgonia.Node) { return graph.Exp(u), u }, graph.Log,
	})
}

// Interval declares an unknown between two finite bounds, as low + (high − low)·sigmoid(u). The bounds
// broadcast to its shape and may depend on other unknowns. It starts halfway.
func (b *Builder) Interval(name string, low, high *gorgonia.Node, shape ...int) *gorgonia.Node {
	if low == nil || high == nil {
		b.Failf("the interval of %q needs both bounds; for one bound, shift a Positive unknown", name)
	}
	width := graph.Broadcast(graph.Sub(high, low), shape...)
	return b.unknown(name, shape, shape, constraint{
		func(u *gorgonia.Node) (_, _ *gorgonia.Node) {
			return graph.Add(low, graph.Mul(width, graph.Sigmoid(u))),
				graph.Sub(graph.Log(width), graph.Add(graph.Softplus(u), graph.Softplus(graph.Neg(u))))
		},
		func(x *gorgonia.Node) *gorgonia.Node {
			return graph.Sub(graph.Log(graph.Sub(x, low)), graph.Log(graph.Sub(high, x)))
		},
	})
}

// Simplex declares an unknown whose last axis holds positive numbers that add up to 1, as the softmax
// of (u, 0). They start equal.
func (b *Builder) Simplex(name string, shape ...int) *gorgonia.Node {
	last := len(shape) - 1
	if last < 0 || shape[last] < 2 {
		b.Failf("the simplex %q has shape %v; its last axis needs at least 2 entries", name, shape)
	}
	free := shape[last] - 1
	return b.unknown(name, shape, ir.Shape(shape).With(last, free), constraint{
		func(u *gorgonia.Node) (_, _ *gorgonia.Node) {
			log := graph.LogSoftmax(graph.Concat(last, u, graph.Fill(graph.Slice(u, last, 0, 1), 0)), last)
			return graph.Exp(log), log
		},
		func(x *gorgonia.Node) *gorgonia.Node {
			return graph.Sub(graph.Log(graph.Slice(x, last, 0, free)), graph.Log(graph.Slice(x, last, free, free+1)))
		},
	})
}

// Report adds a function of the unknowns to the posterior's draws and summaries, and returns it.
func (b *Builder) Report(name string, x *gorgonia.Node) *gorgonia.Node {
	if x == nil {
		b.Failf("%q is reported as a nil node", name)
	}
	b.add(quantity{name: name, shape: ir.Shape(x.Shape().Clone())}, x)
	return x
}

func (b *Builder) add(q quantity, x *gorgonia.Node) {
	if q.name == "" || slices.ContainsFunc(b.quantities, func(known quantity) bool { return known.name == q.name }) {
		b.Failf("the name %q is empty or is used twice; use the first node again, or another name", q.name)
	}
	b.quantities, b.values = append(b.quantities, q), append(b.values, x)
}

func (b *Builder) unknown(name string, shape, freeShape ir.Shape, c constraint) *gorgonia.Node {
	size := 1.0
	for _, length := range freeShape {
		size *= math.Max(float64(length), 0)
	}
	if size < 1 || size+float64(b.dim) > maxUnknowns {
		b.Failf("%q has shape %v; each length must be at least 1, with at most %d unknown numbers in all", name, shape, maxUnknowns)
	}
	var u *gorgonia.Node
	switch start, given := b.given[name]; {
	case b.point != nil:
		u = graph.Reshape(graph.Slice(b.point, 0, b.dim, b.dim+int(size)), freeShape...)
	case !given:
		u = graph.Broadcast(b.Scalar(0), freeShape...)
	case len(start) == 1:
		u = c.inverse(graph.Broadcast(b.Scalar(start[0]), shape...))
	case len(start) == shape.Size():
		u = c.inverse(b.Constant(start, shape...))
	default:
		b.Failf("%q has shape %v, and is given %d start values; give one, or one for each element", name, shape, len(start))
	}
	x, logJacobian := c.forward(u)
	b.free, b.dim = append(b.free, graph.Reshape(u, -1)), b.dim+int(size)
	b.jacobian = graph.Add(b.jacobian, graph.Sum(logJacobian))
	b.add(quantity{name, slices.Clone(shape), int(size)}, x)
	return x
}
