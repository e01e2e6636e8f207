package distributions

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// folded returns the log density of the absolute value of a distribution that is symmetric about 0.
func folded(d Distribution, x *gorgonia.Node) *gorgonia.Node {
	return outside(negative(x), graph.Shift(d.LogProb(x), math.Ln2))
}

// HalfNormal is the distribution of |x| for a [Normal] x about 0. A nil Scale is 1.
type HalfNormal struct {
	Scale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d HalfNormal) LogProb(x *gorgonia.Node) *gorgonia.Node {
	return folded(Normal{Scale: d.Scale}, x)
}

// Sample returns a reparameterised draw, from noise with the given name.
func (d HalfNormal) Sample(b *graph.Builder, name string) *gorgonia.Node {
	return graph.Abs(Normal{Scale: d.Scale}.Sample(b, name))
}

// HalfCauchy is the distribution of |x| for a [Cauchy] x about 0. A nil Scale is 1.
type HalfCauchy struct {
	Scale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d HalfCauchy) LogProb(x *gorgonia.Node) *gorgonia.Node {
	return folded(Cauchy{Scale: d.Scale}, x)
}

// Sample returns a reparameterised draw, from noise with the given name.
func (d HalfCauchy) Sample(b *graph.Builder, name string) *gorgonia.Node {
	return graph.Abs(Cauchy{Scale: d.Scale}.Sample(b, name))
}

// HalfStudentT is the distribution of |x| for a [StudentT] x about 0. A nil Scale is 1.
type HalfStudentT struct {
	Nu, Scale *gorgonia.Node
}

// LogProb implements [Distribution].
func (d HalfStudentT) LogProb(x *gorgonia.Node) *gorgonia.Node {
	return folded(StudentT{Nu: d.Nu, Scale: d.Scale}, x)
}
