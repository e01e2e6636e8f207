package flows

import (
	"cmp"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// Distribution is that of standard normal noise after a flow with free parameters. It is a [Family]
// with any flow, and a [DensityFamily] with one that has an inverse.
type Distribution struct {
	Name string // of its noise, and the start of its parameters' names; "" means "flow"
	// Dim is the length of a point. Only Sample and NegativeELBO need it; 0 takes it from the points.
	Dim  int
	Flow Flow
}

func (d Distribution) name() string { return cmp.Or(d.Name, "flow") }

func (d Distribution) scope(b *graph.Builder, points *gorgonia.Node, fixed bool) Scope {
	s := Scope{Builder: b, Name: d.name(), Fixed: fixed}
	if s.dimension(points) != d.Dim && d.Dim != 0 {
		b.Failf("the flow has dimension %d, and the points have shape %v; their last axis must match it", d.Dim, []int(points.Shape()))
	}
	return s
}

// Sample returns a reparameterised draw and its log density. Any flow has these.
func (d Distribution) Sample(b *graph.Builder) (x, logDensity *gorgonia.Node) {
	if d.Dim < 1 {
		b.Failf("the flow's dimension is %d; set Distribution.Dim to at least 1", d.Dim)
	}
	return d.Draw(b, b.Normal(d.name(), []int{d.Dim}))
}

// Draw implements [Family]. It also takes many points at once, along the last axis of the noise.
func (d Distribution) Draw(b *graph.Builder, noise *gorgonia.Node) (x, logDensity *gorgonia.Node) {
	x, logDet := d.scope(b, noise, false).Forward(d.Flow, noise)
	return x, graph.Sub(standardLogDensity(noise), logDet)
}

// LogProb returns the log density at points along the last axis of x. The flow must have an inverse.
// Its negative mean over a minibatch trains the flow by maximum likelihood.
func (d Distribution) LogProb(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node {
	return d.LogDensity(b, x, false)
}

// LogDensity implements [DensityFamily].
func (d Distribution) LogDensity(b *graph.Builder, x *gorgonia.Node, fixed bool) *gorgonia.Node {
	noise, logDet := d.scope(b, x, fixed).Inverse(d.Flow, x)
	return graph.Add(standardLogDensity(noise), logDet)
}

// NegativeELBO returns the model that fits the flow to a log density, which need not be normalised.
func (d Distribution) NegativeELBO(logTarget func(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node) graph.Model {
	return func(b *graph.Builder) *gorgonia.Node {
		x, logDensity := d.Sample(b)
		return graph.Sub(logDensity, logTarget(b, x))
	}
}

func standardLogDensity(noise *gorgonia.Node) *gorgonia.Node {
	return graph.Sum(distributions.Normal{}.LogProb(noise), -1)
}
