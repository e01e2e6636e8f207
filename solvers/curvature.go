package solvers

import (
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/vec"
)

// maxMemory is far past where more pairs help, and stops a mistyped number from exhausting memory.
const maxMemory = 1000

func checkMemory(name string, memory int) error {
	if memory > maxMemory {
		return fmt.Errorf("%s is %d; it must be at most %d", name, memory, maxMemory)
	}
	return nonNegative(name, memory)
}

// defaultMemory is most, or fewer pairs where the parameters are so many that the pairs leave the cache.
func defaultMemory(most, dim int) int { return min(most, max(8, 2_000_000/dim)) }

// inverseHessian is the L-BFGS matrix H, held as its latest pairs of a step s and the change y in the gradient.
type inverseHessian struct {
	s, y       []*vec.Vector // rings
	rho, alpha []float64     // 1/sᵀy, and scratch for the recursion
	added      float64       // pairs since the last reset
	gamma      float64       // H₀ is γI if there is no diagonal or no pair; 0 until the first step
	diagonal   *vec.Vector   // H₀, or nil
	// sparse means that a pair may miss a parameter's curvature altogether, as a minibatch does
	// that never excites a unit. A large secant then says nothing about its scale.
	sparse bool
}

func newInverseHessian(l *ledger, memory int, diagonal bool) *inverseHessian {
	h := &inverseHessian{rho: make([]float64, memory), alpha: make([]float64, memory)}
	for i := range memory {
		h.s = append(h.s, l.vector(fmt.Sprint("pairs.s.", i)))
		h.y = append(h.y, l.vector(fmt.Sprint("pairs.y.", i)))
	}
	if diagonal {
		h.diagonal = l.vector("pairs.diagonal")
	}
	l.state["pairs.rho"] = vec.Of(h.rho)
	l.counter("pairs.added", &h.added)
	l.number("pairs.gamma", &h.gamma)
	return h
}

func (h *inverseHessian) empty() bool { return h.added == 0 }

func (h *inverseHessian) reset() { h.added, h.gamma = 0, 0 }

// descent sets d = −Hg by the two-loop recursion (Nocedal and Wright, 2006, Algorithm 7.4), and
// returns gᵀHg: twice the fall in loss that the step promises. Before anything is known, d has length 1.
func (h *inverseHessian) descent(d, g *vec.Vector) float64 {
	d.Copy(g)
	end, size := int(h.added), len(h.s)
	first := max(end-size, 0)
	for k := end - 1; k >= first; k-- {
		i := k % size
		h.alpha[i] = h.rho[i] * h.s[i].Dot(d)
		d.AddScaled(-h.alpha[i], h.y[i])
	}
	switch {
	case h.diagonal != nil && !h.empty():
		d.Multiply(h.diagonal)
	case h.gamma > 0:
		d.Scale(h.gamma)
	default:
		if norm := math.Sqrt(g.Dot(g)); norm > 0 {
			d.Scale(1 / norm)
		}
	}
	for k := first; k < end; k++ {
		i := k % size
		d.AddScaled(h.alpha[i]-h.rho[i]*h.y[i].Dot(d), h.s[i])
	}
	promise := g.Dot(d)
	d.Scale(-1)
	return promise
}

// add takes a pair, unless its curvature is negative, not finite or next to nothing. Such a pair
// would cost H its positive definiteness.
func (h *inverseHessian) add(s, y *vec.Vector) bool {
	sy, yy, least := s.Dot(y), y.Dot(y), 0.0
	if h.diagonal == nil {
		// With a diagonal, the angle between s and y says more about the parameters' scales.
		least = 1e-8 * math.Sqrt(s.Dot(s)) * math.Sqrt(yy)
	}
	if !isFinite(yy+1/sy+sy/yy) || !(sy > least) {
		return false
	}
	h.gamma = sy / yy
	if h.diagonal != nil {
		if s.Float32s() != nil {
			updateDiagonal(h, (*vec.Vector).Float32s, s, y, sy)
		} else {
			updateDiagonal(h, (*vec.Vector).Float64s, s, y, sy)
		}
	}
	i := int(h.added) % len(h.s)
	h.s[i].Copy(s)
	h.y[i].Copy(y)
	h.rho[i] = 1 / sy
	h.added++
	return true
}

// updateDiagonal scales D so that yᵀDy = sᵀy, and then gives D⁻¹ the diagonal of its BFGS update
// (Gilbert and Lemaréchal, 1989). Each parameter so gets its own scale, which γI cannot give.
//
// That update is blind to a parameter whose scale is far too small, because it hardly moves. Its
// own secant sᵢ/yᵢ shows it, and raises it when two pairs in a row agree; one alone is often chance.
func updateDiagonal[T simd.Float](h *inverseHessian, elements func(*vec.Vector) []T, step, change *vec.Vector, sy float64) {
	const lagging = 30
	diagonal, last, first := elements(h.diagonal), (int(h.added)+len(h.s)-1)%len(h.s), h.empty()
	s, y := elements(step)[:len(diagonal)], elements(change)[:len(diagonal)]
	lastS, lastY := elements(h.s[last]), elements(h.y[last])
	var yDy, sBs float64
	for i := range diagonal {
		if first {
			diagonal[i] = 1
		}
		d, si, yi := float64(diagonal[i]), float64(s[i]), float64(y[i])
		yDy += yi * yi * d
		sBs += si * si / d
	}
	scale, perSBs, perSy := yDy/sy, 1/sBs, 1/sy
	for i := range diagonal {
		d, si, yi := float64(diagonal[i]), float64(s[i]), float64(y[i])
		next := d * d / (scale*max(d-si*si*perSBs, 0) + yi*yi*perSy*d*d)
		if math.Abs(si) > lagging*next*math.Abs(yi) && yi != 0 && !first && !h.sparse {
			if secant := min(si/yi, float64(lastS[i]/lastY[i])); secant > lagging*next {
				next = min(secant/lagging, 100*next)
			}
		}
		if rounded := T(next); rounded > 0 && isFinite(float64(rounded)) {
			diagonal[i] = rounded
		}
	}
}
