package cluster_test

import (
	"math"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	q "github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

func draw(b *graph.Builder) *gorgonia.Node {
	return distributions.Normal{Mean: b.Param("mean", graph.InitNormal(1), 3), Scale: graph.Exp(b.Param("spread", nil, 3))}.Sample(b, "z")
}

func misfit(b *graph.Builder, z *gorgonia.Node) *gorgonia.Node {
	return graph.Sum(graph.Add(graph.Softplus(z), graph.Square(graph.Sub(z, b.Constant([]float64{1, -2, 3})))))
}

// posterior is a mean over samples, with an entropy that keeps its optimum finite.
func posterior(b *graph.Builder) *gorgonia.Node {
	return graph.Sub(misfit(b, draw(b)), graph.Sum(b.Param("spread", nil, 3)))
}

func levelled(b *graph.Builder) *gorgonia.Node {
	shortfall := graph.Exp(graph.Scale(b.Levels(1, 2.1, 4.3, 8.7, 17), -2))
	return misfit(b, graph.Mul(draw(b), graph.Shift(shortfall, 1)))
}

func prefixed(b *graph.Builder) *gorgonia.Node {
	b.PrefixLevels(1, 2, 4)
	z := draw(b)
	return graph.Stack(0, misfit(b, graph.Scale(z, 1.2)), misfit(b, graph.Scale(z, 1.02)), misfit(b, z))
}

// withRows has 11 rows in minibatches of 9 and 2, so that shares are uneven, and a third rank has none.
func withRows(last float64) []q.Option {
	x := make([]float64, 11*3)
	for i := range x {
		x[i] = math.Sin(float64(i * i))
	}
	x[len(x)-1] = last
	data, _ := datasets.FromTensors(map[string]tensor.Tensor{"x": tensor.New(tensor.WithShape(11, 3), tensor.WithBacking(x))})
	return []q.Option{q.WithData(data), q.WithBatch(9)}
}

// items has noise for each item, and noise for all whose length is that of a third of the minibatch.
func items(b *graph.Builder) *gorgonia.Node {
	x := b.Data("x")
	rows := graph.Square(graph.Sub(graph.Add(x, b.Normal("own", x.Shape())), draw(b)))
	return graph.Add(graph.Mean(rows), graph.Sum(graph.Square(b.Param("mean", nil, 3))))
}

func importanceWeighted(b *graph.Builder) *gorgonia.Node {
	x := b.Data("x")
	z := graph.Add(b.NormalSamples("z", x.Shape()), b.Param("mean", nil, 3))
	return graph.Neg(graph.Mean(graph.LogSumExp(graph.Neg(graph.Square(graph.Sub(z, x))), 0)))
}

// centred is no mean over the rows, though it seems so at its start values.
func centred(b *graph.Builder) *gorgonia.Node {
	x := b.Data("x")
	return graph.Add(graph.Mean(graph.Square(graph.Mul(graph.Sub(x, graph.Mean(x)), b.Param("w", nil, 3)))), posterior(b))
}

func function(shift float64) *estimators.Func {
	residual := func(theta []float64, draw estimators.Draw, row int) float64 {
		return theta[0] + theta[1]*math.Sin(float64(row)) - shift + draw.Normal[0]/4 + float64(draw.Key.Hash()%8)/32
	}
	return &estimators.Func{
		Dim: 2, Noise: 1, Rows: 11, Batch: 9,
		NoisyLoss: func(theta []float64, draw estimators.Draw) (sum float64) {
			for _, row := range draw.Rows {
				sum += math.Pow(residual(theta, draw, row), 2) / float64(len(draw.Rows))
			}
			return sum
		},
		NoisyGradient: func(theta []float64, draw estimators.Draw, gradient []float64) {
			for _, row := range draw.Rows {
				slope := 2 * residual(theta, draw, row) / float64(len(draw.Rows))
				gradient[0], gradient[1] = gradient[0]+slope, gradient[1]+slope*math.Sin(float64(row))
			}
		},
	}
}

// job is a run, of a graph or else of function(1).
type job struct {
	model     graph.Model
	estimator estimators.Estimator
	solver    solvers.Solver
	rows      bool
	single    bool
	// sums is the number of all-reduces in a step, or 0 if that varies.
	sums    float64
	warning string
}

const steps = 8

func (j job) run(t *testing.T, more ...q.Option) (*q.Result, error) {
	options := append([]q.Option{q.WithEstimator(j.estimator), q.WithSolver(j.solver), q.WithSteps(steps)}, more...)
	if j.model == nil {
		return q.Minimize(t.Context(), function(1), []float64{0, 1}, options...)
	}
	if j.rows {
		options = append(withRows(0), options...)
	}
	if !j.single {
		options = append(options, q.WithDtype(tensor.Float64))
	}
	return q.Fit(t.Context(), j.model, options...)
}

func sobol(n int) estimators.Pathwise {
	return estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: n}
}

var (
	adam = solvers.Adam{Rate: 0.1}
	sgd  = solvers.SGD{Rate: 0.02} // unlike Adam, it shows a gradient of the wrong scale
)

var jobs = []struct {
	name string
	job
}{
	{"adam", job{model: posterior, estimator: sobol(16), solver: adam, sums: 1}},
	{"uneven pairs", job{model: posterior, estimator: estimators.Pathwise{Sampler: samplers.Antithetic{}, Samples: 10}, solver: sgd, sums: 1}},
	{"float32", job{model: levelled, estimator: sobol(512), solver: sgd, single: true, sums: 1}},
	{"sqn", job{model: posterior, estimator: sobol(16), solver: solvers.SQN{}}},
	{"sqn with products", job{model: posterior, estimator: sobol(16), solver: solvers.SQN{Interval: 2, Rate: 0.05}}},
	{"lbfgs", job{model: posterior, estimator: sobol(16), solver: solvers.LBFGS{}}},
	{"tuned telescope", job{model: levelled, estimator: estimators.Telescope{Estimator: sobol(8)}, solver: sgd}},
	{"roulette on prefixes", job{model: prefixed, estimator: estimators.Telescope{Estimator: estimators.Score{Samples: 7}, Roulette: true}, solver: sgd}},
	{"score", job{model: posterior, estimator: estimators.Score{Samples: 7}, solver: sgd, sums: 2}},
	{"score on two sets", job{model: posterior, estimator: estimators.Score{Sampler: samplers.Sobol{}}, solver: sgd, sums: 2}},
	{"es", job{model: posterior, estimator: estimators.ES{Sampler: samplers.Orthogonal{}, Samples: 10}, solver: adam, sums: 1}},
	{"anis", job{solver: solvers.ANIS{Particles: 13}, sums: 1}},
	{"rows", job{model: items, rows: true, solver: sgd, sums: 1}},
	{"samples of items", job{model: items, rows: true, estimator: sobol(4), solver: sgd, sums: 1}},
	{"stacked samples", job{model: importanceWeighted, rows: true, estimator: sobol(4), solver: sgd, sums: 1}},
	{"no mean over rows", job{model: centred, rows: true, solver: sgd, sums: 1, warning: "not a mean over its rows"}},
	{"nothing to share", job{model: posterior, solver: sgd, sums: 1, warning: "only 1 of the"}},
	{"a function's samples", job{estimator: sobol(4), solver: sgd, sums: 1}},
	{"a function's rows", job{solver: sgd, sums: 1}},
}

func elements(v *vec.Vector) []float64 {
	all := make([]float64, v.Len())
	vec.Of(all).Copy(v)
	return all
}

// requireAlike checks that all ranks have the same bits, and that they are close to one process's.
func requireAlike(t *testing.T, ranks *q.MPI, got *q.Result, alone func() (*q.Result, error), name string) {
	all, err := cluster.Collect(teamOf(ranks), name, append(elements(got.Theta), got.Loss, got.Cost, float64(got.Steps)))
	require.NoError(t, err, name)
	require.Equal(t, all[0], all[ranks.Rank()], name)
	if ranks.Rank() > 0 {
		return
	}
	want, err := alone()
	require.NoError(t, err, name)
	tolerance := 1e-9
	if want.Theta.Float32s() != nil {
		tolerance = 1e-4
	}
	require.InDeltaSlice(t, append(elements(want.Theta), want.Loss), append(elements(got.Theta), got.Loss), tolerance, name)
	require.Equal(t, want.Cost, got.Cost, name)
	require.Equal(t, want.Steps, got.Steps, name)
}

func sameResults(t *testing.T, ranks *q.MPI, _ string) {
	for _, c := range jobs {
		got, err := c.run(t, q.WithMPI(ranks))
		require.NoError(t, err, c.name)
		requireAlike(t, ranks, got, func() (*q.Result, error) { return c.run(t) }, c.name)
		if c.sums > 0 {
			require.Equal(t, c.sums*steps, got.Diagnostics["mpi_all_reduces"], c.name)
		}
		warnings := strings.Join(got.Warnings, "\n")
		require.Contains(t, warnings, c.warning, c.name)
		require.Equal(t, c.warning != "", strings.Contains(warnings, "can be given work"), "%s: %s", c.name, warnings)
	}
}

func TestRanksEvaluateOnlyTheirShareAndSendOnlyLosses(t *testing.T) {
	onGoroutines(t, 3, func(t *testing.T, ranks *q.MPI, _ string) {
		const dim, members, header, probes = 500, 10, 16, 2
		var calls atomic.Int64
		f := &estimators.Func{Dim: dim, Loss: func(theta []float64) float64 { calls.Add(1); return theta[0] }}
		result, err := q.Minimize(t.Context(), f, make([]float64, dim), q.WithMPI(ranks), q.WithEstimator(estimators.ES{Samples: members}), q.WithSteps(1))
		require.NoError(t, err)
		require.EqualValues(t, probes+[]int{4, 3, 3}[ranks.Rank()], calls.Load())
		require.EqualValues(t, 8*(members+header), result.Diagnostics["mpi_bytes"])
	})
}
