package lower

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// averagePool takes the mean of each window, padding included. Gorgonia's own Do divides each
// window's sum by the width of the image.
func (l *Lowerer) averagePool(n *gorgonia.Node, x *ir.Node) *ir.Node {
	shape := fragment.Shape(n)
	for i, names := range [][4]string{{"h", "strideH", "padNorth", "padSouth"}, {"w", "strideW", "padWest", "padEast"}} {
		axis, window, stride := 2+i, intSetting(n, names[0]), intSetting(n, names[1])
		padded := l.pad(x, axis, intSetting(n, names[2]), intSetting(n, names[3]))
		sum := l.Const(0)
		for start := range window {
			sum = l.Add(sum, l.StridedSlice(padded, axis, start, start+(shape[axis]-1)*stride+1, stride))
		}
		x = l.Scale(sum, 1/float64(window))
	}
	return x
}

// groupNorm standardises each item's groups of channels. Gorgonia's own derivative logs its argument.
func (l *Lowerer) groupNorm(n *gorgonia.Node, x *ir.Node) *ir.Node {
	count := intSetting(n, "numGroups")
	if len(x.Shape) < 2 || count < 1 || x.Shape[1]%count != 0 {
		ir.Failf("the channels of shape %v do not divide into %d groups", x.Shape, count)
	}
	width := x.Shape[1:].Size() / count
	mean := func(groups *ir.Node) *ir.Node {
		return l.Scale(l.Reduce(scalar.Add, groups, groups.Shape.With(1, 1)), 1/float64(width))
	}
	groups := l.Reshape(x, x.Shape[0]*count, width)
	centred := l.Sub(groups, mean(groups))
	variance := l.Add(mean(l.Mul(centred, centred)), l.Const(Setting(n, "epsilon").Float()))
	return l.Reshape(l.Div(centred, l.Apply(scalar.Sqrt, variance)), x.Shape...)
}
