package mixed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// compressed is a sparse matrix, row by row. Its methods, and those of lower, take several vectors at
// once, as the columns of a row-major matrix of some width.
type compressed struct {
	starts  []int
	columns []int32
	values  []float64
}

// lanes is how many sums addProduct keeps in registers.
const lanes = 8

// addProduct adds scale times the matrix times x to y. The width is a multiple of lanes.
func (c compressed) addProduct(y []float64, scale float64, x []float64, width int) {
	for i, end := range c.starts[1:] {
		columns, values := c.columns[c.starts[i]:end], c.values[c.starts[i]:end]
		for first := 0; first < width; first += lanes {
			var s0, s1, s2, s3, s4, s5, s6, s7 float64
			for e, j := range columns {
				at := int(j)*width + first
				v, r := values[e], x[at:at+lanes:at+lanes]
				s0, s1, s2, s3 = s0+v*r[0], s1+v*r[1], s2+v*r[2], s3+v*r[3]
				s4, s5, s6, s7 = s4+v*r[4], s5+v*r[5], s6+v*r[6], s7+v*r[7]
			}
			for lane, sum := range [lanes]float64{s0, s1, s2, s3, s4, s5, s6, s7} {
				y[i*width+first+lane] += scale * sum
			}
		}
	}
}

func (c compressed) transposed(width int) compressed {
	t := compressed{make([]int, width+1), make([]int32, len(c.columns)), make([]float64, len(c.values))}
	for _, j := range c.columns {
		t.starts[j+1]++
	}
	for j := range width {
		t.starts[j+1] += t.starts[j]
	}
	next := slices.Clone(t.starts)
	for i, end := range c.starts[1:] {
		for e := c.starts[i]; e < end; e++ {
			to := &next[c.columns[e]]
			t.columns[*to], t.values[*to] = int32(i), c.values[e]
			*to++
		}
	}
	return t
}

// lower is the lower triangle of a sparse matrix. Each row ends with its diagonal entry.
type lower compressed

// split returns the rows from first on, in their parts left of column first and from there on.
func (l lower) split(first int) (left compressed, right lower) {
	left = compressed{[]int{0}, make([]int32, 0, len(l.columns)), make([]float64, 0, len(l.columns))}
	right.starts = []int{0}
	for i := first; i < l.rows(); i++ {
		for e := l.starts[i]; e < l.starts[i+1]; e++ {
			if j := l.columns[e]; int(j) < first {
				left.columns, left.values = append(left.columns, j), append(left.values, l.values[e])
			} else {
				right.columns, right.values = append(right.columns, j-int32(first)), append(right.values, l.values[e])
			}
		}
		left.starts, right.starts = append(left.starts, len(left.columns)), append(right.starts, len(right.columns))
	}
	return left, right
}

func (l lower) rows() int { return len(l.starts) - 1 }

// row returns the entries left of the diagonal, and the diagonal.
func (l lower) row(i int) (columns []int32, values []float64, diagonal float64) {
	first, last := l.starts[i], l.starts[i+1]-1
	return l.columns[first:last], l.values[first:last], l.values[last]
}

// factorise returns the Cholesky factor of a symmetric matrix, less all entries outside its pattern.
// That is exact for one group term or for nested ones. If a pivot fails, the diagonal is raised, from
// row first on.
func (l lower) factorise(first int) (_ lower, ok bool) {
	for _, boost := range []float64{0, 1e-3, 1e-2, 0.1, 1} {
		if f, ok := l.factoriseBoosted(first, 1+boost); ok {
			return f, true
		}
	}
	return lower{}, false
}

func (l lower) factoriseBoosted(first int, boost float64) (_ lower, ok bool) {
	l.values = slices.Clone(l.values)
	scattered := make([]float64, l.rows())
	for i := range l.rows() {
		columns, values, pivot := l.row(i)
		if i >= first {
			pivot *= boost
		}
		for e, j := range columns {
			before, entries, diagonal := l.row(int(j))
			for f, k := range before {
				values[e] -= entries[f] * scattered[k]
			}
			values[e] /= diagonal
			scattered[j], pivot = values[e], pivot-values[e]*values[e]
		}
		if !(pivot > 0) {
			return l, false
		}
		l.values[l.starts[i+1]-1] = math.Sqrt(pivot)
		for _, j := range columns {
			scattered[j] = 0
		}
	}
	return l, true
}

// logDet is that of LLᵀ.
func (l lower) logDet() (sum float64) {
	for _, end := range l.starts[1:] {
		sum += 2 * math.Log(l.values[end-1])
	}
	return sum
}

// forward replaces x by L⁻¹x.
func (l lower) forward(x []float64, width int) {
	for i := range l.rows() {
		columns, values, diagonal := l.row(i)
		xi := x[i*width:][:width]
		for e, j := range columns {
			floats.AddScaled(xi, -values[e], x[int(j)*width:][:width])
		}
		floats.Scale(1/diagonal, xi)
	}
}

// backward replaces x by L⁻ᵀx.
func (l lower) backward(x []float64, width int) {
	for i := l.rows() - 1; i >= 0; i-- {
		columns, values, diagonal := l.row(i)
		xi := x[i*width:][:width]
		if floats.Scale(1/diagonal, xi); width == 1 { // a draw, for which a call would cost more than its sum
			for e, j := range columns {
				x[j] -= values[e] * xi[0]
			}
			continue
		}
		for e, j := range columns {
			floats.AddScaled(x[int(j)*width:][:width], -values[e], xi)
		}
	}
}

// multiply sets y to the symmetric matrix times x.
func (l lower) multiply(y, x []float64, width int) {
	for i := range l.rows() {
		columns, values, diagonal := l.row(i)
		xi, yi := x[i*width:][:width], y[i*width:][:width]
		floats.ScaleTo(yi, diagonal, xi)
		for e, j := range columns {
			floats.AddScaled(yi, values[e], x[int(j)*width:][:width])
			floats.AddScaled(y[int(j)*width:][:width], values[e], xi)
		}
	}
}
