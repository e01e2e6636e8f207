package samplers_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestUnscrambledHaltonEqualsSciPy(t *testing.T) {
	last := draw(t, samplers.Halton{Unscrambled: true}, samplers.Block{N: 1000, D: 12, First: 999})
	assert.InDeltaSlice(t, []float64{0.9052734375, 0.01417466849565615, 0.9955200000000001, 0.019722425127830533}, []float64{last[0], last[1], last[2], last[11]}, 1e-15)
}

func TestL2StarDiscrepancyEqualsSciPy(t *testing.T) {
	got, err := samplers.L2StarDiscrepancy(draw(t, samplers.Halton{Unscrambled: true}, seeded(0, 50, 3)), 3)
	require.NoError(t, err)
	assert.InEpsilon(t, 0.028558003188224712, got, 1e-12)
}

// smoothError is the error of the points' average of y·exp(xy), whose integral is e - 2.
func smoothError(points []float64) float64 {
	var sum float64
	for at := 0; at < len(points); at += 2 {
		sum += points[at+1] * math.Exp(points[at]*points[at+1])
	}
	return sum/float64(len(points)/2) - (math.E - 2)
}

func TestConvergenceRates(t *testing.T) {
	const repeats = 100
	for _, want := range []struct {
		name        string
		least, most float64
	}{
		{"mc", -0.56, -0.44}, {"lhs", -0.6, -0.44}, {"halton", -1.2, -0.85}, {"lattice", -1.1, -0.85},
		{"sobol", -1.55, -1.35}, {"sobol-linear", -2, -1.25},
	} {
		var logN, logError []float64
		for n := 16; n <= 4096; n *= 4 {
			var square float64
			for r := range repeats {
				square += math.Pow(smoothError(draw(t, named(t, want.name), seeded(r+n*repeats, n, 2))), 2) / repeats
			}
			logN, logError = append(logN, math.Log(float64(n))), append(logError, math.Log(square)/2)
		}
		_, slope := stat.LinearRegression(logN, logError, nil, false)
		t.Logf("%-12s slope %.2f, RMSE at 4096 points %.1e", want.name, slope, math.Exp(logError[len(logError)-1]))
		assert.True(t, want.least <= slope && slope <= want.most, "%s has slope %.2f", want.name, slope)
	}
}

func TestEachItemOfABatchIsStratified(t *testing.T) {
	const d = 20
	for name, sizes := range map[string][]int{"sobol": {2, 8}, "sobol-linear": {2, 8}, "lattice": {2, 8}, "lhs": {3, 64, 65, 300}} {
		for _, n := range sizes {
			for item := range uint64(32) {
				points := draw(t, named(t, name), samplers.Block{Key: samplers.Key{}.Sub(item), N: n, D: d})
				for j := range d {
					require.True(t, stratified(points, d, j), "%s, %d points", name, n)
				}
			}
		}
	}
}

func TestDeeperContinuesOneSequence(t *testing.T) {
	for _, s := range deeper {
		var joined []float64
		for step := range uint64(10) {
			joined = append(joined, draw(t, s, samplers.Block{Key: samplers.Key{Step: step}, N: 7, D: 9})...)
		}
		assert.Equal(t, draw(t, s, seeded(0, 70, 9)), joined, s)
	}
}

func TestPaddingBeyondTheTablesIsStratifiedAndUnbiased(t *testing.T) {
	const n, extra = 4, 2000
	for name, limit := range map[string]int{"sobol": 21201, "sobol-linear": 21201, "lattice": 1024, "halton": 6542} {
		d := limit + extra
		points := draw(t, named(t, name), seeded(0, n, d))
		assert.True(t, slices.Equal(draw(t, named(t, name), seeded(0, n, limit))[limit:2*limit], points[d:d+limit]), name)
		assert.True(t, slices.Equal(draw(t, named(t, name), samplers.Block{N: n, D: d, First: 3}), points[3*d:]), name)
		for j := limit; j < d; j++ {
			require.True(t, stratified(points, d, j), name)
		}
		for row := range n {
			gap, err := samplers.StarDiscrepancy(points[row*d+limit:][:extra])
			require.NoError(t, err)
			assert.Less(t, gap, 2.2/math.Sqrt(extra), name)
		}
	}
}

func TestUnscrambledSequencesKeepTheOriginAndHaveFiniteNormals(t *testing.T) {
	for _, name := range []string{"sobol", "sobol-linear", "lattice", "halton"} {
		s, err := samplers.Unscrambled(named(t, name))
		require.NoError(t, err)
		assert.Equal(t, []float64{0, 0, 0, 0.5}, draw(t, s, seeded(3, 8, 3))[:4], name)
		assert.Equal(t, draw(t, s, seeded(3, 8, 3)), draw(t, s, seeded(4, 8, 3)), name)
		points := draw(t, s, normals(0, 8, 3))
		assert.InDelta(t, -1.5341205443525463, points[0], 1e-14, "the quantile of 1/16")
		assert.Less(t, max(slices.Max(points), -slices.Min(points)), 3.0, name)
	}
}

func TestScrambledHaltonIsStratifiedInItsBases(t *testing.T) {
	for _, s := range []samplers.Sampler{samplers.Halton{}, samplers.Halton{Deeper: true}} {
		points := draw(t, s, seeded(1, 8*9*5, 3))
		boxes := map[[3]int]bool{}
		for x := range slices.Chunk(points, 3) {
			boxes[[3]int{int(8 * x[0]), int(9 * x[1]), int(5 * x[2])}] = true
		}
		assert.Len(t, boxes, 8*9*5)
		assert.True(t, stratified(points[:3*243], 3, 1))
	}
}

// neighbourCorrelation is the mean square of the correlation between coordinates j-1 and j, from
// the eighth on, times n. That is about 1 for independent points.
func neighbourCorrelation(points []float64, d int) float64 {
	n := len(points) / d
	var sum float64
	for j := 8; j < d; j++ {
		x, y := make([]float64, n), make([]float64, n)
		for i := range n {
			x[i], y[i] = points[i*d+j-1], points[i*d+j]
		}
		sum += math.Pow(stat.Correlation(x, y, nil), 2)
	}
	return sum * float64(n) / float64(d-8)
}

func TestCoordinatesAreNotCorrelated(t *testing.T) {
	assert.Greater(t, neighbourCorrelation(draw(t, samplers.Halton{Unscrambled: true}, seeded(0, 64, 500)), 500), 30.0)
	assert.Less(t, neighbourCorrelation(draw(t, samplers.Halton{}, seeded(0, 64, 500)), 500), 1.5)
	for _, n := range []int{10, 64, 65, 128, 500} {
		assert.InDelta(t, 1, neighbourCorrelation(draw(t, samplers.LatinHypercube{}, seeded(0, n, 1000)), 1000), 0.25, "n = %d", n)
	}
}

// The points of a lattice are the multiples of one of them, and a well chosen one integrates a
// smooth periodic function far better than Monte Carlo does.
func TestLattice(t *testing.T) {
	const n, d = 4096, 8
	var multiples [n][]float64
	for x := range slices.Chunk(draw(t, samplers.Lattice{Unshifted: true}, seeded(0, n, d)), d) {
		multiples[int(n*x[0])] = x
	}
	for i, x := range multiples {
		for j, u := range x {
			if _, want := math.Modf(float64(i) * multiples[1][j]); u != want {
				t.Fatalf("coordinate %d of multiple %d is %v, not %v", j, i, u, want)
			}
		}
	}
	periodic := func(x []float64) float64 {
		product := 1.0
		for _, u := range x {
			product *= 1 + 2*(u*u-u+1.0/6)
		}
		return product
	}
	var errors [2]float64
	for i, s := range []samplers.Sampler{samplers.Lattice{}, samplers.MC{}} {
		integral, err := samplers.Integrate(t.Context(), periodic, d, samplers.IntegrateOptions{Sampler: s, N: n})
		require.NoError(t, err)
		assert.InDelta(t, 1, integral.Mean, 5*integral.StandardError)
		errors[i] = integral.StandardError
	}
	t.Logf("the lattice's error is %.0f times smaller", errors[1]/errors[0])
	assert.Less(t, errors[0], errors[1]/10)
}
