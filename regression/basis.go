package regression

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/internal/formula"
)

// basis is a matrix X in columns Q = X·T of mean square 1, so that Xβ = Qγ for β = Tγ.
type basis struct {
	columns [][]float64
	t       [][]float64 // rows; upper triangular
	// spreads has each of X's columns' standard deviation, or 0 for a constant.
	spreads []float64
}

// newBasis scales the columns, and with orthogonal set also takes the earlier ones out of each, by
// modified Gram-Schmidt. Q is then the same whatever the predictors' units and origins.
func newBasis(x formula.Matrix, rows int, orthogonal bool) basis {
	width, n := len(x.Names), float64(rows)
	b := basis{columns: make([][]float64, width), t: make([][]float64, width), spreads: make([]float64, width)}
	for j := range width {
		b.columns[j], b.t[j] = make([]float64, rows), make([]float64, width)
	}
	for i := range rows {
		for j, column := range b.columns {
			column[i] = x.Data[i*width+j]
		}
	}
	for j, column := range b.columns {
		b.spreads[j], b.t[j][j] = spread(column), 1
		for pass, size := 0, rootMeanSquare(column); ; pass++ {
			for k := 0; orthogonal && k < j; k++ {
				share := floats.Dot(b.columns[k], column) / n
				floats.AddScaled(column, -share, b.columns[k])
				for _, row := range b.t[:k+1] {
					row[j] -= share * row[k]
				}
			}
			left := rootMeanSquare(column)
			if pass == 0 && left < 1e-3*size {
				continue // so much has cancelled that the rounding is worth taking out too
			}
			if left > 0 {
				floats.Scale(1/left, column)
				for _, row := range b.t[:j+1] {
					row[j] /= left
				}
			}
			break
		}
	}
	return b
}

// project takes the columns out of y, which must be orthogonal, and returns their coefficients.
func (b basis) project(y []float64) []float64 {
	gamma := make([]float64, len(b.columns))
	for j, column := range b.columns {
		gamma[j] = floats.Dot(column, y) / float64(len(y))
		floats.AddScaled(y, -gamma[j], column)
	}
	return gamma
}

// restore writes Tγ to beta.
func (b basis) restore(beta, gamma []float64) {
	for j, row := range b.t {
		beta[j] = floats.Dot(row[j:], gamma[j:len(row)])
	}
}

func rootMeanSquare(x []float64) float64 { return floats.Norm(x, 2) / math.Sqrt(float64(len(x))) }

func spread(x []float64) float64 {
	x = slices.Clone(x)
	floats.AddConst(-x[0], x)
	floats.AddConst(-floats.Sum(x)/float64(len(x)), x)
	return rootMeanSquare(x)
}
