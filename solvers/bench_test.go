package solvers_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// BenchmarkStep times a solver's own work: the gradient costs two vector operations.
func BenchmarkStep(b *testing.B) {
	for _, like := range []*vec.Vector{vec.Of(make([]float64, 200)), vec.Of(make([]float32, 1e6))} {
		for _, solver := range []solvers.Solver{solvers.SGD{}, solvers.AdaGrad{}, solvers.Adam{}, solvers.SQN{Tolerance: 1e-300}} {
			b.Run(fmt.Sprint(solver, "/", like.Len()), func(b *testing.B) {
				step := stepper(b, solver, like.Zeros())
				for range 60 {
					step()
				}
				b.ReportAllocs()
				for b.Loop() {
					step()
				}
			})
		}
	}
}

// fading is a source whose gradient is 1 at the first step and a constant after that.
type fading struct {
	scripted
	later *vec.Vector
}

func (f fading) Estimate(r estimators.Request) (estimators.Estimate, error) {
	if r.Key.Step == 0 {
		return f.scripted.Estimate(r)
	}
	r.Gradient.Copy(f.later)
	return estimators.Estimate{}, nil
}

// BenchmarkAdamDenormals has gradients that would leave unguarded moments denormal.
func BenchmarkAdamDenormals(b *testing.B) {
	const n = 1 << 14
	for _, later := range []float32{1, 1e-20, 0} {
		b.Run(fmt.Sprint("gradient=", later), func(b *testing.B) {
			source := fading{scripted{gradient: func(uint64) float64 { return 1 }}, vec.Of(slices.Repeat([]float32{later}, n))}
			run, err := solvers.Adam{Beta1: 0.6, Beta2: 0.6}.Start(solvers.Problem{Theta: vec.Of(make([]float32, n)), Source: source})
			require.NoError(b, err)
			for step := uint64(0); b.Loop() && err == nil; step++ {
				_, err = run.Step(samplers.Key{Step: step})
			}
			require.NoError(b, err)
		})
	}
}

// BenchmarkEvaluations counts the gradients of 128 samples that a solver takes to come within 0.1
// nat of the best ELBO: the median of 3 seeds, and for Adam at the best rate of a grid.
func BenchmarkEvaluations(b *testing.B) {
	for name, build := range map[string]func() *meanField{"logistic": logistic, "crossed": crossed} {
		b.Run(name, func(b *testing.B) {
			gap := gapOf(b, build, 2048)
			count := func(solver solvers.Solver, sampler samplers.Sampler, limit int) int {
				var counts []int
				for seed := range uint64(3) {
					counts = append(counts, evaluationsToTarget(b, solver, sampler, build(), gap, seed, limit))
				}
				slices.Sort(counts)
				return counts[1]
			}
			for b.Loop() {
				adam := 200
				for _, rate := range []float64{0.1, 0.3, 0.03, 0.01} {
					adam = min(adam, count(solvers.Adam{Rate: rate}, samplers.Sobol{}, adam))
				}
				b.ReportMetric(float64(adam), "adam")
				b.ReportMetric(float64(count(solvers.SQN{NoStop: true}, samplers.Sobol{}, 1000)), "sqn")
				b.ReportMetric(float64(count(solvers.AdaGrad{Rate: 0.01}, samplers.MC{}, 3000)), "adagrad")
			}
		})
	}
}

// evaluationsToTarget gives up at the limit. It looks at the gap after every step at first, and
// then whenever the count has grown by 5%.
func evaluationsToTarget(b *testing.B, solver solvers.Solver, sampler samplers.Sampler, model *meanField, gap func(*vec.Vector) float64, seed uint64, limit int) int {
	source, err := estimators.Pathwise{Sampler: sampler, Samples: 128}.Bind(model)
	require.NoError(b, err)
	theta := model.start()
	run, err := solver.Start(solvers.Problem{Theta: theta, Source: source, Objective: model})
	require.NoError(b, err)
	for step, look := uint64(0), 0; model.evaluations < limit; step++ {
		if _, err := run.Step(samplers.Key{Seed: seed, Step: step}); err != nil {
			break
		}
		if model.evaluations >= look {
			if gap(theta) < 0.1 {
				return model.evaluations
			}
			look = model.evaluations * 105 / 100
		}
	}
	return limit
}
