package flows_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// banana is the normalised log density of x₁ ~ N(0, 1), x₂ ~ N(x₁²/2, 1/4). No Gaussian comes within 0.25 nats of it.
func banana(b *graph.Builder, x *gorgonia.Node) *gorgonia.Node {
	first, second := graph.Index(x, -1, 0), graph.Index(x, -1, 1)
	curve := distributions.Normal{Mean: graph.Scale(graph.Square(first), 0.5), Scale: b.Scalar(0.5)}
	return graph.Add(distributions.Normal{}.LogProb(first), curve.LogProb(second))
}

func someLayers(t *testing.T, kind string) flows.Distribution {
	depth := 4
	if kind == "radial" {
		depth = 16 // each acts round one centre only
	}
	layers, err := flows.Named(kind, depth)
	require.NoError(t, err)
	return flows.Distribution{Dim: 2, Flow: flows.Chain{flows.Affine{}, layers}}
}

var quickAdam = quasigrad.WithSolver(solvers.Adam{Rate: 0.03, Schedule: solvers.Cosine{}})

func TestEveryKindIsAVariationalFamily(t *testing.T) {
	for _, kind := range flows.Names() {
		model := someLayers(t, kind).NegativeELBO(banana)
		result, err := quasigrad.Fit(t.Context(), model, quickAdam, quasigrad.WithSteps(600), quasigrad.WithThreads(1),
			quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 32}))
		require.NoError(t, err)
		kl, err := quasigrad.Loss(t.Context(), model, result.Params, quasigrad.WithNoise(samplers.Sobol{}, 4096))
		require.NoError(t, err)
		t.Logf("%s: KL %.4f", kind, kl)
		assert.Greater(t, kl, -1e-3, kind)
		assert.Less(t, kl, 0.1, kind)
	}
}

func TestInvertibleKindsTrainByMaximumLikelihood(t *testing.T) {
	const rows = 4096
	points := randomNumbers(rand.New(rand.NewPCG(5, 0)), 2*rows, 1)
	var entropy float64 // of these points, under the true density
	for i := 0; i < len(points); i += 2 {
		entropy += ((points[i]*points[i]+points[i+1]*points[i+1])/2 + math.Log(math.Pi)) / rows
		points[i+1] = (points[i]*points[i] + points[i+1]) / 2
	}
	data, err := datasets.FromTensors(map[string]tensor.Tensor{"x": tensor.New(tensor.WithShape(rows, 2), tensor.WithBacking(points))})
	require.NoError(t, err)
	for _, kind := range []string{"radial", "coupling", "iaf"} {
		q := someLayers(t, kind)
		model := func(b *graph.Builder) *gorgonia.Node { return graph.Neg(graph.Mean(q.LogProb(b, b.Data("x")))) }
		result, err := quasigrad.Fit(t.Context(), model, quickAdam, quasigrad.WithData(data), quasigrad.WithBatch(64), quasigrad.WithSteps(600), quasigrad.WithThreads(1))
		require.NoError(t, err)
		loss, err := quasigrad.Loss(t.Context(), model, result.Params, quasigrad.WithData(data))
		require.NoError(t, err)
		t.Logf("%s: %.4f above the entropy", kind, loss-entropy)
		assert.InDelta(t, entropy, loss, 0.1, kind)
	}
}
