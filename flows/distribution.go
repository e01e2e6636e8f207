package flows

import (
	"cmp"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// Distribution is that of standard normal noise after a flow with free parameters.
type Distribution struct {
	Name string // of its noise, and the start of its parameters' names; "" means "flow"
	Dim  int
	Flow Flow
}

func (d Distribution) scope(b *graph.Builder) Scope {
	if d.Dim < 1 {
		b.Failf("the flow's dimension is %d; set Distribution.Dim to at least 1", d.Dim)
	}
	return Scope{Builder: b, Name: cmp.Or(d.Name, "flow")}
}

func (d Distribution) scopeFor(b *graph.Builder, points *gorgonia.Node) Scope {
	s := d.scope(b)
	if s.dimension(points) != d.Dim {
		b.Failf("the flow has dimension %d, and the points have shape %v; their last axis must match it", d.Dim, []int(points.Shape()))
	}
	return s
}

// Sample returns a reparameterised draw and its log density. Any flow has these.
func (d Distribution) Sample(b *graph.Builder) (x, logDensity *gorgonia.Node) {
	return d.Push(b, b.Normal(d.scope(b).Name, []int{d.Dim}))
}

// Push is [Distribution.Sample] for standard normal noise that the caller has, along the last axis.
func (d Distribution) Push(b *graph.Builder, noise *gorgonia.Node) (x, logDensity *gorgonia.Node) {
	x, logDet := d.scopeFor(b, noise).Forward(d.Flow, noise)
	return x, graph.Sub(standardLogDensity(noise), logDet)
}

// LogProb returns the log density at points along the last axis of x. The flow must have an inverse.
// Its negative mean over a minibatch trains the flow by maximum likelihood.
func (d Distribution) LogProb(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node {
	noise, logDet := d.scopeFor(b, x).Inverse(d.Flow, x)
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
