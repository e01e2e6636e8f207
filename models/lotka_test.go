package models_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// eulerPopulations solves the equations by tiny steps of Euler's method.
func eulerPopulations(p [6]float64, times []float64) (prey, predators []float64) {
	x, y, now := p[0], p[1], times[0]
	for _, t := range times {
		const steps = 200000
		for h, i := (t-now)/steps, 0; i < steps; i++ {
			x, y = x+h*(p[2]*x-p[3]*x*y), y+h*(p[4]*x*y-p[5]*y)
		}
		prey, predators, now = append(prey, x), append(predators, y), t
	}
	return prey, predators
}

func TestLotkaVolterraLossIsTheNegativeELBO(t *testing.T) {
	const sd = 1e-7
	m, truth := models.SimulateLotkaVolterra(3)
	require.Equal(t, []float64{0, 1.25, 2.5, 3.75, 5}, m.Times)
	prey, predators := eulerPopulations(truth, m.Times)
	require.InDeltaSlice(t, slices.Concat(prey, predators), slices.Concat(m.Prey, m.Predators), 0.35)
	m.Prey[1] = math.NaN()

	var want float64
	for i, observed := range slices.Concat(m.Prey, m.Predators) {
		if !math.IsNaN(observed) {
			want -= distuv.Normal{Mu: slices.Concat(prey, predators)[i], Sigma: 0.1}.LogProb(observed)
		}
	}
	var means []float64
	for i, prior := range []distuv.Uniform{{Min: 1, Max: 1.5}, {Min: 0.4, Max: 0.6}, {Min: 0.8, Max: 1.2}, {Min: 0.4, Max: 0.6}, {Min: 1.5, Max: 2}, {Min: 0.4, Max: 0.6}} {
		want -= distuv.Normal{Sigma: sd}.Entropy() + distuv.Normal{Mu: prior.Mean(), Sigma: prior.StdDev()}.LogProb(truth[i])
		means = append(means, math.Log(math.Expm1(truth[i])))
	}
	got, err := quasigrad.Loss(t.Context(), m.Loss, quasigrad.Params{
		"mean": tensor.New(tensor.WithBacking(means)), "sd": tensor.New(tensor.WithBacking(slices.Repeat([]float64{math.Log(sd)}, 6))),
	}, quasigrad.WithDtype(tensor.Float64))
	require.NoError(t, err)
	require.InDelta(t, want, got, 0.01)
}

func fitLotka(t *testing.T, m models.LotkaVolterra, estimator estimators.Estimator, steps int) (*quasigrad.Result, float64) {
	result, err := quasigrad.Fit(t.Context(), m.Loss, quasigrad.WithEstimator(estimator), quasigrad.WithSteps(steps),
		quasigrad.WithSolver(solvers.Adam{Rate: 0.01, Beta2: 0.99}))
	require.NoError(t, err)
	loss, err := quasigrad.Loss(t.Context(), m.Loss, result.Params, quasigrad.WithNoise(samplers.Sobol{}, 512))
	require.NoError(t, err)
	return result, loss
}

var lotkaNoise = estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 64}

func TestTelescopeFitsLotkaVolterraCheaplyAndATruncationIsBiased(t *testing.T) {
	m, _ := models.SimulateLotkaVolterra(0)
	full, want := fitLotka(t, m, lotkaNoise, 1200)
	cheap, got := fitLotka(t, m, estimators.Telescope{Estimator: lotkaNoise}, 1600)
	require.InDelta(t, want, got, 0.5)
	require.Less(t, cheap.Cost, full.Cost/5)
	require.Positive(t, cheap.Diagnostics["overflows"], "3 and 5 steps are unstable")
	_, biased := fitLotka(t, m, estimators.Truncated{Estimator: lotkaNoise, Level: 2}, 1600)
	require.Greater(t, biased, want+1)
}

func TestObservedLotkaVolterraRecoversTheUnknownsInAnyUnits(t *testing.T) {
	truth := [6]float64{30000, 4, 0.55 / 12, 0.028 / 12, 0.024 / 12000, 0.8 / 12}
	var times []float64
	for year := range 21 {
		times = append(times, 22800+12*float64(year))
	}
	prey, predators := eulerPopulations(truth, times)
	for i := range times {
		prey[i], predators[i] = prey[i]+1000*math.Sin(float64(i*i)), predators[i]+0.5*math.Cos(float64(i*i))
	}
	prey[0], predators[7] = math.NaN(), math.NaN()
	for _, column := range [][]float64{times, prey, predators} {
		slices.Reverse(column)
	}
	m, err := models.ObservedLotkaVolterra(times, prey, predators)
	require.NoError(t, err)
	result, _ := fitLotka(t, m, estimators.Telescope{Estimator: lotkaNoise}, 2000)
	means, err := quasigrad.Predict(t.Context(), func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{m.Posterior(b).Mean} }, result.Params)
	require.NoError(t, err)
	for i, mean := range means[0].Data().([]float32) {
		require.InEpsilon(t, truth[i], mean, 0.05, i)
	}

	_, err = models.ObservedLotkaVolterra(times, predators, prey)
	require.ErrorContains(t, err, "which species is which")
	_, err = models.ObservedLotkaVolterra(times[:3], prey[:3], predators[:3])
	require.ErrorContains(t, err, "at least 4")
	_, err = models.ObservedLotkaVolterra(prey, times, predators)
	require.ErrorContains(t, err, "needs a time")
	_, err = models.ObservedLotkaVolterra(times, prey[1:], predators)
	require.ErrorContains(t, err, "both counts")
}

func TestLotkaVolterraMistakes(t *testing.T) {
	for want, spoil := range map[string]func(*models.LotkaVolterra){
		"at least 2 times":         func(m *models.LotkaVolterra) { *m = models.LotkaVolterra{} },
		"the noise is -1":          func(m *models.LotkaVolterra) { m.Noise = -1 },
		"must be positive":         func(m *models.LotkaVolterra) { m.Guess[0] = 1 },
		"the horizon is -1":        func(m *models.LotkaVolterra) { m.Horizon = -1 },
		"from 1 to 1048576":        func(m *models.LotkaVolterra) { m.Horizon = math.MaxInt },
		"full-accuracy solve (lev": func(m *models.LotkaVolterra) { m.Times[4] = 5000 },
	} {
		m, _ := models.SimulateLotkaVolterra(0)
		spoil(&m)
		_, err := quasigrad.Fit(t.Context(), m.Loss, quasigrad.WithEstimator(estimators.Telescope{}), quasigrad.WithSteps(1))
		require.ErrorContains(t, err, want)
	}
}
