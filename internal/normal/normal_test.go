package normal

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mathext"
)

func quantile(u float64) float64 {
	values := []float64{u}
	Quantiles(values)
	return values[0]
}

func TestQuantileMatchesHighPrecisionValues(t *testing.T) {
	// From mpmath's erfinv at 400 digits.
	for u, want := range map[float64]float64{
		3e-308:             -37.511419674255876,
		1e-300:             -37.0470962993612,
		1e-45:              -14.145181492523475,
		1e-16:              -8.222082216130435,
		1e-9:               -5.9978070150076865,
		3.8e-6:             -4.476153085191852,
		3.9e-6:             -4.470601267277473,
		1e-4:               -3.7190164854556804,
		0.025:              -1.9599639845400543,
		0.3:                -0.5244005127080408,
		0.4999999:          -2.5066282747031063e-07,
		0.75:               0.6744897501960817,
		0.999:              3.090232306167813,
		0.9999999999999999: 8.209536151601387,
	} {
		assert.InEpsilon(t, want, quantile(u), 1.5e-15, "u = %g", u)
	}
	assert.Zero(t, quantile(0.5))
	assert.True(t, math.IsInf(quantile(0), -1) && math.IsInf(quantile(1), 1))
	for _, u := range []float64{-1e-9, 1.5, math.NaN(), math.Inf(1)} {
		assert.True(t, math.IsNaN(quantile(u)), "u = %g", u)
	}
}

func TestQuantileMatchesWichuraEverywhere(t *testing.T) {
	generator := rand.New(rand.NewPCG(1, 2))
	var worst float64
	for i := range 200_000 {
		u := math.Ldexp(generator.Float64(), -i%20)
		if i%3 == 0 {
			u = 1 - u
		}
		worst = max(worst, math.Abs(quantile(u)/mathext.NormalQuantile(u)-1))
	}
	t.Logf("largest relative difference: %.2g", worst)
	assert.Less(t, worst, 3e-15)
}

func TestKernelEqualsItsTwinAndKeepsToItsCells(t *testing.T) {
	if !vectorised {
		t.Skip("no vector kernel is in use")
	}
	const guard = 16
	special := []float64{0, 1, 0.5, -1, 2, 1e-300, 3.8e-6, 3.9e-6, math.NaN(), math.Inf(1)}
	generator := rand.New(rand.NewPCG(1, 2))
	for trial := range 3000 {
		n := trial % 75
		want := make([]float64, n+2*guard)
		for i := range want {
			want[i] = math.Ldexp(generator.Float64(), -generator.IntN(1+trial%14))
		}
		if trial%2 == 0 {
			want[generator.IntN(len(want))] = special[generator.IntN(len(special))]
		}
		got := slices.Clone(want)
		quantilesPortable(want[guard : guard+n])
		quantilesVector(got[guard : guard+n])
		sameBits := func(a, b float64) bool { return math.Float64bits(a) == math.Float64bits(b) }
		require.True(t, slices.EqualFunc(want, got, sameBits), "trial %d", trial)
	}
}

func TestProbabilitiesStayInsideTheInterval(t *testing.T) {
	values := []float64{-50, -1.959963984540054, 50}
	Probabilities(values)
	assert.Positive(t, values[0])
	assert.InEpsilon(t, 0.025, values[1], 1e-14)
	assert.Less(t, values[2], 1.0)
}

func TestOppositeLength(t *testing.T) {
	// In two dimensions 1 - F(r) = exp(-r²/2), and in one F(r) = erf(r/√2).
	for _, r := range []float64{1e-16, 1e-8, 0.01, 0.5, 1, 1.17, 1.2, 2, 4} {
		assert.InEpsilon(t, math.Sqrt(-2*math.Log(-math.Expm1(-r*r/2))), OppositeLength(r, 2), 1e-11, "r = %g", r)
		assert.InEpsilon(t, math.Erf(r/math.Sqrt2), math.Erfc(OppositeLength(r, 1)/math.Sqrt2), 1e-11, "r = %g", r)
	}
	for _, d := range []int{1, 2, 3, 20, 96, 1000, 1_000_000} {
		for z := -8.0; z <= 8; z += 0.25 {
			r := math.Sqrt(float64(d)) * math.Exp(z/math.Sqrt(2*float64(d)))
			if r > math.Sqrt(float64(d))+8 {
				continue
			}
			opposite := OppositeLength(r, d)
			below := func(r float64) float64 { return mathext.GammaIncReg(float64(d)/2, r*r/2) }
			require.InDelta(t, 1, below(r)+below(opposite), 1e-10, "d = %d, r = %g", d, r)
			require.InEpsilon(t, r, OppositeLength(opposite, d), 1e-10, "d = %d", d)
		}
	}
}
