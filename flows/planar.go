package flows

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Planar is y = z + û·tanh(wᵀz + b), from Rezende and Mohamed (2015). Its inverse has no closed form.
//
// It is invertible if wᵀû > −1, so û = u + (m(wᵀu) − wᵀu)·w/‖w‖². The paper's m(x) = softplus(x) − 1
// makes û infinite at w = 0. Here m(x) is x from 0 up and about eˣ − 1 below, which leaves û = u there.
type Planar struct{}

// Forward implements [Flow].
func (Planar) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	d := s.dimension(z)
	w := s.Param("w", graph.InitNormal(1/math.Sqrt(float64(d))), d)
	u := s.Param("u", graph.InitNormal(0.01), d)
	wu, norm := dot(w, u), dot(w, w)
	gain := aboveMinusOne(wu)
	u = graph.Add(u, graph.Mul(graph.Div(graph.Sub(gain, wu), graph.Maximum(norm, graph.Fill(norm, 1e-18))), w))
	tanh := graph.Tanh(graph.Add(dot(w, z), s.Param("b", nil, 1)))
	return graph.Add(z, graph.Mul(u, tanh)), tanhLogDet(tanh, gain)
}
