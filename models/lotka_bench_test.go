package models_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/models"
)

// compiledGradient compiles a model for 64 samples, and returns what evaluates its gradient.
func compiledGradient(b *testing.B, model graph.Model) func(terms ...estimators.Term) {
	objective, err := quasigrad.Compile(model)
	require.NoError(b, err)
	q := estimators.Query{Theta: objective.Start(), Gradient: objective.Start(), Samples: 64}
	return func(terms ...estimators.Term) {
		q.Terms = terms
		_, err := objective.Evaluate(q)
		require.NoError(b, err)
	}
}

// interleaved runs the jobs in turn, and returns each one's median time.
func interleaved(b *testing.B, count int, job func(int)) (medians []time.Duration) {
	times := make([][]time.Duration, count)
	for b.Loop() {
		for i := range times {
			start := time.Now()
			job(i)
			times[i] = append(times[i], time.Since(start))
		}
	}
	for _, list := range times {
		slices.Sort(list)
		medians = append(medians, list[len(list)/2])
	}
	return medians
}

// BenchmarkLoopCompile times building and compiling Lotka-Volterra, up to a first, short gradient.
func BenchmarkLoopCompile(b *testing.B) {
	m, _ := models.SimulateLotkaVolterra(0)
	horizons := []int{513, 100000}
	for i, median := range interleaved(b, len(horizons), func(i int) {
		m.Horizon = horizons[i]
		compiledGradient(b, m.Loss)(estimators.Term{Level: 3, Weight: 1})
	}) {
		b.ReportMetric(median.Seconds()*1e3, fmt.Sprintf("ms-%d-steps", horizons[i]))
	}
}

// BenchmarkLoopLength times the gradient of one compiled Lotka-Volterra at several of its levels.
func BenchmarkLoopLength(b *testing.B) {
	m, _ := models.SimulateLotkaVolterra(0)
	m.Horizon = 100000
	gradient, levels := compiledGradient(b, m.Loss), []int{16, 12, 8, 5, 3}
	for i, median := range interleaved(b, len(levels), func(i int) { gradient(estimators.Term{Level: levels[i], Weight: 1}) }) {
		steps := m.Levels()[levels[i]]
		b.ReportMetric(float64(median.Nanoseconds())/steps, fmt.Sprintf("ns/step-of-%.0f", steps))
	}
}

// BenchmarkLoopMemory reports the live heap of a compiled gradient of an ODE with 8 variables.
func BenchmarkLoopMemory(b *testing.B) {
	live := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // the second empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	for _, recompute := range []bool{false, true} {
		for _, steps := range []int{1000, 10000, 100000} {
			b.Run(fmt.Sprintf("recompute=%v/steps=%d", recompute, steps), func(b *testing.B) {
				before := live()
				gradient := compiledGradient(b, func(b *graph.Builder) *gorgonia.Node {
					field := func(_, y *gorgonia.Node) *gorgonia.Node {
						return graph.Mul(y, graph.Sub(b.Param("r", nil, 8), graph.Square(y)))
					}
					return graph.Sum(layers.ODE{Field: field, Steps: steps, Recompute: recompute}.Solve(b, b.Normal("y", []int{8}), 1))
				})
				gradient()
				for b.Loop() {
					gradient()
				}
				b.ReportMetric(live()-before, "MiB")
				runtime.KeepAlive(gradient)
			})
		}
	}
}
