// Package layers holds the building blocks of neural networks and differential equations, as
// functions of a model's builder. A layer is plain settings: its parameters live in the model, under
// its name, so applying one twice shares them.
package layers

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Dense is activation(x·W + b) over the last axis of x. Its parameters are Name.weight, of shape
// (inputs, Units), and Name.bias. Both start uniform on ±1/√inputs, as PyTorch's do.
type Dense struct {
	Name       string
	Units      int
	Activation func(*gorgonia.Node) *gorgonia.Node // nil means none
}

// Apply returns the layer's output.
func (d Dense) Apply(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node {
	if d.Name == "" || d.Units < 1 || x == nil || x.Dims() == 0 {
		b.Failf("the dense layer %q needs a name, at least 1 unit (it has %d), and an input that is no scalar", d.Name, d.Units)
	}
	inputs := x.Shape()[x.Dims()-1]
	init := graph.InitUniform(1 / math.Sqrt(float64(inputs)))
	y := graph.Add(graph.MatMul(x, b.Param(d.Name+".weight", init, inputs, d.Units)), b.Param(d.Name+".bias", init, d.Units))
	if d.Activation == nil {
		return y
	}
	return d.Activation(y)
}
