package models_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

func TestMeanFieldEstimatesMatchTheExactELBO(t *testing.T) {
	for name, build := range map[string]func() (*models.MeanFieldTask, error){
		"linreg":  models.LinearRegression{Rows: 9, Dim: 3}.Build,
		"logreg":  models.LogisticRegression{Rows: 9, Dim: 3}.Build,
		"crossed": models.CrossedEffects{Rows: 3, Columns: 2}.Build,
	} {
		t.Run(name, func(t *testing.T) {
			task, err := build()
			require.NoError(t, err)
			objective, err := quasigrad.Compile(task.Loss, quasigrad.WithDtype(tensor.Float64))
			require.NoError(t, err)
			theta := objective.Start().Float64s()
			for i := range theta {
				theta[i] = (0.3 + 0.1*math.Sin(float64(i))) * float64(1-2*(i%2))
			}
			want := fd.Gradient(nil, func(x []float64) float64 { return -task.ELBO(x) }, theta, nil)
			for estimator, tolerance := range map[estimators.Estimator]float64{
				estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 1 << 14}: 0.005,
				estimators.Score{Sampler: samplers.Sobol{}, Samples: 1 << 14}:    0.08,
			} {
				source, err := estimator.Bind(objective)
				require.NoError(t, err)
				got := make([]float64, len(theta))
				estimate, err := source.Estimate(estimators.Request{Theta: vec.Of(theta), Gradient: vec.Of(got)})
				require.NoError(t, err)
				assert.InDelta(t, -task.ELBO(theta), estimate.Loss, 0.02)
				assert.Less(t, floats.Distance(got, want, 2), tolerance*floats.Norm(want, 2), "%T", estimator)
			}
		})
	}
}

func TestLinearRegressionsOptimumIsStationary(t *testing.T) {
	task, err := models.LinearRegression{Rows: 20, Dim: 5}.Build()
	require.NoError(t, err)
	gradient := fd.Gradient(nil, task.ELBO, task.Optimum, &fd.Settings{Formula: fd.Central})
	assert.Less(t, floats.Norm(gradient, 2), 1e-5)
	flipped := append([]float64(nil), task.Optimum...)
	flipped[9] *= -1
	assert.Zero(t, task.Distance(flipped))
	flipped[0] += 0.5
	assert.InDelta(t, 0.5, task.Distance(flipped), 1e-12)

	_, err = models.CrossedEffects{Rows: -1}.Build()
	assert.ErrorContains(t, err, "the data would be -1 × 5")
}
