package normal

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// OppositeLength returns F⁻¹(1 - F(r)) for r > 0, where F is the distribution function of the
// length of a standard normal vector in d dimensions.
func OppositeLength(r float64, d int) float64 {
	// r²/2 has a gamma distribution. The smaller tail at one point is matched with the other tail
	// at the other, so nothing is lost in subtracting from 1.
	shape, x := float64(d)/2, r*r/2
	tail, otherTail, slope := mathext.GammaIncReg, mathext.GammaIncRegComp, -1.0
	if x > shape-1.0/3 {
		tail, otherTail, slope = otherTail, tail, 1
	}
	target := math.Log(max(tail(shape, x), 1e-100))
	logGamma, _ := math.Lgamma(shape)

	// The cube root is nearly normal (Wilson and Hilferty, 1931), which gives a start. The tails
	// are log-concave in log y, so Newton's method converges from any.
	root := max(2*(1-1/(9*shape))-math.Cbrt(x/shape), 0.1)
	y := shape * root * root * root
	for range 100 {
		logTail := math.Log(otherTail(shape, y))
		step := (target - logTail) / (slope * math.Exp(shape*math.Log(y)-y-logGamma-logTail))
		y *= math.Exp(min(step, 1))
		if math.Abs(step) < 1e-8 {
			break
		}
	}
	return math.Sqrt(2 * y)
}
