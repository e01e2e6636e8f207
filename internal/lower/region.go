package lower

import (
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// Region lowers the part of a graph between some nodes and the outputs that depend on them. The
// function's parameters are those nodes, then the captured ones: all else that the part reads.
func Region(inputs, outputs []*gorgonia.Node) (f *ir.Func, captured []*gorgonia.Node) {
	inside := map[*gorgonia.Node]bool{}
	oldest := int64(math.MaxInt64)
	for _, input := range inputs {
		inside[input], oldest = true, min(oldest, input.ID())
	}
	var depends func(n *gorgonia.Node) bool
	isCaptured := map[*gorgonia.Node]bool{}
	capture := func(nodes []*gorgonia.Node) {
		for _, n := range nodes {
			if !depends(n) && !isCaptured[n] {
				isCaptured[n], captured = true, append(captured, n)
			}
		}
	}
	depends = func(n *gorgonia.Node) bool {
		if n == nil {
			ir.Failf("a node is nil")
		}
		// IDs grow as nodes are made, so an older node cannot depend on the inputs.
		if known, ok := inside[n]; ok || n.ID() < oldest {
			return known
		}
		children := Children(n)
		if inside[n] = slices.ContainsFunc(children, depends); inside[n] {
			capture(children)
		}
		return inside[n]
	}
	capture(outputs)

	l := New(&ir.Graph{})
	f = &ir.Func{}
	for _, n := range slices.Concat(inputs, captured) {
		f.Params = append(f.Params, l.Param(fragment.Shape(n)))
		l.Bind(n, f.Params[len(f.Params)-1])
	}
	f.Results = l.Nodes(outputs)
	return f, captured
}
