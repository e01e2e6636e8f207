package distributions

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// StudentT is Student's t distribution with Nu degrees of freedom. A nil Location is 0 and a nil
// Scale is 1.
type StudentT struct {
	Nu, Location, Scale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d StudentT) LogProb(x *gorgonia.Node) *gorgonia.Node {
	if d.Nu == nil {
		return invalid("StudentT", x, "it has no degrees of freedom; give Nu")
	}
	half := graph.Scale(d.Nu, 0.5)
	power := graph.Shift(half, 0.5)
	constant := graph.Sub(graph.Sub(graph.Lgamma(power), graph.Lgamma(half)), graph.Scale(graph.Log(graph.Scale(d.Nu, math.Pi)), 0.5))
	return locationScale(x, d.Location, d.Scale, func(z *gorgonia.Node) *gorgonia.Node {
		return graph.Sub(constant, graph.Mul(power, graph.Log1p(graph.Div(graph.Square(z), d.Nu))))
	})
}

// Cauchy is Student's t with one degree of freedom. A nil Location is 0 and a nil Scale is 1.
type Cauchy struct {
	Location, Scale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d Cauchy) LogProb(x *gorgonia.Node) *gorgonia.Node {
	return locationScale(x, d.Location, d.Scale, func(z *gorgonia.Node) *gorgonia.Node {
		return graph.Shift(graph.Neg(graph.Log1p(graph.Square(z))), -math.Log(math.Pi))
	})
}

// Sample returns the reparameterised draw Location − Scale·cot(πu), from noise with the given name.
func (d Cauchy) Sample(b *graph.Builder, name string) *gorgonia.Node {
	location, scale := orScalar(b, d.Location, 0), orScalar(b, d.Scale, 1)
	angle := graph.Scale(b.Uniform(name, graph.Add(location, scale).Shape()), math.Pi)
	return b.Draw(graph.Sub(location, graph.Mul(scale, graph.Div(graph.Cos(angle), graph.Sin(angle)))), d.LogProb)
}
