package autodiff

import (
	"cmp"
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// patch is the cotangent of a slice: a value that belongs at a place along an axis.
type patch struct {
	axis, start int
	value       *ir.Node
}

// quilt sums the patches, each padded with zeros to the shape. Patches that do not overlap are
// joined instead, so that n slices of a tensor cost one pass over it and not n.
func quilt(g *ir.Graph, shape ir.Shape, patches []patch) *ir.Node {
	slices.SortStableFunc(patches, func(a, b patch) int {
		return cmp.Or(cmp.Compare(a.axis, b.axis), cmp.Compare(a.start, b.start))
	})
	var sum *ir.Node
	for len(patches) > 0 {
		axis, end := patches[0].axis, 0
		var parts []*ir.Node
		var rest []patch
		padTo := func(start int) {
			if start > end {
				parts = append(parts, g.Const(0, shape.With(axis, start-end)...))
			}
		}
		for _, p := range patches {
			if p.axis != axis || p.start < end {
				rest = append(rest, p)
				continue
			}
			padTo(p.start)
			parts, end = append(parts, p.value), p.start+p.value.Shape[axis]
		}
		padTo(shape[axis])
		sum, patches = accumulate(g, sum, g.Concat(axis, parts...)), rest
	}
	return sum
}
