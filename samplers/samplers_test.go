package samplers_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/samplers/samplertest"
)

func named(t testing.TB, name string) samplers.Sampler {
	s, err := samplers.Named(name)
	require.NoError(t, err)
	return s
}

// draw returns the block's rows from First to the end.
func draw(t testing.TB, s samplers.Sampler, block samplers.Block) []float64 {
	points := make([]float64, (block.N-block.First)*block.D)
	require.NoError(t, s.Fill(points, block))
	return points
}

func seeded(seed, n, d int) samplers.Block {
	return samplers.Block{Key: samplers.Key{Seed: uint64(seed)}, N: n, D: d}
}

func normals(seed, n, d int) samplers.Block {
	block := seeded(seed, n, d)
	block.Normal = true
	return block
}

// stratified reports whether coordinate j has one point in each of as many equal intervals.
func stratified[T float32 | float64](points []T, d, j int) bool {
	seen := make([]bool, len(points)/d)
	for at := j; at < len(points); at += d {
		interval := int(float64(points[at]) * float64(len(seen)))
		if seen[interval] {
			return false
		}
		seen[interval] = true
	}
	return true
}

var deeper = []samplers.Sampler{
	samplers.Sobol{Deeper: true}, samplers.Sobol{Scramble: samplers.LinearScramble, Deeper: true},
	samplers.Lattice{Deeper: true}, samplers.Halton{Deeper: true},
}

func TestConformance(t *testing.T) {
	for _, name := range samplers.Names() {
		biased := name == "orthogonal-fixed" || name == "hadamard"
		assert.NoError(t, samplertest.Check(named(t, name), samplertest.Options{Biased: biased}), name)
	}
	for _, s := range deeper {
		assert.NoError(t, samplertest.Check(s, samplertest.Options{Deeper: true}), s)
	}
}

func TestNames(t *testing.T) {
	assert.Equal(t, strings.Fields(`mc sobol sobol-linear lattice halton lhs antithetic inverse-length
		orthogonal orthogonal-antithetic orthogonal-coupled orthogonal-fixed hadamard`), samplers.Names())
	for _, name := range samplers.Names() {
		s := named(t, name)
		assert.Equal(t, name, fmt.Sprint(s))
		claim, ok := s.(samplers.Independent)
		assert.Equal(t, name == "mc", ok && claim.Independent(), name)
	}
	_, err := samplers.Named("sobel")
	assert.ErrorContains(t, err, `"sobel": use one of mc, sobol, sobol-linear`)
	_, err = samplers.Unscrambled(samplers.MC{})
	assert.ErrorContains(t, err, "mc has no unscrambled form")
}

func TestWarnings(t *testing.T) {
	warning := func(name string, n int) string {
		if warner, ok := named(t, name).(samplers.Warner); ok {
			return warner.Warning(n, 5)
		}
		return ""
	}
	for _, name := range samplers.Names() {
		switch name {
		case "sobol", "sobol-linear", "lattice":
			assert.Empty(t, warning(name, 1)+warning(name, 64))
			assert.Contains(t, warning(name, 100), "100 works, but 64 or 128")
		case "orthogonal-fixed", "hadamard":
			assert.Contains(t, warning(name, 64), name+" is biased")
		default:
			assert.Empty(t, warning(name, 100))
		}
	}
}

func TestRefusals(t *testing.T) {
	type refusal struct {
		sampler samplers.Sampler
		block   samplers.Block
		want    string
	}
	atStep := func(step uint64) samplers.Block { return samplers.Block{Key: samplers.Key{Step: step}, N: 1024, D: 2} }
	refusals := []refusal{
		{samplers.MC{}, seeded(0, 0, 1), "number of points is 0"},
		{samplers.MC{}, seeded(0, 1, -3), "number of dimensions is -3"},
		{samplers.MC{}, seeded(0, 1, 1<<30+1), "limit of 2^30"},
		{samplers.Sobol{Deeper: true}, atStep(1 << 22), "2^32 points, which 4194304 steps of 1024 use up"},
		{samplers.Sobol{Deeper: true}, atStep(math.MaxUint64), "use up"},
		{samplers.Halton{Deeper: true}, atStep(1 << 22), "use up"},
		{samplers.Lattice{Deeper: true}, atStep(1024), "2^20 points"},
		{samplers.Lattice{}, seeded(0, 1<<20+1, 1), "2^20 points"},
		{samplers.Sobol{Scramble: 7}, seeded(0, 1, 1), "scramble 7 is unknown"},
		{samplers.Sobol{Scramble: samplers.NoScramble}, seeded(0, 1, 21202), "has 21201 dimensions"},
		{samplers.Lattice{Unshifted: true}, seeded(0, 1, 1025), "has 1024 dimensions"},
		{samplers.Halton{Unscrambled: true}, seeded(0, 1, 6543), "has 6542 dimensions"},
	}
	if math.MaxInt > math.MaxUint32 {
		refusals = append(refusals, refusal{samplers.Sobol{}, seeded(0, math.MaxInt, 1), "more than the 2^32"})
	}
	for _, name := range []string{"antithetic", "inverse-length", "orthogonal-antithetic", "orthogonal-coupled"} {
		refusals = append(refusals, refusal{named(t, name), seeded(0, 3, 2), name + " makes points in pairs, so their number must be even: use 4"})
	}
	for _, r := range refusals {
		assert.ErrorContains(t, r.sampler.Fill(nil, r.block), r.want)
		assert.ErrorContains(t, samplers.Fill[float32](r.sampler, nil, r.block), r.want)
	}
}

// constant fills every block with one number.
type constant float64

func (c constant) Fill(dst []float64, _ samplers.Block) error {
	for i := range dst {
		dst[i] = float64(c)
	}
	return nil
}

func TestFloat32PointsStayInsideTheInterval(t *testing.T) {
	for _, extreme := range []constant{0x1p-53, 1 - 0x1p-53} {
		point := make([]float32, 1)
		require.NoError(t, samplers.Fill(extreme, point, seeded(0, 1, 1)))
		assert.True(t, point[0] > 0 && point[0] < 1, point[0])
		samplers.NormalQuantiles(point)
		assert.Less(t, math.Abs(float64(point[0])), 9.0)
	}
}

func TestFloat32IsTheSameSet(t *testing.T) {
	const n, d = 1 << 14, 5 // more than one piece of scratch space
	narrow := make([]float32, n*d)
	require.NoError(t, samplers.Fill(samplers.Sobol{}, narrow, seeded(1, n, d)))
	for j := range d {
		assert.True(t, stratified(narrow, d, j), "rounding moved a point out of its interval")
	}
	require.NoError(t, samplers.Fill(samplers.Sobol{}, narrow, normals(1, n, d)))
	for i, z := range draw(t, samplers.Sobol{}, normals(1, n, d)) {
		if float32(z) != narrow[i] {
			t.Fatalf("number %d is %v, not %v", i, narrow[i], z)
		}
	}
}

func TestFloat32QuantilesInTheTails(t *testing.T) {
	values := make([]float32, 600)
	for i := range values {
		values[i] = float32(math.Pow(2, -1.1-float64(i)/5))
	}
	quantiles := append([]float32(nil), values...)
	samplers.NormalQuantiles(quantiles)
	for i, z := range quantiles {
		// Rounding z by a part in 2^24 moves the tail probability by about z² parts.
		require.InEpsilon(t, values[i], math.Erfc(-float64(z)/math.Sqrt2)/2, float64(1+z*z)*0x1p-24)
	}
}
