// Package normal maps between uniform and standard normal numbers.
package normal

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/quasigrad/quasigrad/internal/simd"
)

//go:generate python3 generate.py
//go:generate go run -C ../sobol/asmgen . -kernel quantiles -pkg normal -out ../../normal/quantile_amd64.s

var vectorised = simd.Active() == simd.AVX2 || simd.Active() == simd.AVX512

// Quantiles replaces each u by Φ⁻¹(u). The vector kernel gives the same bits as [Quantile].
func Quantiles(values []float64) {
	if vectorised {
		quantilesVector(values)
	} else {
		quantilesPortable(values)
	}
}

func quantilesPortable(values []float64) {
	for i, u := range values {
		values[i] = Quantile(u)
	}
}

// Quantile returns Φ⁻¹(u), or NaN if u is outside [0, 1].
//
// It is u - 1/2 times a function of v = -log₂ 4u(1-u) that is smooth at the centre and grows
// slowly, as in Giles's erfinv (2011). One rational function of v serves all but 8 in a million
// values of u, so vector lanes seldom disagree on a branch. Wichura's AS 241 serves the rest.
func Quantile(u float64) float64 {
	product := u * (1 - u)
	if covered := product >= leastProduct; !covered {
		if u >= 0 && u <= 1 {
			return mathext.NormalQuantile(u)
		}
		return math.NaN()
	}
	// product = 2^(exponent-1023)·m, with m between √½ and √2.
	const rootHalf, one = 0x3fe6a09e667f3bcd, 0x3ff << 52
	shifted := math.Float64bits(product) + (one - rootHalf)
	exponent, m := int64(shifted>>52), math.Float64frombits(shifted&(1<<52-1)+rootHalf)
	s := (m - 1) / (m + 1)
	v := math.FMA(-s, horner(logarithm[:], s*s), float64(1021-exponent))
	return horner(numerator[:], v) / horner(denominator[:], v) * (u - 0.5)
}

func horner(coefficients []float64, x float64) float64 {
	sum := coefficients[0]
	for _, c := range coefficients[1:] {
		sum = math.FMA(sum, x, c)
	}
	return sum
}
