package samplers_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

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

func named(t testing.TB, name string) samplers.Sampler {
	s, err := samplers.Named(name)
	if err != nil {
		t.Fatal(err)
	}
	return s
}
