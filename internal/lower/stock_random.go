package lower

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Gorgonia's distributions, in its own order.
const (
	uniform = iota
	gaussian
	binomial
)

var randomCalls = [...]string{"UniformRandomNode", "GaussianRandomNode", "BinomialRandomNode"}

// maxTrials bounds a binomial draw, which takes one uniform number for each trial.
const maxTrials = 1024

func (l *Lowerer) noise(shape ir.Shape, normal bool) *ir.Node {
	if l.Noise == nil {
		ir.Failf("it is random, and graph.Compile, graph.Grad and graph.Loop have no key to draw from; " +
			"pass the noise in as a node, such as Builder.Normal or Builder.Uniform returns")
	}
	return l.Noise(shape, normal)
}

func (l *Lowerer) random(n *gorgonia.Node) *ir.Node {
	shape, a, b := fragment.Shape(n), Setting(n, "a").Float(), Setting(n, "b").Float()
	switch Setting(n, "which").Uint() {
	case uniform:
		return l.Add(l.Const(a), l.Scale(l.noise(shape, false), b-a))
	case gaussian:
		return l.Add(l.Const(a), l.Scale(l.noise(shape, true), b))
	}
	if a < 1 || a > maxTrials || a != math.Floor(a) {
		ir.Failf("it has %v trials; they must be a whole number from 1 to %d", a, maxTrials)
	}
	trials := l.noise(shape.Insert(len(shape), int(a)), false)
	return l.ReduceAxes(scalar.Add, l.Apply(scalar.Less, trials, l.Const(b)), -1)
}

func (l *Lowerer) dropout(n *gorgonia.Node, x *ir.Node) *ir.Node {
	switch drop := Setting(n, "probability").Float(); {
	case !(drop >= 0 && drop <= 1):
		ir.Failf("its probability is %v; it must be from 0 to 1", drop)
	case drop == 0 || !Setting(n, "isTraining").Bool():
		return x
	case drop < 1:
		return l.Where(l.Apply(scalar.Less, l.noise(x.Shape, false), l.Const(1-drop)), l.Scale(x, 1/(1-drop)))
	}
	return l.Const(0, x.Shape...)
}
