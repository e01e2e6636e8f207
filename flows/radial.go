package flows

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Radial is y = z + β(z − c)/(α + r) with r = ‖z − c‖, from Rezende and Mohamed (2015). Its
// parameters are the centre c, α and γ = α + β; the last two are kept positive, so it is invertible.
type Radial struct{}

type radial struct{ centre, alpha, gamma *gorgonia.Node }

func newRadial(s Scope, d int) radial {
	positive := func(name string) *gorgonia.Node {
		return graph.Shift(graph.Softplus(s.Param(name, nil, 1)), leastSlope)
	}
	return radial{s.Param("centre", graph.InitNormal(1), d), positive("alpha"), positive("gamma")}
}

// Forward implements [Flow].
func (Radial) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	p := newRadial(s, s.dimension(z))
	offset := graph.Sub(z, p.centre)
	stretch, logDet := p.at(length(offset))
	return graph.Add(p.centre, graph.Mul(offset, stretch)), logDet
}

// Inverse implements [Invertible].
func (Radial) Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	p := newRadial(s, s.dimension(y))
	offset := graph.Sub(y, p.centre)
	// r is the positive root of r² + br − c, taken in the form that does not cancel.
	distance := length(offset)
	b, c := graph.Sub(p.gamma, distance), graph.Mul(p.alpha, distance)
	positive := graph.Less(graph.Fill(b, 0), b)
	larger := graph.Scale(graph.Add(graph.Where(positive, b, graph.Neg(b)), graph.Sqrt(graph.Add(graph.Square(b), graph.Scale(c, 4)))), 0.5)
	stretch, logDet := p.at(graph.Where(positive, graph.Div(c, larger), larger))
	return graph.Add(p.centre, graph.Div(offset, stretch)), graph.Neg(logDet)
}

// at returns the stretch (γ + r)/(α + r) at radius r, and the log-determinant. The stretch acts in
// d − 1 directions, and along the radius the slope is (r² + 2αr + αγ)/(α + r)².
func (p radial) at(r *gorgonia.Node) (stretch, logDet *gorgonia.Node) {
	below := graph.Add(p.alpha, r)
	stretch = graph.Div(graph.Add(p.gamma, r), below)
	slope := graph.Div(graph.Add(r, graph.Mul(p.alpha, stretch)), below)
	return stretch, graph.Sum(graph.Add(graph.Scale(graph.Log(stretch), float64(dimension(p.centre)-1)), graph.Log(slope)), -1)
}

// length is the norm along the last axis, with a finite derivative at 0.
func length(x *gorgonia.Node) *gorgonia.Node { return graph.Sqrt(graph.Shift(dot(x, x), 1e-24)) }
