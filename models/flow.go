package models

import (
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
)

// Flow fits a normalizing flow to a density in the plane, exp(−U), for one of the four energies of
// Rezende and Mohamed (2015). Its zero value is the experiment of Wenzel et al. (2018).
type Flow struct {
	// Energy is from 1 to 4; 0 means 1. The last three run along z₁ without end, so they are confined
	// by the further term ½(z₁/2)².
	Energy int
	// Layers follow a learnt diagonal Gaussian; nil means 32 planar ones.
	Layers flows.Flow
}

// Loss is the negative ELBO. It is the model to fit.
func (f Flow) Loss(b *graph.Builder) *gorgonia.Node {
	return f.Distribution().NegativeELBO(f.LogTarget)(b)
}

// Distribution is the variational family, for draws and densities.
func (f Flow) Distribution() flows.Distribution {
	if f.Layers == nil {
		f.Layers = slices.Repeat(flows.Chain{flows.Planar{}}, 32)
	}
	return flows.Distribution{Dim: 2, Flow: flows.Chain{flows.Affine{}, f.Layers}}
}

// LogTarget returns −U at points along the last axis of z.
func (f Flow) LogTarget(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	if shape := z.Shape(); len(shape) == 0 || shape[len(shape)-1] != 2 {
		b.Failf("the energies are of points in 2 dimensions, and the points have shape %v", shape)
	}
	bump := func(x *gorgonia.Node, width float64) *gorgonia.Node {
		return graph.Scale(graph.Square(x), -0.5/(width*width))
	}
	either := func(a, b *gorgonia.Node) *gorgonia.Node { return graph.LogSumExp(graph.Stack(-1, a, b), -1) }
	z1, z2 := graph.Index(z, -1, 0), graph.Index(z, -1, 1)
	offWave, confined := graph.Sub(z2, graph.Sin(graph.Scale(z1, math.Pi/2))), bump(z1, 2)
	switch f.Energy {
	case 0, 1:
		radius := graph.Sqrt(graph.Shift(graph.Sum(graph.Square(z), -1), 1e-24))
		return graph.Add(bump(graph.Shift(radius, -2), 0.4), either(bump(graph.Shift(z1, -2), 0.6), bump(graph.Shift(z1, 2), 0.6)))
	case 2:
		return graph.Add(confined, bump(offWave, 0.4))
	case 3:
		dip := graph.Scale(graph.Exp(bump(graph.Shift(z1, -1), 0.6)), 3)
		return graph.Add(confined, either(bump(offWave, 0.35), bump(graph.Add(offWave, dip), 0.35)))
	case 4:
		drop := graph.Scale(graph.Sigmoid(graph.Scale(graph.Shift(z1, -1), 1/0.3)), 3)
		return graph.Add(confined, either(bump(offWave, 0.4), bump(graph.Add(offWave, drop), 0.35)))
	}
	b.Failf("there is no energy %d; they are numbered from 1 to 4", f.Energy)
	return nil
}

// LogNormalizer is ln ∫exp(−U), so that the KL divergence to the target is this less the ELBO. It is
// NaN if there is no such energy.
func (f Flow) LogNormalizer() float64 {
	if f.Energy == 0 || f.Energy == 1 {
		return 1.877502 // by quadrature
	}
	// The others are Gaussian in z₁, and sums of Gaussians in z₂ given z₁.
	if widths, ok := map[int]float64{2: 0.4, 3: 0.35 + 0.35, 4: 0.4 + 0.35}[f.Energy]; ok {
		return math.Log(2 * math.Pi * 2 * widths)
	}
	return math.NaN()
}
