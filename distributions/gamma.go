package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Gamma is the gamma distribution, with mean Shape/Rate. A nil Rate is 1.
type Gamma struct {
	Shape, Rate *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Gamma) LogProb(x *gorgonia.Node) *gorgonia.Node {
	if d.Shape == nil {
		return invalid("Gamma", x, "it has no Shape; give one")
	}
	density := graph.Sub(weightedLog(graph.Shift(d.Shape, -1), x), graph.Lgamma(d.Shape))
	if d.Rate == nil {
		return graph.Sub(density, x)
	}
	return graph.Add(density, graph.Sub(graph.Mul(d.Shape, graph.Log(d.Rate)), graph.Mul(d.Rate, x)))
}

// Exponential is the exponential distribution, with mean 1/Rate. A nil Rate is 1.
type Exponential struct {
	Rate *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Exponential) LogProb(x *gorgonia.Node) *gorgonia.Node {
	if d.Rate == nil {
		return outside(negative(x), graph.Neg(x))
	}
	return outside(negative(x), graph.Sub(graph.Log(d.Rate), graph.Mul(d.Rate, x)))
}

// Sample returns the reparameterised draw −ln(u)/Rate, from noise with the given name.
func (d Exponential) Sample(b *graph.Builder, name string) *gorgonia.Node {
	rate := orScalar(b, d.Rate, 1)
	return b.Draw(graph.Div(graph.Neg(graph.Log(b.Uniform(name, rate.Shape()))), rate), d.LogProb)
}
