package quasigrad_test

import (
	"context"
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// lineData has y = 2x − 1 at x = 0, 1/rows, ….
func lineData(t *testing.T, rows int) datasets.Source {
	x, y := make([]float64, rows), make([]float64, rows)
	for i := range x {
		x[i] = float64(i) / float64(rows)
		y[i] = 2*x[i] - 1
	}
	data, err := datasets.FromTensors(map[string]tensor.Tensor{"x": tensor.New(tensor.WithBacking(x)), "y": tensor.New(tensor.WithBacking(y))})
	require.NoError(t, err)
	return data
}

func linePrediction(b *graph.Builder) *gorgonia.Node {
	return graph.Add(graph.Mul(b.Param("slope", nil), b.Data("x")), b.Param("intercept", nil))
}

func lineLoss(b *graph.Builder) *gorgonia.Node {
	return graph.Mean(graph.Square(graph.Sub(linePrediction(b), b.Data("y"))))
}

// noisyNet has noise for each item, shared noise, and products large enough to run in parallel.
func noisyNet(b *graph.Builder) *gorgonia.Node {
	x := graph.ExpandDims(b.Data("x"), 1)
	h := layers.Dense{Name: "a", Units: 96, Activation: graph.Tanh}.Apply(b, x)
	h = graph.Add(graph.Mul(h, b.Uniform("gain", []int{96})), b.Normal("jitter", h.Shape()))
	return graph.Mean(graph.Square(graph.Sub(layers.Dense{Name: "b", Units: 200}.Apply(b, h), x)))
}

func scalarOf(params quasigrad.Params, name string) float64 {
	if value, ok := params[name].Data().(float32); ok {
		return float64(value)
	}
	return params[name].Data().(float64)
}

func TestFitLossAndPredictOnEachBackend(t *testing.T) {
	for _, backend := range []quasigrad.Backend{quasigrad.CPU, quasigrad.Tape} {
		shared := []quasigrad.Option{quasigrad.WithData(lineData(t, 10)), quasigrad.WithBatch(4), quasigrad.WithBackend(backend)}
		result, err := quasigrad.Fit(t.Context(), lineLoss, append(shared, quasigrad.WithEpochs(150), quasigrad.WithSolver(solvers.SGD{Rate: 0.3}))...)
		require.NoError(t, err)
		require.Equal(t, 450, result.Steps, "the last minibatch, of 2 rows, is a step too")
		require.False(t, result.Converged)
		require.InDelta(t, 2, scalarOf(result.Params, "slope"), 1e-4)

		zero := quasigrad.Params{"slope": tensor.New(tensor.FromScalar(0.0)), "intercept": tensor.New(tensor.FromScalar(0.0))}
		loss, err := quasigrad.Loss(t.Context(), lineLoss, zero, shared...)
		require.NoError(t, err)
		require.InDelta(t, 0.34, loss, 1e-6, "the mean of y² over all ten rows")

		predicted, err := quasigrad.Predict(t.Context(), func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{linePrediction(b)} }, result.Params, shared...)
		require.NoError(t, err)
		require.InDeltaSlice(t, []float32{-1, -0.8, -0.6, -0.4, -0.2, 0, 0.2, 0.4, 0.6, 0.8}, predicted[0].Data(), 1e-4)
	}
}

func fitNoisyNet(t *testing.T, more ...quasigrad.Option) []float32 {
	result, err := quasigrad.Fit(t.Context(), noisyNet, append([]quasigrad.Option{
		quasigrad.WithData(lineData(t, 150)), quasigrad.WithSteps(3), quasigrad.WithSolver(solvers.SGD{}),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 4}),
	}, more...)...)
	require.NoError(t, err)
	return result.Theta.Float32s()
}

func TestTheSeedAloneDecidesTheResult(t *testing.T) {
	want := fitNoisyNet(t, quasigrad.WithThreads(1))
	require.Equal(t, want, fitNoisyNet(t, quasigrad.WithThreads(2)))
	require.Equal(t, want, fitNoisyNet(t, quasigrad.WithThreads(7)))
	require.NotEqual(t, want, fitNoisyNet(t, quasigrad.WithSeed(1)))
	require.InDeltaSlice(t, want, fitNoisyNet(t, quasigrad.WithBackend(quasigrad.Tape)), 1e-6)
}

func TestTwoFitsRunAtOnce(t *testing.T) {
	want := fitNoisyNet(t)
	for range 2 {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			require.Equal(t, want, fitNoisyNet(t))
		})
	}
}

func TestASteadyStepAllocatesNothing(t *testing.T) {
	trainer, err := quasigrad.Start(noisyNet, quasigrad.WithData(lineData(t, 150)),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 2}))
	require.NoError(t, err)
	step := func() {
		if _, err := trainer.Step(); err != nil {
			t.Fatal(err)
		}
	}
	for range 4 {
		step()
	}
	require.Zero(t, testing.AllocsPerRun(10, step))
}

func TestCancellationAndCallbacksKeepTheResult(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	broken := errors.New("broken")
	for _, c := range []struct {
		atThird func() error
		want    error
	}{
		{func() error { return quasigrad.ErrStop }, nil},
		{func() error { return broken }, broken},
		{func() error { cancel(); return nil }, context.Canceled},
	} {
		result, err := quasigrad.Fit(ctx, lineLoss, quasigrad.WithData(lineData(t, 10)), quasigrad.WithCallback(func(p quasigrad.Progress) error {
			if p.Step == 3 {
				return c.atThird()
			}
			return nil
		}))
		require.ErrorIs(t, err, c.want)
		require.Equal(t, 3, result.Steps)
		require.NotZero(t, scalarOf(result.Params, "slope"))
	}
}

func TestANonFiniteLossNamesTheStepAndTheOperation(t *testing.T) {
	x := func(b *graph.Builder) *gorgonia.Node { return b.Param("x", graph.InitValues(2.5)) }
	for want, model := range map[string]graph.Model{
		`^step 4: .*not finite.* Log at fit_test.go:\d+`: func(b *graph.Builder) *gorgonia.Node {
			return graph.Add(x(b), graph.StopGradient(graph.Scale(graph.Log(x(b)), 1e-3)))
		},
		`^step 1: .*not finite.* the derivative of Sqrt at fit_test.go:\d+`: func(b *graph.Builder) *gorgonia.Node {
			return graph.Sqrt(graph.Shift(x(b), -2.5))
		},
		`^step 1: .*not finite.* Exp at fit_test.go:\d+, in step 2 of its loop`: func(b *graph.Builder) *gorgonia.Node {
			final, _ := graph.Loop{Length: 9, State: []*gorgonia.Node{x(b)}, Body: func(_ *gorgonia.Node, state, _ []*gorgonia.Node) (_, _ []*gorgonia.Node) {
				return []*gorgonia.Node{graph.Exp(graph.Abs(state[0]))}, nil
			}}.Run()
			return final[0]
		},
	} {
		result, err := quasigrad.Fit(t.Context(), model, quasigrad.WithSolver(solvers.SGD{Rate: 1}))
		require.ErrorIs(t, err, solvers.ErrNotFinite)
		require.Regexp(t, want, err)
		require.False(t, result.Converged)
		require.InDelta(t, 2.5-float64(result.Steps), scalarOf(result.Params, "x"), 1e-6)
	}
}

func TestAnUpdateThatOverflowsIsUndone(t *testing.T) {
	result, err := quasigrad.Fit(t.Context(), func(b *graph.Builder) *gorgonia.Node { return graph.Scale(b.Param("x", graph.InitValues(1)), 1e15) },
		quasigrad.WithSolver(solvers.SGD{Rate: 1e30}))
	require.ErrorIs(t, err, solvers.ErrNotFinite)
	require.Equal(t, 1.0, scalarOf(result.Params, "x"))
}

func TestMistakesAreRefusedBeforeTheRun(t *testing.T) {
	data := quasigrad.WithData(lineData(t, 10))
	type node = *gorgonia.Node
	for want, c := range map[string]struct {
		model  graph.Model
		option quasigrad.Option
	}{
		`Add at fit_test.go:\d+: shapes \(10\) and \(3\) do not broadcast`:       {func(b *graph.Builder) node { return graph.Add(b.Data("x"), b.Param("w", nil, 3)) }, data},
		`fit_test.go:\d+: the data has no field "z"; its fields are \["x" "y"\]`: {func(b *graph.Builder) node { return b.Data("z") }, data},
		`panic at fit_test.go:\d+: runtime error: index out of range`:            {func(b *graph.Builder) node { return b.Param("w", nil, b.Data("x").Shape()[1]) }, data},
		`returns shape \(10\); a loss is a scalar`:                               {linePrediction, data},
		`no data was given`:                         {model: lineLoss},
		`the model reads none of it`:                {func(b *graph.Builder) node { return b.Param("w", nil) }, data},
		`no parameters`:                             {model: func(b *graph.Builder) node { return b.Scalar(1) }},
		`returned a nil node`:                       {model: func(*graph.Builder) node { return nil }},
		`shape \(0\) has an axis shorter than 1`:    {model: func(b *graph.Builder) node { return b.Param("w", nil, 0) }},
		`needs at least 4194304.0 MiB, over the`:    {model: func(b *graph.Builder) node { return graph.Sum(b.Param("w", nil, 1<<20, 1<<20)) }},
		`has shape \(2\), and is asked for again`:   {model: func(b *graph.Builder) node { return graph.Add(b.Param("w", nil, 2), b.Param("w", nil, 3)) }},
		`the noise "z" is declared twice`:           {model: func(b *graph.Builder) node { return graph.Add(b.Normal("z", nil), b.Normal("z", nil)) }},
		`a start value is not finite`:               {model: func(b *graph.Builder) node { return b.Param("w", graph.InitValues(math.NaN())) }},
		`costs must not decrease`:                   {model: func(b *graph.Builder) node { return b.Levels(2, 1) }},
		`WithNoise has no effect on Fit`:            {lineLoss, quasigrad.WithNoise(nil, 2)},
		`no backend is named "gpu"`:                 {lineLoss, quasigrad.WithBackend("gpu")},
		`the step count is 0`:                       {lineLoss, quasigrad.WithSteps(0)},
		`takes no minibatches; give a step count`:   {func(b *graph.Builder) node { return b.Param("w", nil) }, quasigrad.WithEpochs(1)},
		`"v", but the model has no such parameter`:  {func(b *graph.Builder) node { return b.Param("w", nil) }, quasigrad.WithStart(quasigrad.Params{"v": nil})},
		`the model has no noise for a sampler to f`: {func(b *graph.Builder) node { return b.Param("w", nil) }, quasigrad.WithEstimator(estimators.Pathwise{Samples: 2})},
	} {
		result, err := quasigrad.Fit(t.Context(), c.model, c.option)
		require.Regexp(t, want, err)
		require.Nil(t, result)
	}
}
