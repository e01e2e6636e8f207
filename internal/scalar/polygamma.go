package scalar

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// polygamma is ψ⁽ⁿ⁾(x) = (−1)ⁿ⁺¹ n! ζ(n+1, x) for n ≥ 1 (DLMF 25.11.12).
func polygamma(order int, x float64) float64 {
	switch {
	case math.IsNaN(x), x <= 0 && x == math.Floor(x), x < -1e6:
		return math.NaN()
	case order == 0:
		return mathext.Digamma(x)
	}
	value := math.Gamma(float64(order+1)) * mathext.Zeta(float64(order+1), x)
	if order%2 == 0 {
		return -value
	}
	return value
}
