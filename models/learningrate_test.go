package models

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/vec"
)

func innerObjective(t *testing.T, model graph.Model) func(theta []float64, level int, gradient *vec.Vector) float64 {
	objective, err := quasigrad.Compile(model, quasigrad.WithDtype(tensor.Float64))
	require.NoError(t, err)
	return func(theta []float64, level int, gradient *vec.Vector) float64 {
		estimate, err := objective.Evaluate(estimators.Query{Theta: vec.Of(theta), Gradient: gradient, Terms: []estimators.Term{{Level: level, Weight: 1}}})
		require.NoError(t, err)
		return estimate.Loss
	}
}

// With black images of one class, only the gap between two biases moves, whatever the minibatch.
func TestLearningRateFollowsMomentumDecayAndAveraging(t *testing.T) {
	run := &innerRun{
		LearningRate: LearningRate{Images: datasets.Images{Count: 12, Height: 1, Width: 1, Pixels: make([]uint8, 12), Labels: make([]uint8, 12)}, Batch: 1, Horizon: 140},
		trainRows:    10, validBatches: 2,
		start: []tensor.Tensor{tensor.New(tensor.WithShape(1, 2), tensor.Of(tensor.Float64)), tensor.New(tensor.WithShape(2), tensor.Of(tensor.Float64))},
	}
	loss := innerObjective(t, run.loss)
	var gap, velocity, sum, mass float64
	for step := range 140 {
		velocity = 0.9*velocity - 2/(1+math.Exp(gap))
		gap -= 0.02 * math.Pow(1+float64(step)/5000, -30) * velocity
		sum, mass = 0.99*sum+gap, 0.99*mass+1
		if level := slices.Index(run.Levels(), float64(step+1)); level >= 0 {
			require.InDelta(t, math.Log1p(math.Exp(-sum/mass)), loss([]float64{math.Log(0.02), math.Log(30)}, level, nil), 1e-12, level)
		}
	}
}

func TestLearningRateGradientMatchesFiniteDifferences(t *testing.T) {
	random, images := rand.New(rand.NewPCG(7, 2)), datasets.Images{Count: 120, Height: 2, Width: 3}
	for i := range images.Count {
		images.Labels = append(images.Labels, uint8(i%3))
		for pixel := range 6 {
			images.Pixels = append(images.Pixels, uint8(random.IntN(200)+map[bool]int{true: 55}[pixel%3 == i%3]))
		}
	}
	m := LearningRate{Images: images, Hidden: []int{12}, Batch: 5, Horizon: 80}
	model, err := m.Model(t.Context())
	require.NoError(t, err)
	loss := innerObjective(t, model)
	for _, level := range []int{0, len(m.Levels()) - 1} {
		const h = 1e-6
		gradient := vec.Of(make([]float64, 2))
		loss([]float64{-3, 3}, level, gradient)
		require.InEpsilonSlice(t, []float64{
			(loss([]float64{-3 + h, 3}, level, nil) - loss([]float64{-3 - h, 3}, level, nil)) / (2 * h),
			(loss([]float64{-3, 3 + h}, level, nil) - loss([]float64{-3, 3 - h}, level, nil)) / (2 * h),
		}, gradient.Float64s(), 1e-4)
	}

	for want, spoil := range map[string]func(*LearningRate){
		"a label for each":   func(m *LearningRate) { m.Images.Labels = nil },
		"from 1 to 20":       func(m *LearningRate) { m.Batch = 21 },
		"must be at least 1": func(m *LearningRate) { m.Hidden = []int{0} },
	} {
		spoilt := m
		spoil(&spoilt)
		_, err := spoilt.Model(t.Context())
		require.ErrorContains(t, err, want)
	}
}
