package layers_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/values"
)

var inFloat64 = quasigrad.WithDtype(tensor.Float64)

func elements(t *testing.T, value tensor.Tensor) []float64 {
	t.Helper()
	list, err := values.Elements[float64](value)
	require.NoError(t, err)
	return list
}

// evaluate returns a function's elements at its start values, and those values.
func evaluate(t *testing.T, function graph.Model, options ...quasigrad.Option) ([]float64, quasigrad.Params) {
	t.Helper()
	options = append([]quasigrad.Option{inFloat64}, options...)
	objective, err := quasigrad.Compile(func(b *graph.Builder) *gorgonia.Node {
		return graph.Add(b.Param("unused", nil), graph.Sum(function(b)))
	}, options...)
	require.NoError(t, err)
	params := objective.Params(objective.Start())
	outputs, err := quasigrad.Predict(t.Context(), func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{function(b)} }, params, options...)
	require.NoError(t, err)
	return elements(t, outputs[0]), params
}

// failure returns the error from building and running a function.
func failure(t *testing.T, function graph.Model) error {
	_, err := quasigrad.Fit(t.Context(), func(b *graph.Builder) *gorgonia.Node {
		return graph.Add(b.Param("unused", nil), graph.Sum(function(b)))
	}, quasigrad.WithSteps(1))
	return err
}

func wave(b *graph.Builder, shape ...int) *gorgonia.Node {
	list := make([]float64, tensor.Shape(shape).TotalSize())
	for i := range list {
		list[i] = math.Sin(float64(i*i + 1))
	}
	return b.Constant(list, shape...)
}

// matchesFiniteDifferences checks the gradient along one random direction in each run of θ of the
// given lengths, so that a wrong small block cannot hide behind a large one.
func matchesFiniteDifferences(t *testing.T, model graph.Model, blocks []int, options ...quasigrad.Option) {
	t.Helper()
	objective, err := quasigrad.Compile(model, append(options, inFloat64)...)
	require.NoError(t, err)
	theta, gradient := objective.Start(), objective.Start()
	_, err = objective.Evaluate(estimators.Query{Theta: theta, Gradient: gradient, Samples: 3})
	require.NoError(t, err)
	random, offset := rand.New(rand.NewPCG(6, 6)), 0
	for _, size := range blocks {
		direction := theta.Zeros()
		for i := range size {
			direction.Float64s()[offset+i] = random.NormFloat64() / math.Sqrt(float64(size))
		}
		const h = 1e-5
		var difference float64
		for _, sign := range []float64{1, -1} {
			moved := theta.Zeros()
			moved.SetSum(theta, sign*h, direction)
			estimate, err := objective.Evaluate(estimators.Query{Theta: moved, Samples: 3})
			require.NoError(t, err)
			difference += sign * estimate.Loss / (2 * h)
		}
		require.InEpsilon(t, difference, gradient.Dot(direction), 1e-6, "the block at %d", offset)
		offset += size
	}
	require.Equal(t, theta.Len(), offset)
}
