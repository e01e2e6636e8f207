package models_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

func TestLanguageModelLearnsATextAndContinuesIt(t *testing.T) {
	m := models.LanguageModel{Units: 24, Embedding: 8, Horizon: 20}
	train, valid, err := m.Split([]byte(strings.Repeat("abracadabra ", 200)))
	require.NoError(t, err)
	result, err := quasigrad.Fit(t.Context(), m.Loss, quasigrad.WithData(train), quasigrad.WithBatch(8), quasigrad.WithSteps(400),
		quasigrad.WithEstimator(estimators.Telescope{Roulette: true}), quasigrad.WithSolver(solvers.Adam{Rate: 0.03}))
	require.NoError(t, err)
	loss, err := quasigrad.Loss(t.Context(), m.Loss, result.Params, quasigrad.WithData(valid))
	require.NoError(t, err)
	require.Less(t, loss, 0.2, "from the last byte alone it would be 0.55")

	draw := func(prompt string, length int, temperature float64) (text string) {
		drawn, err := quasigrad.Predict(t.Context(), func(b *graph.Builder) []*gorgonia.Node {
			return []*gorgonia.Node{m.Continue(b, []byte(prompt), length, temperature)}
		}, result.Params)
		require.NoError(t, err)
		for _, c := range drawn[0].Data().([]float32) {
			text += string(rune(c))
		}
		return text
	}
	require.Equal(t, "dabra abraca", draw("abraca", 12, 0.1))
	hot := draw("", 2000, 1e6)
	require.Contains(t, hot, "\x00")
	require.Contains(t, hot, "ÿ")
}

func TestLanguageModelLevelsAreShorterWindows(t *testing.T) {
	evaluate := func(m models.LanguageModel, terms ...estimators.Term) (float64, *vec.Vector, *vec.Vector) {
		text := []float64{3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9}[:m.Horizon+1]
		data, err := datasets.FromTensors(map[string]tensor.Tensor{"text": tensor.New(tensor.WithShape(1, len(text)), tensor.WithBacking(text))})
		require.NoError(t, err)
		m.Units, m.Embedding = 3, 2
		objective, err := quasigrad.Compile(m.Loss, quasigrad.WithData(data), quasigrad.WithDtype(tensor.Float64))
		require.NoError(t, err)
		q := estimators.Query{Theta: objective.Start(), Gradient: objective.Start(), Terms: terms}
		estimate, err := objective.Evaluate(q)
		require.NoError(t, err)
		return estimate.Loss, q.Gradient, q.Theta
	}
	want, wantGradient, theta := evaluate(models.LanguageModel{Horizon: 5})
	require.InDelta(t, math.Log(256), want, 0.5)
	got, gradient, _ := evaluate(models.LanguageModel{Horizon: 12, Recompute: true}, estimators.Term{Level: 2, Weight: 1})
	require.InDelta(t, want, got, 1e-13)
	require.InDeltaSlice(t, wantGradient.Float64s(), gradient.Float64s(), 1e-13)

	penalised, _, _ := evaluate(models.LanguageModel{Horizon: 5, Penalty: 0.5})
	biases := 256.0/9 + 12.0/9 // their expected sum of squares
	require.InDelta(t, (theta.Dot(theta)-biases)/2, penalised-want, 3)
}

func TestTextWindowsCoverTheTextAndKeepValidationApart(t *testing.T) {
	text := make([]byte, 200)
	for i := range text {
		text[i] = byte(i)
	}
	m := models.LanguageModel{Horizon: 4}
	train, valid, err := m.Split(text)
	require.NoError(t, err)
	starts, window := map[float64]bool{}, vec.Of(make([]float64, 5))
	for step := range uint64(60) {
		for row := range train.Rows() {
			require.NoError(t, train.Read(window, "text", []int{row}, samplers.Key{Step: step}))
			require.Equal(t, window.At(0)+4, window.At(4))
			require.Less(t, window.At(4), 190.0)
			starts[window.At(0)] = true
		}
	}
	require.Len(t, starts, 186)
	require.NoError(t, valid.Read(window, "text", []int{1}, samplers.Key{Step: 7}))
	require.Equal(t, []float64{194, 195, 196, 197, 198}, window.Float64s())
	require.Error(t, valid.Read(window, "text", []int{2}, samplers.Key{}))

	_, _, err = m.Split(text[:10])
	require.NoError(t, err)
	_, _, err = m.Split(text[:9])
	require.ErrorContains(t, err, "a longer text or a shorter horizon")
}
