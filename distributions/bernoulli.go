package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Bernoulli is 1 with probability sigmoid(Logits), and otherwise 0.
type Bernoulli struct {
	Logits *gorgonia.Node
}

// LogProb implements [Distribution]. It is x·Logits − softplus(Logits), which is finite for any
// finite logit, and is the negative cross-entropy for an x between 0 and 1.
func (d Bernoulli) LogProb(x *gorgonia.Node) *gorgonia.Node {
	return graph.Sub(graph.Mul(x, d.Logits), graph.Softplus(d.Logits))
}

// Sample returns a draw from noise with the given name. It cannot be reparameterised, so a model
// that has one needs the score estimator.
func (d Bernoulli) Sample(b *graph.Builder, name string) *gorgonia.Node {
	p := graph.Sigmoid(d.Logits)
	return b.DrawDiscrete(graph.Less(b.Uniform(name, p.Shape()), p), d.LogProb)
}
