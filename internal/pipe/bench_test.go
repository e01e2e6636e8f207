package pipe

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/vec"
)

// costly keeps a core busy for about 10 ms.
func costly(x []float64) float64 {
	y := x[0]
	for range 400_000 {
		y = math.Cos(y)
	}
	return x[0]*x[0] + y
}

// BenchmarkWorkers times the same estimates with 1 and 2 workers in turn, and reports the median ratio.
func BenchmarkWorkers(b *testing.B) {
	const dim = 16
	for name, objective := range map[string]func(*testing.B, int) estimators.Objective{
		"program": func(b *testing.B, workers int) estimators.Objective {
			return start(b, Config{Command: acting("costly"), Dim: dim, Workers: workers})
		},
		"function": func(_ *testing.B, workers int) estimators.Objective {
			function := &estimators.Func{Dim: dim, Loss: costly}
			function.SetThreads(workers)
			return function
		},
	} {
		b.Run(name, func(b *testing.B) {
			var sources [2]estimators.Source
			for i := range sources {
				var err error
				sources[i], err = DefaultES(dim).Bind(objective(b, i+1))
				require.NoError(b, err)
			}
			theta := vec.Of(make([]float64, dim))
			var ratios []float64
			for b.Loop() {
				var seconds [2]float64
				for i, source := range sources {
					began := time.Now()
					_, err := source.Estimate(estimators.Request{Theta: theta, Gradient: theta.Zeros()})
					require.NoError(b, err)
					seconds[i] = time.Since(began).Seconds()
				}
				ratios = append(ratios, seconds[0]/seconds[1])
			}
			slices.Sort(ratios)
			b.ReportMetric(ratios[len(ratios)/2], "speed-up")
		})
	}
}

// BenchmarkRoundTrip is the cost of one evaluation of a program that does next to nothing.
func BenchmarkRoundTrip(b *testing.B) {
	program := start(b, Config{Command: acting("plain"), Dim: 10, Workers: 1})
	query := estimators.Query{Theta: vec.Of(make([]float64, 10))}
	for b.Loop() {
		_, err := program.Evaluate(query)
		require.NoError(b, err)
	}
}
