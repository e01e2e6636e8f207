package estimators

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

func bindES(t *testing.T, es ES, dim int, loss func([]float64) float64) Source {
	t.Helper()
	objective := &Func{Dim: dim, Loss: loss}
	objective.SetThreads(1)
	source, err := es.Bind(objective)
	require.NoError(t, err)
	return source
}

func esGradient(t *testing.T, source Source, theta []float64, step int) ([]float64, Estimate) {
	t.Helper()
	gradient := make([]float64, len(theta))
	estimate, err := source.Estimate(Request{Theta: vec.Of(theta), Key: samplers.Key{Step: uint64(step)}, Gradient: vec.Of(gradient)})
	require.NoError(t, err)
	return gradient, estimate
}

// esBias is the largest error of the mean estimate, in standard errors.
func esBias(t *testing.T, es ES, loss func([]float64) float64, theta, want []float64) (worst float64) {
	const repeats = 4000
	source, draws := bindES(t, es, len(theta), loss), make([][]float64, len(theta))
	for step := range repeats {
		gradient, _ := esGradient(t, source, theta, step)
		for j, x := range gradient {
			draws[j] = append(draws[j], x)
		}
	}
	for j := range want {
		mean, deviation := stat.MeanStdDev(draws[j], nil)
		worst = max(worst, math.Abs(mean-want[j])/stat.StdErr(deviation, repeats))
	}
	return worst
}

func tiltedBowl(x []float64) float64 { return x[0]*x[0] + 2*x[1]*x[1] + x[0]*x[2] + 1 }

func TestESIsUnbiasedForTheSmoothedGradient(t *testing.T) {
	theta := []float64{1, -0.5, 2}
	cubic := func(x []float64) float64 { return x[0]*x[0]*x[0] + x[1] }
	for _, form := range []Form{Antithetic, ForwardDifference, Vanilla} {
		es := ES{Samples: 8, Sigma: 0.5, Form: form}
		assert.Less(t, esBias(t, es, tiltedBowl, theta, []float64{4, -2, 1}), 4.0, "form %d", form)
		// Smoothing turns x³ into x³ + 3σ²x, so the gradient of x³ itself must be rejected.
		assert.Less(t, esBias(t, es, cubic, theta, []float64{3.75, 1, 0}), 4.0, "form %d", form)
		assert.Greater(t, esBias(t, es, cubic, theta, []float64{3, 1, 0}), 6.0, "form %d", form)
	}
}

func TestESControlVariatesCancelAnOffset(t *testing.T) {
	theta := []float64{1, 2, 3}
	for form, cost := range map[Form]float64{Antithetic: 6, ForwardDifference: 7} {
		es := ES{Samples: 6, Form: form}
		want, estimate := esGradient(t, bindES(t, es, 3, tiltedBowl), theta, 0)
		got, _ := esGradient(t, bindES(t, es, 3, func(x []float64) float64 { return tiltedBowl(x) + 1000 }), theta, 0)
		assert.InDeltaSlice(t, want, got, 1e-9)
		assert.Equal(t, cost, estimate.Cost)
	}
}

func TestESShapingIgnoresScale(t *testing.T) {
	theta := []float64{1, 2, 3}
	for shaping, transform := range map[Shaping]func(float64) float64{
		RankShaping:   math.Exp,
		StdDevShaping: func(x float64) float64 { return 1e300 * (x - 7) },
	} {
		for _, form := range []Form{Antithetic, ForwardDifference, Vanilla} {
			es := ES{Samples: 200, Shaping: shaping, Form: form}
			want, _ := esGradient(t, bindES(t, es, 3, tiltedBowl), theta, 0)
			got, _ := esGradient(t, bindES(t, es, 3, func(x []float64) float64 { return transform(tiltedBowl(x)) }), theta, 0)
			assert.InDeltaSlice(t, want, got, 1e-9)
			assert.Greater(t, stat.Correlation(got, []float64{5, 8, 1}, nil), 0.9)
			flat, _ := esGradient(t, bindES(t, es, 3, func([]float64) float64 { return 5 }), theta, 0)
			assert.Equal(t, []float64{0, 0, 0}, flat)
		}
	}
}

func TestShapingValues(t *testing.T) {
	inf := math.Inf(1)
	for shaping, want := range map[Shaping][]float64{
		NoShaping:     {4, 1, 4, 1, 0},
		RankShaping:   {0.25, -0.125, 0.5, -0.125, -0.5},
		StdDevShaping: {1.19523, -0.59761, 1.19523, -0.59761, -1.19523},
	} {
		losses := []float64{4, 1, inf, 1, 0}
		shaping.apply(losses, 4)
		assert.InDeltaSlice(t, want, losses, 1e-5)
	}
}

func TestESTreatsNonFiniteLossesAsTheWorst(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		for _, shaping := range []Shaping{NoShaping, RankShaping, StdDevShaping} {
			count := 0.0
			source := bindES(t, ES{Samples: 400, Shaping: shaping}, 2, func(x []float64) float64 {
				if x[0] > 0.05 {
					count++
					return bad
				}
				return x[1]
			})
			gradient, estimate := esGradient(t, source, []float64{0, 0}, 0)
			assert.Positive(t, gradient[0], "descent leads away from the wall")
			assert.Less(t, math.Abs(estimate.Loss), 1.0)
			assert.Equal(t, count, source.(*esSource).Diagnostics()["non_finite"])

			resumed := bindES(t, ES{}, 2, tiltedBowl).(*esSource)
			require.Error(t, resumed.Restore(nil))
			require.NoError(t, resumed.Restore(source.(vec.Stateful).State()))
			assert.Equal(t, count, resumed.nonFinite[0])

			gradient, estimate = esGradient(t, source, []float64{9, 0}, 0)
			assert.True(t, math.IsNaN(estimate.Loss) && math.IsNaN(gradient[0]), "with no finite loss there is no estimate")
		}
	}
}

func TestESDoesNotDependOnThreadsOrOnHoldingDirections(t *testing.T) {
	defer func(held int) { mostHeld = held }(mostHeld)
	var gradients [][]float32
	for _, setting := range [][2]int{{1, mostHeld}, {4, mostHeld}, {4, 1}} {
		mostHeld = setting[1]
		objective := &Func{Dim: 3, Noise: 1, NoisyLoss: func(x []float64, draw Draw) float64 { return tiltedBowl(x) * draw.Normal[0] }}
		objective.SetThreads(setting[0])
		source, err := ES{Samples: 64}.Bind(objective)
		require.NoError(t, err)
		gradient := make([]float32, 3)
		_, err = source.Estimate(Request{Theta: vec.Of([]float32{1, 2, 3}), Gradient: vec.Of(gradient)})
		require.NoError(t, err)
		assert.Equal(t, mostHeld == 1, len(source.(*esSource).points.held) == 0)
		gradients = append(gradients, gradient)
	}
	assert.NotZero(t, gradients[0][0])
	assert.Equal(t, gradients[0], gradients[1])
	assert.Equal(t, gradients[0], gradients[2])
}

func TestESScheduleScalesSigma(t *testing.T) {
	theta := []float64{1, 2, 3}
	scheduled := ES{Form: Vanilla, Sigma: 1, Schedule: func(step int) float64 { return 1 / float64(step) }}
	got, _ := esGradient(t, bindES(t, scheduled, 3, tiltedBowl), theta, 4)
	want, _ := esGradient(t, bindES(t, ES{Form: Vanilla, Sigma: 0.25}, 3, tiltedBowl), theta, 4)
	assert.Equal(t, want, got)
	_, err := bindES(t, scheduled, 3, tiltedBowl).Estimate(Request{Theta: vec.Of(theta), Gradient: vec.Of(got)})
	assert.ErrorContains(t, err, "sigma +Inf at step 0")
}

func TestESWithoutGradientEvaluatesThetaItself(t *testing.T) {
	estimate, err := bindES(t, ES{}, 3, tiltedBowl).Estimate(Request{Theta: vec.Of([]float64{1, 2, 3})})
	require.NoError(t, err)
	assert.Equal(t, Estimate{Loss: 13, Cost: 1}, estimate)
}

func TestESRefusesBadSettings(t *testing.T) {
	for want, es := range map[string]ES{
		"use an even count":  {Samples: 7},
		"count is -2":        {Samples: -2},
		"sigma is NaN":       {Sigma: math.NaN()},
		"sigma is -1":        {Sigma: -1},
		"no form 9":          {Form: 9},
		"no shaping 9":       {Shaping: 9},
		"at least 2 samples": {Form: Vanilla, Samples: 1, Shaping: RankShaping},
	} {
		_, err := es.Bind(&Func{Dim: 3, Loss: tiltedBowl})
		assert.ErrorContains(t, err, want)
	}
}
