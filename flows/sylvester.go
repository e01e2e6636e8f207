package flows

import (
	"cmp"
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Sylvester is y = z + QR·tanh(R̃Qᵀz + b), the Householder form of van den Berg et al. (2018): as many
// planar layers as dimensions, side by side. R and R̃ are upper triangular with RᵢᵢR̃ᵢᵢ > −1 and R̃ᵢᵢ > 0,
// so it is invertible, but not in closed form. It has about d² parameters.
type Sylvester struct {
	// Reflections is how many make up the orthogonal Q; 0 means the dimension, but at most 4.
	Reflections int
}

// Forward implements [Flow].
func (f Sylvester) Forward(s Scope, z *gorgonia.Node) (y, logDet *gorgonia.Node) {
	d := s.dimension(z)
	if f.Reflections < 0 {
		s.Builder.Failf("Sylvester.Reflections is %d; it must not be negative", f.Reflections)
	}
	normals := make([]*gorgonia.Node, cmp.Or(f.Reflections, min(d, 4)))
	for i := range normals {
		v := s.Param(fmt.Sprint("reflection", i), graph.InitNormal(1), d)
		normals[i] = graph.Div(v, length(v))
	}
	// One matrix holds what is off the diagonals: R̃'s above its own, and R's below.
	both := s.Param("triangles", graph.InitNormal(0.01), d, d)
	order := []int{1, 0}
	if s.Context != nil {
		order = []int{0, 2, 1}
	}
	above := mask(s.Builder, d, d, func(row, column int) bool { return row < column })
	triangular := func(matrix, diagonal, x *gorgonia.Node) *gorgonia.Node {
		return graph.Add(graph.Mul(diagonal, x), graph.Sum(graph.Mul(graph.Mul(matrix, above), graph.ExpandDims(x, -2)), -1))
	}
	inner, gain := graph.Exp(bounded(s.Param("inner", nil, d))), aboveMinusOne(s.Param("gain", graph.InitNormal(0.01), d))

	tanh := graph.Tanh(graph.Add(triangular(both, inner, mirror(z, normals)), s.Param("b", nil, d)))
	slices.Reverse(normals)
	move := mirror(triangular(graph.Transpose(both, order...), graph.Div(gain, inner), tanh), normals)
	return graph.Add(z, move), tanhLogDet(tanh, gain)
}

// mirror reflects x in the plane of each unit normal.
func mirror(x *gorgonia.Node, normals []*gorgonia.Node) *gorgonia.Node {
	for _, v := range normals {
		x = graph.Sub(x, graph.Mul(graph.Scale(dot(v, x), 2), v))
	}
	return x
}

// mask returns a matrix with 1 where keep holds, and 0 elsewhere.
func mask(b *graph.Builder, rows, columns int, keep func(row, column int) bool) *gorgonia.Node {
	elements := make([]float64, rows*columns)
	for i := range elements {
		if keep(i/columns, i%columns) {
			elements[i] = 1
		}
	}
	return b.Constant(elements, rows, columns)
}
