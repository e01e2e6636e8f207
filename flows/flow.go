package flows

import (
	"iter"
	"math"
	"slices"
	"strconv"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Flow is a bijection of the last axis of a tensor, whose other axes index points. It is plain
// settings: its parameters come from the scope, and its dimension from the points.
type Flow interface {
	// Forward returns y = f(z), and ln |det ∂y/∂z| with the shape of y less its last axis.
	Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node)
}

// Invertible is a flow whose inverse has a closed form, so that it gives the density at any point.
type Invertible interface {
	Flow
	// Inverse returns z = f⁻¹(y), and ln |det ∂z/∂y|.
	Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node)
}

// Scope hands a flow its parameters, and holds the only difference between a free flow and an
// amortised one.
type Scope struct {
	Builder *graph.Builder
	// Name starts the name of each parameter.
	Name string
	// Context, if not nil, amortises the flow. It has a row of features for each item, such as an
	// encoder's last layer, and the points then have shape (…, items, dimension).
	Context *gorgonia.Node
	// Fixed makes the parameters constants to every derivative, as a path gradient needs.
	Fixed bool
}

// Param returns a parameter of the flow. With a context it is an affine function of each item's
// features, which starts near init, and it has one more leading axis, for the items.
func (s Scope) Param(name string, init graph.Init, shape ...int) *gorgonia.Node {
	if s.Context == nil {
		return s.Shared(name, init, shape...)
	}
	size := 1
	for _, length := range shape {
		size *= length
	}
	items, features := s.Context.Shape()[0], dimension(s.Context)
	weight := s.Shared(name+".context", graph.InitUniform(0.1/math.Sqrt(float64(features))), features, size)
	offsets := graph.Reshape(graph.MatMul(s.hold(s.Context), weight), append([]int{items}, shape...)...)
	return graph.Add(offsets, s.Shared(name, init, shape...))
}

// Shared returns a parameter that all items share even with a context, such as a network's weights.
func (s Scope) Shared(name string, init graph.Init, shape ...int) *gorgonia.Node {
	return s.hold(s.Builder.Param(s.within(name).Name, init, shape...))
}

func (s Scope) hold(x *gorgonia.Node) *gorgonia.Node {
	if s.Fixed {
		return graph.StopGradient(x)
	}
	return x
}

func (s Scope) within(name string) Scope {
	if s.Name != "" {
		name = s.Name + "." + name
	}
	s.Name = name
	return s
}

// Forward applies a flow, and checks the shapes that go in and come out. A nil flow is the identity.
func (s Scope) Forward(flow Flow, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	if flow == nil {
		flow = Chain{}
	}
	return s.checked(flow, flow.Forward, z)
}

// Inverse is [Scope.Forward] in the other direction. It fails the model if the flow has no inverse.
func (s Scope) Inverse(flow Flow, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	if flow == nil {
		flow = Chain{}
	}
	invertible, ok := flow.(Invertible)
	if !ok {
		s.Builder.Failf("%T has no closed-form inverse, which a density or a path gradient needs; "+
			"use a radial, coupling or inverse autoregressive flow", flow)
	}
	return s.checked(flow, invertible.Inverse, y)
}

func (s Scope) checked(flow Flow, apply func(Scope, *gorgonia.Node) (_, _ *gorgonia.Node), in *gorgonia.Node) (out, logDet *gorgonia.Node) {
	s.dimension(in)
	shape := []int(in.Shape())
	out, logDet = apply(s, in)
	if out == nil || logDet == nil {
		s.Builder.Failf("the flow %T returned a nil node", flow)
	}
	if points := shape[:len(shape)-1]; !slices.Equal(out.Shape(), shape) || !slices.Equal(logDet.Shape(), points) {
		s.Builder.Failf("the flow %T maps points of shape %v to %v, with a log-determinant of shape %v; those must be %v and %v",
			flow, shape, []int(out.Shape()), []int(logDet.Shape()), shape, points)
	}
	return out, logDet
}

// dimension returns that of the points, if they suit the scope.
func (s Scope) dimension(points *gorgonia.Node) int {
	if points == nil || points.Dims() == 0 {
		s.Builder.Failf("a flow maps vectors along the last axis, and is given a scalar or nil; reshape a scalar to (1)")
	}
	if c, shape := s.Context, []int(points.Shape()); c != nil && (c.Dims() != 2 || len(shape) < 2 || shape[len(shape)-2] != c.Shape()[0]) {
		s.Builder.Failf("the flow's context has shape %v and its points %v; they must be (items, features) and (…, items, dimension)", []int(c.Shape()), shape)
	}
	return dimension(points)
}

func dimension(x *gorgonia.Node) int { return x.Shape()[x.Dims()-1] }

// Chain applies flows in order, each with parameters of its own. It has an inverse if they all do.
type Chain []Flow

// Forward implements [Flow].
func (c Chain) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return c.apply(s, z, Scope.Forward, slices.All)
}

// Inverse implements [Invertible].
func (c Chain) Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	return c.apply(s, y, Scope.Inverse, slices.Backward)
}

func (c Chain) apply(s Scope, x *gorgonia.Node, step func(Scope, Flow, *gorgonia.Node) (_, _ *gorgonia.Node),
	order func(Chain) iter.Seq2[int, Flow],
) (_, logDet *gorgonia.Node) {
	s.dimension(x)
	logDet = graph.Fill(graph.Sum(x, -1), 0)
	for i, flow := range order(c) {
		var term *gorgonia.Node
		x, term = step(s.within(strconv.Itoa(i)), flow, x)
		logDet = graph.Add(logDet, term)
	}
	return x, logDet
}

// Inverted swaps the directions of a flow. An inverted [InverseAutoregressive] is the masked
// autoregressive flow of Papamakarios et al. (2017), whose density takes one pass.
type Inverted struct{ Flow Invertible }

// Forward implements [Flow].
func (i Inverted) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return s.Inverse(i.Flow, z)
}

// Inverse implements [Invertible].
func (i Inverted) Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	return s.Forward(i.Flow, y)
}

// dot multiplies along the last axis, which it keeps with length 1.
func dot(a, b *gorgonia.Node) *gorgonia.Node {
	return graph.ExpandDims(graph.Sum(graph.Mul(a, b), -1), -1)
}

// bounded is about x near 0, and keeps a log-scale inside ±4, so that no layer overflows or collapses.
func bounded(x *gorgonia.Node) *gorgonia.Node {
	return graph.Scale(graph.Tanh(graph.Scale(x, 0.25)), 4)
}

// leastSlope keeps a layer strictly increasing after rounding, however extreme its parameters.
const leastSlope = 1e-4

// aboveMinusOne maps the line onto (leastSlope − 1, ∞). It is x itself from 0 up.
func aboveMinusOne(x *gorgonia.Node) *gorgonia.Node {
	negative := graph.Minimum(x, graph.Fill(x, 0))
	return graph.Add(graph.Sub(x, negative), graph.Scale(graph.Expm1(negative), 1-leastSlope))
}

// tanhLogDet returns Σ ln(1 + tanh′·gain) over the last axis, from the values of tanh.
func tanhLogDet(tanh, gain *gorgonia.Node) *gorgonia.Node {
	return graph.Sum(graph.Log(graph.Shift(graph.Mul(graph.Shift(graph.Neg(graph.Square(tanh)), 1), gain), 1)), -1)
}
