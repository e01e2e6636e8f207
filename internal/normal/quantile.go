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

// Quantiles replaces each u by Φ⁻¹(u), or by NaN if u is outside [0, 1]. The vector kernel and its
// twin give the same bits.
//
// Φ⁻¹(u) is u - 1/2 times a function of v = -log₂ 4u(1-u) that is smooth at the centre and grows
// slowly, as in Giles's erfinv (2011). One rational function of v serves all but 8 in a million
// values of u, so vector lanes seldom disagree on a branch. Wichura's AS 241 serves the rest.
func Quantiles(values []float64) {
	if vectorised {
		quantilesVector(values)
	} else {
		quantilesPortable(values)
	}
}

// quantilesPortable makes several short passes over a few values. In one long pass, the processor
// would wait on each value's chain of operations.
func quantilesPortable(values []float64) {
	var ss, vs [32]float64
	for len(values) > 0 {
		part := values[:min(len(values), len(vs))]
		for i, u := range part {
			// u(1-u) = 2^(exponent-1023)·m, with m between √½ and √2.
			const rootHalf, one = 0x3fe6a09e667f3bcd, 0x3ff << 52
			shifted := math.Float64bits(u*(1-u)) + (one - rootHalf)
			exponent, m := int64(shifted>>52), math.Float64frombits(shifted&(1<<52-1)+rootHalf)
			ss[i], vs[i] = (m-1)/(m+1), float64(1021-exponent)
		}
		for i, s := range ss[:len(part)] {
			z, c := s*s, &logarithm
			vs[i] = math.FMA(-s, horner(horner(c[0], z, c[1], c[2], c[3]), z, c[4], c[5], c[6]), vs[i])
		}
		for i, u := range part {
			if covered := u*(1-u) >= leastProduct; !covered {
				part[i] = farTail(u)
				continue
			}
			v, p, q := vs[i], &numerator, &denominator
			above, below := horner(p[0], v, p[1], p[2], p[3]), horner(q[0], v, q[1], q[2], q[3])
			above, below = horner(above, v, p[4], p[5], p[6]), horner(below, v, q[4], q[5], q[6])
			above, below = horner(above, v, p[7], p[8], p[9]), horner(below, v, q[7], q[8], q[9])
			part[i] = above / below * (u - 0.5)
		}
		values = values[len(part):]
	}
}

// horner takes three steps of Horner's rule.
func horner(sum, x, a, b, c float64) float64 {
	return math.FMA(math.FMA(math.FMA(sum, x, a), x, b), x, c)
}

func farTail(u float64) float64 {
	if u >= 0 && u <= 1 {
		return mathext.NormalQuantile(u)
	}
	return math.NaN()
}
