package samplers_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/samplers"
)

var benchmarkShapes = [][2]int{{2, 20}, {8, 20}, {64, 2}, {8, 100}, {128, 100}, {1024, 100}, {8192, 100}}

// BenchmarkNormals draws a block with a fresh key each time. Within a shape, the baseline runs first.
func BenchmarkNormals(b *testing.B) {
	for _, shape := range benchmarkShapes {
		n, d := shape[0], shape[1]
		dst, narrow := make([]float64, n*d), make([]float32, n*d)
		run := func(name string, fill func(samplers.Block) error) {
			b.Run(fmt.Sprintf("%dx%d/%s", n, d, name), func(b *testing.B) {
				b.ReportAllocs()
				for block := (samplers.Block{N: n, D: d, Normal: true}); b.Loop(); block.Key.Step++ {
					if err := fill(block); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n*d), "ns/number")
			})
		}
		generator := rand.New(rand.NewPCG(1, 2))
		run("NormFloat64", func(samplers.Block) error {
			for i := range dst {
				dst[i] = generator.NormFloat64()
			}
			return nil
		})
		run("sobol-float32", func(block samplers.Block) error { return samplers.Fill(samplers.Sobol{}, narrow, block) })
		for _, name := range samplers.Names() {
			s := named(b, name)
			run(name, func(block samplers.Block) error { return s.Fill(dst, block) })
		}
	}
}

// BenchmarkVariance reports how many times lower than Monte Carlo's each sampler's variance is,
// with 64 normal points in 32 dimensions.
func BenchmarkVariance(b *testing.B) {
	const n, d = 64, 32
	along := func(z []float64) float64 { return floats.Sum(z) / math.Sqrt(d) }
	for _, integrand := range []struct {
		name string
		f    func([]float64) float64
	}{
		{"exp", func(z []float64) float64 { return math.Exp(along(z) / 4) }},
		{"square", func(z []float64) float64 { return floats.Dot(z, z) }},
		{"step", func(z []float64) float64 { return max(0, math.Copysign(1, along(z)-1)) }},
		{"cos", func(z []float64) float64 { return math.Cos(3 * along(z)) }},
	} {
		standardError := func(b *testing.B, s samplers.Sampler) float64 {
			integral, err := samplers.Integrate(b.Context(), integrand.f, d, samplers.IntegrateOptions{Sampler: s, Normal: true, N: n, Replicates: 4000})
			require.NoError(b, err)
			return integral.StandardError
		}
		baseline := standardError(b, samplers.MC{})
		for _, name := range []string{"sobol", "lattice", "halton", "lhs", "antithetic", "inverse-length", "orthogonal", "orthogonal-antithetic", "orthogonal-coupled"} {
			b.Run(integrand.name+"/"+name, func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(math.Pow(baseline/standardError(b, named(b, name)), 2), "times")
				}
			})
		}
	}
}
