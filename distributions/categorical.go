package distributions

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Categorical is k, counted from 0, with probability softmax(Logits)ₖ along the last axis.
type Categorical struct {
	Logits *gorgonia.Node
}

// LogProb implements [Distribution]. Logits is one vector for all of x, or has x's shape and one more
// axis. A value that is no category is an error at run time.
func (d Categorical) LogProb(x *gorgonia.Node) *gorgonia.Node {
	switch {
	case d.Logits == nil || d.Logits.Dims() == 0:
		return invalid("Categorical", x, "it needs Logits, with a last axis for the categories")
	case d.Logits.Dims() == 1:
		return graph.Gather(graph.LogSoftmax(d.Logits, -1), x)
	}
	return graph.Pick(graph.LogSoftmax(d.Logits, -1), x)
}

// Sample returns a draw from noise with the given name, by inverting the distribution function at one
// uniform number. A model that has one needs the score estimator.
func (d Categorical) Sample(b *graph.Builder, name string) *gorgonia.Node {
	if d.Logits == nil || d.Logits.Dims() == 0 {
		b.Failf("Categorical needs Logits, with a last axis for the categories")
	}
	shape := d.Logits.Shape()
	count := shape[len(shape)-1]
	u := b.Uniform(name, shape[:len(shape)-1])
	probabilities := graph.Transpose(graph.Reshape(graph.Softmax(d.Logits, -1), -1, count))
	left := graph.Reshape(u, -1)
	final, _ := graph.Loop{
		State: []*gorgonia.Node{left, graph.Fill(left, 0)}, Inputs: []*gorgonia.Node{graph.StopGradient(probabilities)},
		Body: func(_ *gorgonia.Node, state, p []*gorgonia.Node) (next, _ []*gorgonia.Node) {
			rest := graph.Sub(state[0], p[0])
			return []*gorgonia.Node{rest, graph.Add(state[1], negative(graph.Neg(rest)))}, nil
		},
	}.Run()
	// Rounding may leave some of u after the last category.
	category := graph.Minimum(graph.Reshape(final[1], u.Shape()...), b.Scalar(float64(count-1)))
	return b.DrawDiscrete(category, d.LogProb)
}
