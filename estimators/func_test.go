package estimators

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// noisySquare is (θ − z)² for a normal z: its mean is θ² + 1, and its mean gradient 2θ.
func noisySquare() *Func {
	return &Func{
		Dim: 1, Noise: 1,
		NoisyLoss: func(theta []float64, draw Draw) float64 {
			theta[0] -= draw.Normal[0] // overwriting the argument is allowed
			return theta[0] * theta[0]
		},
		NoisyGradient: func(theta []float64, draw Draw, gradient []float64) {
			gradient[0] += 2 * (theta[0] - draw.Normal[0])
		},
	}
}

func TestFuncAveragesOverSamplesForAnyThreadCount(t *testing.T) {
	var results [][2]float64
	for _, threads := range []int{1, 3} {
		objective := noisySquare()
		objective.SetThreads(threads)
		source, err := Pathwise{Samples: 20001}.Bind(objective)
		require.NoError(t, err)
		theta, gradient := vec.Of([]float32{3}), vec.Of([]float32{99})
		estimate, err := source.Estimate(Request{Theta: theta, Gradient: gradient})
		require.NoError(t, err)
		assert.InDelta(t, 10, estimate.Loss, 0.2)
		assert.InDelta(t, 6, gradient.At(0), 0.06)
		assert.Equal(t, 20001.0, estimate.Cost)
		assert.Equal(t, 3.0, theta.At(0))
		results = append(results, [2]float64{estimate.Loss, gradient.At(0)})
	}
	assert.Equal(t, results[0], results[1])
}

type countingMembers struct{}

func (countingMembers) Member(i int, theta *vec.Vector) { theta.Set(0, float64(i)) }

func TestFuncGivesMembersTheNoiseOfEvaluate(t *testing.T) {
	objective, losses := noisySquare(), make([]float64, 5)
	query := Query{Theta: vec.Of([]float32{0}), Noise: samplers.Key{Seed: 4}, Samples: 3}
	cost, err := objective.Losses(query, countingMembers{}, losses)
	require.NoError(t, err)
	assert.Equal(t, 15.0, cost)
	for i, loss := range losses {
		query.Theta.Set(0, float64(i))
		estimate, err := objective.Evaluate(query)
		require.NoError(t, err)
		assert.InDelta(t, estimate.Loss, loss, 1e-12)
	}
}

func TestFuncPassesThroughItsRows(t *testing.T) {
	var seen []int
	objective := &Func{Dim: 1, Rows: 6, Batch: 2, NoisyLoss: func(_ []float64, draw Draw) float64 {
		seen = append(seen, draw.Rows...)
		return 0
	}}
	for step := range uint64(3) {
		_, err := objective.Evaluate(Query{Theta: vec.Of([]float64{0}), Batch: samplers.Key{Step: step}})
		require.NoError(t, err)
	}
	slices.Sort(seen)
	assert.Equal(t, []int{0, 1, 2, 3, 4, 5}, seen)

	seen = nil
	_, err := objective.Evaluate(Query{Theta: vec.Of([]float64{0}), Rows: 5})
	require.NoError(t, err)
	assert.Len(t, seen, 5)
}

func TestFuncRefusesBadInput(t *testing.T) {
	plain := func([]float64) float64 { return math.Pi }
	noisy := func([]float64, Draw) float64 { return math.Pi }
	one := vec.Of([]float64{0})
	for want, test := range map[string]struct {
		objective Func
		query     Query
	}{
		"exactly one of":            {Func{Dim: 1}, Query{}},
		"needs NoisyLoss":           {Func{Dim: 1, Loss: plain, Rows: 3}, Query{}},
		"needs NoisyGradient":       {Func{Dim: 1, NoisyLoss: noisy, Gradient: func(_, _ []float64) {}}, Query{}},
		"Dim 2, but there are 1":    {Func{Dim: 2, Loss: plain}, Query{}},
		"negative":                  {Func{Dim: 1, NoisyLoss: noisy, Noise: -1}, Query{}},
		"has no data":               {Func{Dim: 1, NoisyLoss: noisy, Batch: 4}, Query{}},
		"has no gradient":           {Func{Dim: 1, Loss: plain}, Query{Gradient: one}},
		"no Hessian":                {Func{Dim: 1, Loss: plain}, Query{Direction: one}},
		"panicked: runtime error: ": {Func{Dim: 1, Loss: func(x []float64) float64 { return x[1] }}, Query{}},
	} {
		test.query.Theta = one
		_, err := test.objective.Evaluate(test.query)
		assert.ErrorContains(t, err, want)
		_, err = test.objective.Losses(test.query, countingMembers{}, make([]float64, 4))
		assert.ErrorContains(t, err, want)
	}
}
