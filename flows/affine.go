package flows

import (
	"cmp"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Affine shifts and scales each coordinate. First in a chain, it learns the base Gaussian.
type Affine struct{}

func (Affine) params(s Scope, x *gorgonia.Node) affine {
	d := s.dimension(x)
	return affine{s.Param("shift", nil, d), graph.Broadcast(s.Param("logScale", nil, d), x.Shape()...)}
}

// Forward implements [Flow].
func (a Affine) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return a.params(s, z).forward(z)
}

// Inverse implements [Invertible].
func (a Affine) Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	return a.params(s, y).inverse(y)
}

type affine struct{ shift, logScale *gorgonia.Node }

func (a affine) forward(z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return graph.Add(graph.Mul(z, graph.Exp(a.logScale)), a.shift), graph.Sum(a.logScale, -1)
}

func (a affine) inverse(y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	logScale := graph.Neg(a.logScale)
	return graph.Mul(graph.Sub(y, a.shift), graph.Exp(logScale)), graph.Sum(logScale, -1)
}

// conditioner is a network with one hidden layer that gives the shifts and log-scales of an affine
// map. It starts at the identity, and an item's context enters through the hidden layer's bias.
type conditioner struct{ in, bias, shift, shiftBias, logScale, logScaleBias *gorgonia.Node }

func newConditioner(s Scope, inputs, hidden, outputs int) conditioner {
	if hidden < 0 {
		s.Builder.Failf("a flow's hidden layer has %d units; give at least 1, or 0 for the default", hidden)
	}
	hidden = cmp.Or(hidden, max(32, 4*outputs))
	return conditioner{
		in:    s.Shared("hidden.weight", graph.InitNormal(1/math.Sqrt(float64(inputs))), inputs, hidden),
		bias:  s.Param("hidden.bias", graph.InitUniform(1), hidden),
		shift: s.Shared("shift.weight", nil, hidden, outputs), shiftBias: s.Shared("shift.bias", nil, outputs),
		logScale: s.Shared("logScale.weight", nil, hidden, outputs), logScaleBias: s.Shared("logScale.bias", nil, outputs),
	}
}

func (c conditioner) at(x *gorgonia.Node) affine {
	h := graph.Tanh(graph.Add(graph.MatMul(x, c.in), c.bias))
	return affine{graph.Add(graph.MatMul(h, c.shift), c.shiftBias), bounded(graph.Add(graph.MatMul(h, c.logScale), c.logScaleBias))}
}
