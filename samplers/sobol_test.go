package samplers_test

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/samplers"
)

var plainSobol = samplers.Sobol{Scramble: samplers.NoScramble}

// The digests are of the float64 bytes of scipy.stats.qmc.Sobol(d, scramble=False, bits=32), 1.17.1.
func TestUnscrambledSobolEqualsSciPy(t *testing.T) {
	digest := func(points []float64) string {
		hash := sha256.New()
		require.NoError(t, binary.Write(hash, binary.LittleEndian, points))
		return fmt.Sprintf("%.8x", hash.Sum(nil))
	}
	at := func(step uint64, n, d int) []float64 {
		return draw(t, samplers.Sobol{Scramble: samplers.NoScramble, Deeper: true}, samplers.Block{Key: samplers.Key{Step: step}, N: n, D: d})
	}
	assert.Equal(t, "7eb3ca3a3f7f965f", digest(draw(t, plainSobol, seeded(5, 32, 21201))), "the first points")
	assert.Equal(t, "2ab2a59651d36296", digest(at(1000, 1000, 40)), "the points from a million on")
	var directions []float64
	for k := range 32 {
		directions = append(directions, at(2<<k-1, 1, 21201)...)
	}
	assert.Equal(t, "064efaf71c40fd6b", digest(directions), "point 2^(k+1) - 1 is direction number k, up to the very last point")
}

// boxCounts returns how many of the 2^a × 2^b boxes of coordinates j and k hold each number of points.
func boxCounts(points []float64, d, j, k, a, b int) map[int]int {
	boxes := make([]int, 1<<(a+b))
	for at := 0; at < len(points); at += d {
		boxes[int(math.Ldexp(points[at+j], a))<<b|int(math.Ldexp(points[at+k], b))]++
	}
	counts := map[int]int{}
	for _, count := range boxes {
		counts[count]++
	}
	return counts
}

func TestScramblesKeepTheNet(t *testing.T) {
	const m, d = 8, 50
	plain := draw(t, plainSobol, seeded(0, 1<<m, d))
	for _, s := range []samplers.Sampler{samplers.Sobol{}, named(t, "sobol-linear"), deeper[0], deeper[1]} {
		for _, step := range []uint64{0, 3, 1<<(32-m) - 1} {
			points := draw(t, s, samplers.Block{Key: samplers.Key{Step: step}, N: 1 << m, D: d})
			for a := range m + 1 {
				require.Equal(t, map[int]int{1: 1 << m}, boxCounts(points, d, 0, 1, a, m-a), "the first two coordinates are a (0, m, 2)-net")
				for j := 2; j < d; j += 3 {
					require.Equal(t, boxCounts(plain, d, j, j-1, a, m-a), boxCounts(points, d, j, j-1, a, m-a), s)
				}
			}
		}
	}
}

// owen is the nested scramble as defined: a stored random bit for each node of the tree of digits.
func owen(points []float64, d, digits int, generator *rand.Rand) []float64 {
	scrambled, flips := make([]float64, len(points)), make([]int, 1<<digits)
	for j := range d {
		for node := range flips {
			flips[node] = generator.IntN(2)
		}
		for at := j; at < len(points); at += d {
			node := 1<<digits | int(math.Ldexp(points[at], digits))
			cell := node - 1<<digits
			for k := range digits {
				cell ^= flips[node>>(k+1)] << k
			}
			scrambled[at] = math.Ldexp(float64(cell)+generator.Float64(), -digits)
		}
	}
	return scrambled
}

// A linear scramble has Owen's variance too, so the whole law of the error is compared.
func TestNestedScrambleErrsAsOwensDoes(t *testing.T) {
	const repeats = 3000
	generator := rand.New(rand.NewPCG(1, 2))
	for _, m := range []int{3, 7, 9} {
		plain := draw(t, plainSobol, seeded(0, 1<<m, 2))
		errorsOf := func(points func(r int) []float64) []float64 {
			errors := make([]float64, repeats)
			for r := range errors {
				errors[r] = smoothError(points(r))
			}
			stat.SortWeighted(errors, nil)
			return errors
		}
		want := errorsOf(func(int) []float64 { return owen(plain, 2, m, generator) })
		nested := errorsOf(func(r int) []float64 { return draw(t, samplers.Sobol{}, seeded(r, 1<<m, 2)) })
		linear := errorsOf(func(r int) []float64 { return draw(t, named(t, "sobol-linear"), seeded(r, 1<<m, 2)) })
		limit := 2.2 * math.Sqrt(2.0/repeats) // passed by chance once in 8,000
		assert.Less(t, stat.KolmogorovSmirnov(want, nil, nested, nil), limit)
		if m > 3 { // on few points the two scrambles are too alike to tell apart
			assert.Greater(t, stat.KolmogorovSmirnov(want, nil, linear, nil), limit)
		}
		assert.InEpsilon(t, stat.StdDev(want, nil), stat.StdDev(nested, nil), 0.08)
		assert.InDelta(t, stat.ExKurtosis(want, nil), stat.ExKurtosis(nested, nil), 0.6)
		t.Logf("n = %d: excess kurtosis %.2f by definition, %.2f nested, %.2f linear",
			1<<m, stat.ExKurtosis(want, nil), stat.ExKurtosis(nested, nil), stat.ExKurtosis(linear, nil))
	}
}

// The first three digits have 2^7 nested permutations, which must be equally likely.
func TestNestedScrambleReachesEveryPermutation(t *testing.T) {
	const d, keys, kinds = 64, 400, 128
	counts := map[[8]int]float64{}
	plain := draw(t, plainSobol, seeded(0, 8, d))
	for seed := range keys {
		points := draw(t, samplers.Sobol{}, seeded(seed, 8, d))
		for j := range d {
			var image [8]int
			for i := range image {
				image[int(8*plain[i*d+j])] = int(8 * points[i*d+j])
			}
			counts[image]++
		}
	}
	require.Equal(t, kinds, len(counts))
	var chiSquare float64
	for _, count := range counts {
		const expected = d * keys / kinds
		chiSquare += (count - expected) * (count - expected) / expected
	}
	assert.Less(t, chiSquare, kinds+4*math.Sqrt(2*kinds))
}

// All dimensions start at 0, so the first point shows any tie between their scrambles. Under
// independence the keys × dimensions table of its coordinates is white noise.
func TestNestedScramblesAreIndependentAcrossDimensionsAndKeys(t *testing.T) {
	const keys, d = 512, 256
	var table []float64
	for item := range uint64(keys) {
		table = append(table, draw(t, samplers.Sobol{}, samplers.Block{Key: samplers.Key{}.Sub(item), N: 1, D: d})...)
	}
	for _, lag := range []int{1, 2, 3, 4, 8, 16, 128, d - 1, d, d + 1, 2 * d} {
		for _, skipped := range []int{0, 4, 16, 30, 44} {
			var cells [16][16]float64
			nibble := func(u float64) int64 { return int64(u*float64(int64(16)<<skipped)) % 16 }
			for i, u := range table[lag:] {
				cells[nibble(u)][nibble(table[i])]++
			}
			var chiSquare float64
			expected := float64(len(table)-lag) / 256
			for _, row := range cells {
				for _, count := range row {
					chiSquare += (count - expected) * (count - expected) / expected
				}
			}
			assert.InDelta(t, 255, chiSquare, 5*math.Sqrt(2*255), "lag %d, after %d digits", lag, skipped)
		}
	}
}
