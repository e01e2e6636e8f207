package mixed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// remainder is what is left of H when its first unknowns, those of one term, are eliminated. With their
// part K of the factor's later rows, it is L⁻¹(H − KKᵀ)L⁻ᵀ on the rest, which is near the identity.
type remainder struct {
	h, l     lower
	k, kT    compressed
	narrow   []float64
	entering []float64
}

func newRemainder(h, l lower, first, width int) *remainder {
	r := &remainder{narrow: make([]float64, (h.rows()-first)*width), entering: make([]float64, first*width)}
	_, r.h = h.split(first)
	r.k, r.l = l.split(first)
	r.kT = r.k.transposed(first)
	return r
}

// apply sets y to the matrix times x.
func (r *remainder) apply(y, x []float64, width int) {
	copy(r.narrow, x)
	r.l.backward(r.narrow, width)
	r.h.multiply(y, r.narrow, width)
	clear(r.entering)
	r.kT.addProduct(r.entering, 1, r.narrow, width)
	r.k.addProduct(y, -1, r.entering, width)
	r.l.forward(y, width)
}

// maxIterations ends conjugate gradients that get nowhere.
const maxIterations = 1000

// solve runs conjugate gradients on this matrix M for each column of b, and returns y ≈ M⁻¹b with its
// residual. The last columns are probes z, whose steps are those of Lanczos, and so estimate
// ln det M = E[zᵀ·ln M·z] (Ubaru, Chen and Saad, 2017).
func (r *remainder) solve(b []float64, width, probes int) (y, residual []float64, logDet float64, ok bool) {
	y, residual = make([]float64, len(b)), slices.Clone(b)
	direction, image := slices.Clone(b), make([]float64, len(b))
	first := columnDots(b, b, width)
	squares, alpha, beta := first, make([]float64, width), make([]float64, width)
	recurrences := make([][][2]float64, probes)
	for iteration := 0; ; iteration++ {
		active := func(j int) bool { return squares[j] > 1e-11*first[j] }
		done := true
		for j := range width {
			done = done && !active(j)
		}
		if done {
			break
		} else if iteration == maxIterations {
			return nil, nil, 0, false
		}
		r.apply(image, direction, width)
		for j, curvature := range columnDots(direction, image, width) {
			if alpha[j] = 0; active(j) {
				alpha[j] = squares[j] / curvature
			}
		}
		for row := 0; row < len(b); row += width {
			for j, a := range alpha {
				y[row+j] += a * direction[row+j]
				residual[row+j] -= a * image[row+j]
			}
		}
		next := columnDots(residual, residual, width)
		for j := range beta {
			if beta[j] = 0; !active(j) {
				continue
			}
			if beta[j] = next[j] / squares[j]; j >= width-probes {
				recurrences[width-1-j] = append(recurrences[width-1-j], [2]float64{alpha[j], beta[j]})
			}
		}
		for row := 0; row < len(b); row += width {
			for j, factor := range beta {
				direction[row+j] = residual[row+j] + factor*direction[row+j]
			}
		}
		squares = next
	}
	for probe, steps := range recurrences {
		logDet += first[width-1-probe] * lanczosLog(steps) / float64(probes)
	}
	return y, residual, logDet, true
}

func columnDots(a, b []float64, width int) []float64 {
	dots := make([]float64, width)
	for row := 0; row < len(a); row += width {
		for j := range dots {
			dots[j] += a[row+j] * b[row+j]
		}
	}
	return dots
}

// lanczosLog returns (ln T)₀₀ for the tridiagonal matrix of some conjugate gradient steps (α, β).
func lanczosLog(steps [][2]float64) (sum float64) {
	steps = steps[:min(len(steps), 100)]
	if len(steps) == 0 {
		return math.NaN()
	}
	t := mat.NewSymDense(len(steps), nil)
	for i, step := range steps {
		t.SetSym(i, i, t.At(i, i)+1/step[0])
		if i+1 < len(steps) {
			t.SetSym(i, i+1, math.Sqrt(step[1])/step[0])
			t.SetSym(i+1, i+1, step[1]/step[0])
		}
	}
	var eigen mat.EigenSym
	if !finite(mat.Sum(t)) || !eigen.Factorize(t, true) {
		return math.NaN()
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for i, value := range eigen.Values(nil) {
		sum += vectors.At(0, i) * vectors.At(0, i) * math.Log(value)
	}
	return sum
}
