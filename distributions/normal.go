package distributions

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// logSqrt2Pi is ln √(2π).
var logSqrt2Pi = math.Log(2*math.Pi) / 2

// Normal is the Gaussian distribution. Give its standard deviation as Scale or as LogScale, not
// both. A nil Mean is 0, and with neither scale it is 1.
type Normal struct {
	Mean, Scale, LogScale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Normal) LogProb(x *gorgonia.Node) *gorgonia.Node {
	if d.Mean != nil {
		x = graph.Sub(x, d.Mean)
	}
	switch {
	case d.LogScale != nil:
		x = graph.Mul(x, graph.Exp(graph.Neg(d.logScale())))
	case d.Scale != nil:
		x = graph.Div(x, d.Scale)
	default:
		return graph.Shift(graph.Scale(graph.Square(x), -0.5), -logSqrt2Pi)
	}
	return graph.Sub(graph.Scale(graph.Square(x), -0.5), graph.Shift(d.logScale(), logSqrt2Pi))
}

// Sample returns the reparameterised draw Mean + Scale·ε, from noise with the given name. It has the
// shape that Mean and the scale broadcast to.
func (d Normal) Sample(b *graph.Builder, name string) *gorgonia.Node {
	mean, scale := d.Mean, d.scale()
	if mean == nil {
		mean = b.Scalar(0)
	}
	if scale == nil {
		scale = b.Scalar(1)
	}
	noise := b.Normal(name, graph.Add(mean, scale).Shape())
	return b.Draw(graph.Add(mean, graph.Mul(scale, noise)), d.LogProb)
}

// KLToStandard returns KL(d ‖ N(0, 1)) = (Mean² + Scale² − 1)/2 − ln Scale, element by element.
func (d Normal) KLToStandard() *gorgonia.Node {
	if d.Scale == nil && d.LogScale == nil {
		return graph.Scale(graph.Square(d.Mean), 0.5)
	}
	squares := graph.Square(d.scale())
	if d.Mean != nil {
		squares = graph.Add(squares, graph.Square(d.Mean))
	}
	return graph.Sub(graph.Scale(graph.Shift(squares, -1), 0.5), d.logScale())
}

func (d Normal) scale() *gorgonia.Node {
	if d.LogScale != nil {
		return graph.Exp(d.logScale())
	}
	return d.Scale
}

func (d Normal) logScale() *gorgonia.Node {
	switch {
	case d.LogScale == nil:
		return graph.Log(d.Scale)
	case d.Scale != nil:
		return invalid("Normal", d.Scale, "it has both a Scale and a LogScale; give one")
	}
	return d.LogScale
}
