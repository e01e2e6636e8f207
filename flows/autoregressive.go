package flows

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// InverseAutoregressive is the flow of Kingma et al. (2016): a masked network (Germain et al., 2015)
// of the coordinates before each one shifts and scales it. Forward takes one pass, and Inverse one for
// each dimension. The scale is a bounded exponential, not the paper's gate, so it can also expand.
type InverseAutoregressive struct {
	Hidden int  // the network's units; 0 means 4 for each dimension, but at least 32
	Flip   bool // the order is from last to first; alternate it along a chain
}

func (f InverseAutoregressive) network(s Scope, d int) conditioner {
	c := newConditioner(s, d, f.Hidden, d)
	hidden := dimension(c.in)
	// Each unit reads the coordinates before its place, and writes to the others.
	reads := func(coordinate, unit int) bool {
		if f.Flip {
			coordinate = d - 1 - coordinate
		}
		return coordinate < (2*unit+1)*d/(2*hidden)
	}
	writes := mask(s.Builder, hidden, d, func(unit, coordinate int) bool { return !reads(coordinate, unit) })
	c.in, c.shift, c.logScale = graph.Mul(c.in, mask(s.Builder, d, hidden, reads)), graph.Mul(c.shift, writes), graph.Mul(c.logScale, writes)
	return c
}

// Forward implements [Flow].
func (f InverseAutoregressive) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	return f.network(s, s.dimension(z)).at(z).forward(z)
}

// Inverse implements [Invertible].
func (f InverseAutoregressive) Inverse(s Scope, y *gorgonia.Node) (z, logDet *gorgonia.Node) {
	d := s.dimension(y)
	network := f.network(s, d)
	if z = y; d > 1 {
		// Each pass makes one more coordinate exact.
		final, _ := graph.Loop{
			Length: d - 1, State: []*gorgonia.Node{y},
			Body: func(_ *gorgonia.Node, state, _ []*gorgonia.Node) (next, _ []*gorgonia.Node) {
				better, _ := network.at(state[0]).inverse(y)
				return []*gorgonia.Node{better}, nil
			},
		}.Run()
		z = final[0]
	}
	return network.at(z).inverse(y)
}
