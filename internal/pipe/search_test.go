package pipe

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// problem has its minimum of 0 where the offset x from a target is 0.
type problem struct {
	loss   func(x []float64) float64
	target float64 // of every coordinate; 0 spreads them over [−2, 2]
}

var problems = map[string]problem{
	"sphere":       {loss: func(x []float64) float64 { return floats.Dot(x, x) }},
	"absolute":     {loss: func(x []float64) float64 { return floats.Norm(x, 1) }},
	"maximum":      {loss: func(x []float64) float64 { return floats.Norm(x, math.Inf(1)) }},
	"running-sums": {loss: func(x []float64) float64 { return floats.Dot(floats.CumSum(x, x), x) }},
	"stairs": {loss: func(x []float64) (sum float64) {
		for _, v := range x {
			sum += math.Floor(10*math.Abs(v)) / 10
		}
		return sum
	}},
	"rosenbrock": {target: 1, loss: func(x []float64) (sum float64) {
		for i := range len(x) - 1 {
			valley := x[i+1] + 1 - (x[i]+1)*(x[i]+1)
			sum += 100*valley*valley + x[i]*x[i]
		}
		return sum
	}},
}

func (p problem) at(dim int) func([]float64) float64 {
	target := make([]float64, dim)
	for i := range target {
		target[i] = cmp.Or(p.target, 2*math.Sin(float64(i+1)))
	}
	return func(x []float64) float64 {
		floats.Sub(x, target)
		return p.loss(x)
	}
}

// search runs the defaults from zero, and returns the last iterate.
func search(objective estimators.Objective, seed uint64, steps int) (theta []float64, report solvers.Report, err error) {
	theta = make([]float64, objective.Traits().Dim)
	estimator, solver := Adapt(DefaultES(len(theta)), solvers.Adam{Rate: DefaultRate})
	source, err := estimator.Bind(objective)
	if err != nil {
		return theta, report, err
	}
	run, err := solver.Start(solvers.Problem{Theta: vec.Of(theta), Source: source, Objective: objective, Steps: steps})
	for step := 0; step < steps && err == nil && report.Stop == ""; step++ {
		report, err = run.Step(samplers.Key{Seed: seed, Step: uint64(step)})
	}
	return theta, report, err
}

// searchFunc returns the noiseless loss of the last iterate, and the number of evaluations.
func searchFunc(t testing.TB, loss func([]float64) float64, dim int, noise float64, seed uint64) (final float64, evaluations int, converged bool) {
	random := rand.New(rand.NewPCG(seed, 1))
	objective := &estimators.Func{Dim: dim, Loss: func(x []float64) float64 {
		evaluations++
		return loss(x) + noise*random.NormFloat64()
	}}
	objective.SetThreads(1)
	theta, report, err := search(objective, seed, DefaultSteps)
	require.NoError(t, err)
	return loss(theta), evaluations, report.Converged
}

func TestDefaultsSolveProblemsOfUnitScale(t *testing.T) {
	for name, dims := range map[string][]int{
		"sphere": {1, 2, 10, 100}, "absolute": {1, 2, 10, 100}, "maximum": {3, 30}, "running-sums": {5}, "stairs": {1, 20}, "rosenbrock": {2},
	} {
		for _, dim := range dims {
			final, _, converged := searchFunc(t, problems[name].at(dim), dim, 0, 0)
			assert.Less(t, final, 2e-3, "%s in %d dimensions", name, dim)
			assert.True(t, converged || name == "rosenbrock", "%s in %d dimensions", name, dim)
		}
	}
}

func TestDefaultsCopeWithNoise(t *testing.T) {
	final, _, converged := searchFunc(t, problems["sphere"].at(10), 10, 0.1, 0)
	assert.Less(t, final, 0.01)
	assert.True(t, converged)
}

func TestDefaultsCopeWithAwkwardStarts(t *testing.T) {
	for name, loss := range map[string]func(x []float64) float64{
		"far away": func(x []float64) float64 { return math.Hypot(x[0]-300, x[1]+100) },
		"plateau":  func(x []float64) float64 { return math.Abs(math.Trunc(x[0]/2)-2) + math.Abs(math.Trunc(x[1]/2)) },
		"cliff":    func(x []float64) float64 { return math.Pow(3-x[0], 1.5) + x[1]*x[1] },
	} {
		final, _, converged := searchFunc(t, loss, 2, 0, 0)
		assert.Less(t, final, 1e-3, name)
		assert.True(t, converged, name)
	}
	_, evaluations, converged := searchFunc(t, func([]float64) float64 { return 1 }, 2, 0, 0)
	assert.False(t, converged, "a flat loss")
	assert.Less(t, evaluations, 1000)

	_, _, err := search(&estimators.Func{Dim: 2, Loss: func([]float64) float64 { return math.NaN() }}, 0, 10)
	assert.ErrorIs(t, err, solvers.ErrNotFinite)
}

// BenchmarkDefaults reports what the defaults reach, and at what cost.
func BenchmarkDefaults(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(problems)) {
		for _, dim := range []int{2, 10, 100} {
			b.Run(fmt.Sprintf("%s/%d", name, dim), func(b *testing.B) {
				for b.Loop() {
					final, evaluations, _ := searchFunc(b, problems[name].at(dim), dim, 0, 0)
					b.ReportMetric(math.Log10(final), "log10-loss")
					b.ReportMetric(float64(evaluations), "evaluations")
				}
			})
		}
	}
}
