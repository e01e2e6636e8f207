package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// LogNormal is the distribution of exp(x) for a normal x. The fields are those of x, as in [Normal].
type LogNormal struct {
	Mean, Scale, LogScale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d LogNormal) LogProb(x *gorgonia.Node) *gorgonia.Node {
	below := graph.LessEqual(x, graph.Fill(x, 0))
	log := graph.Log(graph.Where(below, graph.Fill(x, 1), x))
	return outside(below, graph.Sub(Normal(d).LogProb(log), log))
}

// Sample returns a reparameterised draw, from noise with the given name.
func (d LogNormal) Sample(b *graph.Builder, name string) *gorgonia.Node {
	return graph.Exp(Normal(d).Sample(b, name))
}
