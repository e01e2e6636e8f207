package quasigrad_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

func compile(t *testing.T, model graph.Model, options ...quasigrad.Option) *quasigrad.Objective {
	objective, err := quasigrad.Compile(model, append(options, quasigrad.WithDtype(tensor.Float64))...)
	require.NoError(t, err)
	return objective
}

func TestEachItemsSamplesAreAStratifiedSetOfTheirOwn(t *testing.T) {
	const samples, rows, width = 8, 10, 3
	drawn, err := quasigrad.Predict(t.Context(), func(b *graph.Builder) []*gorgonia.Node {
		shape := []int{b.Data("x").Shape()[0], width}
		phi := graph.Scale(graph.Erfc(graph.Scale(b.Normal("z", shape), -1/math.Sqrt2)), 0.5)
		return []*gorgonia.Node{phi, b.Uniform("u", shape)}
	}, nil, quasigrad.WithData(lineData(t, rows)), quasigrad.WithBatch(4), quasigrad.WithNoise(samplers.Sobol{}, samples))
	require.NoError(t, err)
	seen := map[float32]bool{}
	for _, noise := range drawn {
		require.Equal(t, tensor.Shape{samples, rows, width}, noise.Shape())
		for coordinate := range rows * width {
			var cells []int
			for sample := range samples {
				u := noise.Data().([]float32)[sample*rows*width+coordinate]
				cells, seen[u] = append(cells, int(u*samples)), true
			}
			require.ElementsMatch(t, []int{0, 1, 2, 3, 4, 5, 6, 7}, cells)
		}
	}
	require.Len(t, seen, 2*samples*rows*width, "no two items share points")
}

// The loss is (Σ z)² over 4 normals, whose variance is 32 for one sample.
func TestSobolPointsConvergeWhenNoiseHasTheMinibatchsLength(t *testing.T) {
	const samples = 1024
	variance := func(length func(x *gorgonia.Node) int, rows int) float64 {
		objective := compile(t, func(b *graph.Builder) *gorgonia.Node {
			return graph.Square(graph.Sum(graph.Add(b.Param("m", nil), b.Normal("z", []int{length(b.Data("x"))}))))
		}, quasigrad.WithData(lineData(t, 20)), quasigrad.WithBatch(5))
		losses := make([]float64, 100)
		for i := range losses {
			estimate, err := objective.Evaluate(estimators.Query{
				Theta: objective.Start(), Rows: rows, Sampler: samplers.Sobol{}, Samples: samples, Noise: samplers.Key{Step: uint64(i)},
			})
			require.NoError(t, err)
			losses[i] = estimate.Loss
		}
		return stat.Variance(losses, nil)
	}
	require.Less(t, variance(func(x *gorgonia.Node) int { return x.Shape()[0] }, 4), 32.0/samples*1.2, "a loss that couples the items")
	require.Less(t, variance(func(*gorgonia.Node) int { return 4 }, 4), 32.0/samples/10, "shared noise, and a short minibatch")
	require.Less(t, variance(func(*gorgonia.Node) int { return 5 }, 5), 50.0/samples/10, "shared noise, and the usual minibatch")
}

func TestANodeMayNotEscapeItsLoop(t *testing.T) {
	_, err := quasigrad.Compile(func(b *graph.Builder) (escaped *gorgonia.Node) {
		graph.Loop{Length: 3, State: []*gorgonia.Node{b.Param("w", nil)}, Body: func(_ *gorgonia.Node, state, _ []*gorgonia.Node) (_, _ []*gorgonia.Node) {
			escaped = graph.Scale(state[0], 2)
			return []*gorgonia.Node{escaped}, nil
		}}.Run()
		return escaped
	})
	require.ErrorContains(t, err, "from its body is used outside it")
}

func TestSharedNoiseIsOnePointSetInEitherLayout(t *testing.T) {
	for _, samples := range []int{1, 3, 300} {
		objective := compile(t, func(b *graph.Builder) *gorgonia.Node {
			z := graph.Concat(0, b.Normal("a", []int{70}), b.Normal("b", []int{2}))
			return graph.Sum(graph.Mul(b.Param("w", nil, 72), graph.Square(z)))
		})
		key := samplers.Key{Seed: 3, Step: 4}
		q := estimators.Query{Theta: objective.Start(), Gradient: objective.Start(), Noise: key, Sampler: samplers.Sobol{}, Samples: samples}
		_, err := objective.Evaluate(q)
		require.NoError(t, err)
		points, want := make([]float64, samples*72), make([]float64, 72)
		require.NoError(t, samplers.Sobol{}.Fill(points, samplers.Block{Key: key, N: samples, D: 72, Normal: true}))
		for i, z := range points {
			want[i%72] += z * z / float64(samples)
		}
		require.InDeltaSlice(t, want, q.Gradient.Float64s(), 1e-12)
	}
}

type shifted struct{ from *vec.Vector }

func (s shifted) Member(i int, theta *vec.Vector) {
	theta.Copy(s.from)
	theta.Set(0, theta.At(0)+float64(i)/10)
}

func TestHessianProductsAndPopulationsMatchSingleEvaluations(t *testing.T) {
	objective := compile(t, noisyNet, quasigrad.WithData(lineData(t, 9)), quasigrad.WithThreads(3))
	theta := objective.Start()
	at := func(theta *vec.Vector) (float64, *vec.Vector) {
		q := estimators.Query{Theta: theta, Gradient: theta.Zeros(), Samples: 2}
		estimate, err := objective.Evaluate(q)
		require.NoError(t, err)
		return estimate.Loss, q.Gradient
	}
	q := estimators.Query{Theta: theta, Direction: theta.Clone(), Product: theta.Zeros(), Samples: 2}
	_, err := objective.Evaluate(q)
	require.NoError(t, err)
	above, below := theta.Clone(), theta.Clone()
	above.Scale(1 + 1e-6)
	below.Scale(1 - 1e-6)
	_, change := at(above)
	_, lower := at(below)
	change.AddScaled(-1, lower)
	change.Scale(1 / 2e-6)
	require.InDeltaSlice(t, change.Float64s(), q.Product.Float64s(), 1e-8)

	losses := make([]float64, 5)
	_, err = objective.Losses(estimators.Query{Theta: theta, Samples: 2}, shifted{theta}, losses)
	require.NoError(t, err)
	for i, loss := range losses {
		member := theta.Zeros()
		shifted{theta}.Member(i, member)
		want, _ := at(member)
		require.InDelta(t, want, loss, 1e-13)
	}
}

// With z ~ N(μ, 1) and c ~ Bernoulli(sigmoid(l)), E[z² + 3c + 50] has gradient (2μ, 3σ′(l)).
func TestScoreGradientIsUnbiasedWithEveryBaseline(t *testing.T) {
	objective := compile(t, func(b *graph.Builder) *gorgonia.Node {
		z := distributions.Normal{Mean: b.Param("mu", graph.InitValues(0.7))}.Sample(b, "z")
		c := distributions.Bernoulli{Logits: b.Param("logit", nil)}.Sample(b, "c")
		return graph.Shift(graph.Add(graph.Square(z), graph.Scale(c, 3)), 50)
	})
	_, err := estimators.Pathwise{}.Bind(objective)
	require.ErrorIs(t, err, estimators.ErrUnsupported)
	for _, c := range []struct {
		sampler samplers.Sampler
		sets    int
	}{{samplers.MC{}, 4}, {samplers.Sobol{}, 2}} {
		var draws [2][]float64
		q := estimators.Query{Theta: objective.Start(), Gradient: objective.Start(), Sampler: c.sampler, Samples: 4, Score: c.sets}
		for q.Noise.Step = range uint64(10000) {
			_, err := objective.Evaluate(q)
			require.NoError(t, err)
			draws[0], draws[1] = append(draws[0], q.Gradient.At(0)), append(draws[1], q.Gradient.At(1))
		}
		for i, want := range []float64{1.4, 0.75} {
			mean, sd := stat.MeanStdDev(draws[i], nil)
			require.Less(t, sd, 3.0, "the baseline removes the constant")
			require.InDelta(t, want, mean, 4*sd/100)
		}
	}
}

// Level n is w·(1 + … + 2ⁿ).
func TestTermsWeighLevelsAndPrefixesShareTheirWork(t *testing.T) {
	sums := func(b *graph.Builder, level *gorgonia.Node) (last, all *gorgonia.Node) {
		final, outputs := graph.Loop{
			Length: 3, Trips: graph.Shift(level, 1), State: []*gorgonia.Node{b.Scalar(0)},
			Body: func(_ *gorgonia.Node, state, _ []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
				next = []*gorgonia.Node{graph.Add(graph.Scale(state[0], 2), b.Param("w", graph.InitValues(10)))}
				return next, slices.Clone(next)
			},
		}.Run()
		return final[0], outputs[0]
	}
	for wantCost, model := range map[float64]graph.Model{
		3: func(b *graph.Builder) *gorgonia.Node { last, _ := sums(b, b.Levels(1, 2, 3)); return last },
		2: func(b *graph.Builder) *gorgonia.Node { _, all := sums(b, b.PrefixLevels(1, 2, 3)); return all },
	} {
		for _, backend := range []quasigrad.Backend{quasigrad.CPU, quasigrad.Tape} {
			objective := compile(t, model, quasigrad.WithBackend(backend))
			q := estimators.Query{Theta: objective.Start(), Gradient: objective.Start()}
			estimate, err := objective.Evaluate(q)
			require.NoError(t, err)
			require.Equal(t, []float64{70, 7, 3}, []float64{estimate.Loss, q.Gradient.At(0), estimate.Cost})
			q.Terms = []estimators.Term{{Level: 0, Weight: -4}, {Level: 1, Weight: 4}}
			estimate, err = objective.Evaluate(q)
			require.NoError(t, err)
			require.Equal(t, []float64{80, 8, wantCost}, []float64{estimate.Loss, q.Gradient.At(0), estimate.Cost})
		}
	}
}

func TestParamsNamesOnlyAVectorOfTheModelsLength(t *testing.T) {
	objective := compile(t, func(b *graph.Builder) *gorgonia.Node { return graph.Sum(b.Param("w", nil, 2)) })
	require.Equal(t, []float64{3, 4}, objective.Params(vec.Of([]float64{3, 4}))["w"].Data())
	require.Nil(t, objective.Params(vec.Of([]float64{3})))
	require.Nil(t, objective.Params(nil))
}
