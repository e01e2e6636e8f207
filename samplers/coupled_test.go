package samplers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/internal/normal"
	"github.com/quasigrad/quasigrad/samplers"
)

func normalRows(t *testing.T, name string, seed, n, d int) [][]float64 {
	return slices.Collect(slices.Chunk(draw(t, named(t, name), normals(seed, n, d)), d))
}

func cosine(x, y []float64) float64 { return floats.Dot(x, y) / floats.Norm(x, 2) / floats.Norm(y, 2) }

func TestPairs(t *testing.T) {
	for name, inverse := range map[string]bool{"antithetic": false, "orthogonal-antithetic": false, "inverse-length": true, "orthogonal-coupled": true} {
		for _, d := range []int{1, 2, 20, 500} {
			for pair := range slices.Chunk(normalRows(t, name, d, 20, d), 2) {
				require.InDelta(t, -1, cosine(pair[0], pair[1]), 1e-14, name)
				first, second := floats.Dot(pair[0], pair[0]), floats.Dot(pair[1], pair[1])
				if chi := (distuv.ChiSquared{K: float64(d)}); inverse {
					require.InDelta(t, 1, chi.CDF(first)+chi.CDF(second), 1e-11, name)
				} else {
					require.Equal(t, first, second, name)
				}
			}
		}
	}
	points := draw(t, samplers.Antithetic{}, seeded(0, 2, 1))
	assert.Equal(t, 1.0, points[0]+points[1])
}

func TestDirectionsAreOrthogonalWithinGroups(t *testing.T) {
	for name, spacing := range map[string]int{"orthogonal": 1, "orthogonal-fixed": 1, "hadamard": 1, "orthogonal-antithetic": 2, "orthogonal-coupled": 2} {
		for _, d := range []int{1, 2, 3, 8, 15, 32, 96} {
			rows := normalRows(t, name, 1, spacing*(2*d+1), d)
			var within, between float64
			for i := range 2*d + 1 {
				for k := range i {
					if c := math.Abs(cosine(rows[spacing*i], rows[spacing*k])); i/d == k/d {
						within = max(within, c)
					} else if i-k == d {
						between += c / float64(d+1)
					}
				}
			}
			assert.Less(t, within, 1e-14, "%s, d = %d", name, d)
			if d >= 8 {
				assert.InDelta(t, 1, between*math.Sqrt(float64(d)), 0.7, "%s, d = %d: groups are independent", name, d)
			}
			if name == "orthogonal-fixed" || name == "hadamard" {
				assert.InEpsilon(t, d, floats.Dot(rows[d], rows[d]), 1e-14)
			}
		}
	}
}

// A uniformly random orthogonal matrix has a trace of mean 0 and variance 1. Householder's QR
// without its sign correction does not.
func TestOrthogonalFramesAreUniformWithIndependentLengths(t *testing.T) {
	const repeats, d = 4000, 6
	traces, first, last := make([]float64, repeats), make([]float64, repeats), make([]float64, repeats)
	for r := range repeats {
		rows := normalRows(t, "orthogonal", r, d, d)
		for i, row := range rows {
			traces[r] += row[i] / floats.Norm(row, 2)
		}
		first[r], last[r] = floats.Norm(rows[0], 2), floats.Norm(rows[d-1], 2)
	}
	mean, variance := stat.MeanVariance(traces, nil)
	assert.InDelta(t, 0, mean, 0.07)
	assert.InDelta(t, 1, variance, 0.1)
	assert.InDelta(t, 0, stat.Correlation(first, last, nil), 0.07)
}

func TestHadamardCoordinatesAreNearlyNormalForAnyDimension(t *testing.T) {
	for _, d := range []int{96, 127, 128, 129, 1023} {
		assert.InDelta(t, 0, stat.ExKurtosis(draw(t, samplers.Hadamard{}, normals(0, 96, d)), nil), 0.25, "d = %d", d)
	}
}

func TestAFewDirectionsInManyDimensionsNeedNoMatrix(t *testing.T) {
	for _, name := range []string{"orthogonal", "hadamard"} {
		rows := normalRows(t, name, 0, 3, 300_000) // a square matrix would take 720 GB
		assert.InDelta(t, 0, cosine(rows[1], rows[2]), 1e-13)
	}
}

// meanDiscrepancy is the statistic of Figure 1 of Rowland et al. (2018): the star discrepancy of
// Φ(g·z) over 40 points g, for a unit vector z. It is averaged over point sets and over z.
func meanDiscrepancy(tb testing.TB, name string, d, repeats int) (mean, standardError float64) {
	const n = 40
	s, gaps, projections := named(tb, name), make([]float64, repeats), make([]float64, n)
	for r := range gaps {
		z, points := draw(tb, samplers.MC{}, normals(repeats+r, 1, d)), draw(tb, s, normals(r, n, d))
		floats.Scale(1/floats.Norm(z, 2), z)
		for i := range projections {
			projections[i] = floats.Dot(points[i*d:][:d], z)
		}
		normal.Probabilities(projections)
		var err error
		gaps[r], err = samplers.StarDiscrepancy(projections)
		require.NoError(tb, err)
	}
	mean, deviation := stat.MeanStdDev(gaps, nil)
	return mean, stat.StdErr(deviation, float64(repeats))
}

func TestDiscrepanciesAreOrderedAsInRowlandEtAl(t *testing.T) {
	mean, standardError := map[string]float64{}, map[string]float64{}
	for _, pair := range [][2]string{
		{"orthogonal", "mc"}, {"orthogonal-antithetic", "antithetic"}, {"orthogonal-coupled", "inverse-length"},
		{"antithetic", "mc"}, {"inverse-length", "mc"}, {"orthogonal-coupled", "orthogonal"},
		{"sobol", "orthogonal"},
	} {
		for _, name := range pair {
			if mean[name] == 0 {
				mean[name], standardError[name] = meanDiscrepancy(t, name, 10, 3000)
			}
		}
		lower, higher := pair[0], pair[1]
		assert.Less(t, mean[lower]+2*math.Hypot(standardError[lower], standardError[higher]), mean[higher], pair)
	}
}

// BenchmarkDiscrepancy gives the table in the docs. The paper does not say what its dimension is.
func BenchmarkDiscrepancy(b *testing.B) {
	for _, d := range []int{2, 5, 10, 40} {
		for _, name := range []string{"mc", "orthogonal", "antithetic", "orthogonal-antithetic", "inverse-length", "orthogonal-coupled", "sobol"} {
			b.Run(fmt.Sprintf("d=%d/%s", d, name), func(b *testing.B) {
				for b.Loop() {
					mean, standardError := meanDiscrepancy(b, name, d, 5000)
					b.ReportMetric(mean, "mean")
					b.ReportMetric(standardError, "error")
				}
			})
		}
	}
}
