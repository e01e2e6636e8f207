package vmath

import (
	"math"
	"sync"
)

// format holds what the recipes need to know of float32 or float64.
type format struct {
	mantissa, bias  int
	expLow, expHigh float64    // eˣ rounds to 0 below the one and overflows above the other
	ln2High, ln2Low float64    // ln 2 in two parts
	pi              [3]float64 // π in three

	// Coefficients, from the constant term up.
	exp      []float64 // (eʳ − 1 − r)/r² for |r| ≤ ½ ln 2
	log      []float64 // (2 atanh(w/2) − w)/w³ in z = w², for the w of a mantissa in [√½, √2]
	softplus []float64 // the same for |w| ≤ ⅔
	sine     []float64 // (sin r − r)/r³ in z = r², for |r| ≤ π/2
}

var single = sync.OnceValue(func() *format {
	const high, pi0, pi1 = 0x1.62e43p-1, 0x1.921fb6p1, -0x1.777a5cp-24
	return &format{
		mantissa: 23, bias: 127, expLow: -105, expHigh: 89, ln2High: high, ln2Low: math.Ln2 - high,
		exp: expSeries(4), log: atanhSeries(2, 0.118), softplus: atanhSeries(3, 4.0/9),
		pi: [3]float64{pi0, pi1, math.Pi - pi0 - pi1}, sine: sineSeries(4),
	}
})

var double = sync.OnceValue(func() *format {
	const high, pi0, pi1 = 0x1.62e42fefa39efp-1, 0x1.921fb54442d18p1, 0x1.1a62633145c07p-53
	return &format{
		mantissa: 52, bias: 1023, expLow: -746, expHigh: 710, ln2High: high, ln2Low: math.Ln2 - high,
		exp: expSeries(9), log: atanhSeries(6, 0.118), softplus: atanhSeries(9, 4.0/9),
		pi: [3]float64{pi0, pi1, math.Pi - pi0 - pi1}, sine: sineSeries(7),
	}
})

const taylorTerms = 20

func expSeries(degree int) []float64 {
	series := []float64{0.5}
	for k := 1; k < taylorTerms; k++ {
		series = append(series, series[k-1]/float64(k+2))
	}
	return economize(series, degree, -0.347, 0.347)
}

func atanhSeries(degree int, limit float64) []float64 {
	series := make([]float64, taylorTerms)
	for k := range series {
		series[k] = math.Ldexp(1/float64(2*k+3), -2*(k+1))
	}
	return economize(series, degree, 0, limit)
}

func sineSeries(degree int) []float64 {
	series := []float64{-1.0 / 6}
	for k := 1; k < taylorTerms; k++ {
		series = append(series, -series[k-1]/float64((2*k+2)*(2*k+3)))
	}
	return economize(series, degree, 0, 2.5)
}

// economize lowers a power series to the given degree by subtracting multiples of the Chebyshev
// polynomials of [low, high] (Lanczos), which leaves it close to the minimax polynomial there.
// Every product is fused explicitly, so that all architectures get the same bits.
func economize(series []float64, degree int, low, high float64) []float64 {
	scale, shift := 2/(high-low), -(high+low)/(high-low)
	var chebyshev [taylorTerms][taylorTerms]float64
	chebyshev[0][0], chebyshev[1][0], chebyshev[1][1] = 1, shift, scale
	for n := 2; n < taylorTerms; n++ {
		for k := range n + 1 {
			term := math.FMA(2*shift, chebyshev[n-1][k], -chebyshev[n-2][k])
			if k > 0 {
				term = math.FMA(2*scale, chebyshev[n-1][k-1], term)
			}
			chebyshev[n][k] = term
		}
	}
	for n := taylorTerms - 1; n > degree; n-- {
		multiple := series[n] / chebyshev[n][n]
		for k := range n {
			series[k] = math.FMA(-multiple, chebyshev[n][k], series[k])
		}
	}
	return series[:degree+1]
}
