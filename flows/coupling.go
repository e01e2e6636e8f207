package flows

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Coupling is the affine coupling layer of Dinh et al. (2017): the first half of the coordinates
// stays, and a network of them shifts and scales the rest. Both directions take one pass. It needs at
// least 2 dimensions.
type Coupling struct {
	Hidden int  // the network's units; 0 means 4 for each output, but at least 32
	Flip   bool // the second half stays; alternate it along a chain
}

// Forward implements [Flow].
func (c Coupling) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return c.apply(s, z, affine.forward)
}

// Inverse implements [Invertible].
func (c Coupling) Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	return c.apply(s, y, affine.inverse)
}

func (c Coupling) apply(s Scope, x *gorgonia.Node, direction func(affine, *gorgonia.Node) (_, _ *gorgonia.Node)) (_, logDet *gorgonia.Node) {
	d := s.dimension(x)
	if d < 2 {
		s.Builder.Failf("a coupling flow needs at least 2 dimensions, and is given %d; use another kind of flow", d)
	}
	halves := []*gorgonia.Node{graph.Slice(x, -1, 0, d/2), graph.Slice(x, -1, d/2, d)}
	kept, moved := 0, 1
	if c.Flip {
		kept, moved = 1, 0
	}
	network := newConditioner(s, dimension(halves[kept]), c.Hidden, dimension(halves[moved]))
	halves[moved], logDet = direction(network.at(halves[kept]), halves[moved])
	return graph.Concat(-1, halves...), logDet
}
