package importance

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestKHatIsTheShapeOfParetoRatios(t *testing.T) {
	for _, k := range []float64{0.2, 0.5, 0.9, 1.3} {
		logRatios := make([]float64, 8192)
		for i := range logRatios {
			logRatios[i] = 700 - k*math.Log((float64(i)+0.5)/8192)
		}
		w := Smooth(logRatios)
		assert.InDelta(t, k, w.KHat, 0.05)
		if assert.Equal(t, k < 0.7, w.Reliable()); k < 0.7 {
			assert.InDelta(t, 700-math.Log(1-k), w.LogMean, 0.01)
		} else {
			assert.Contains(t, w.Doubt(), "above 0.70")
		}
	}
}

func TestDegenerateRatios(t *testing.T) {
	ratios := make([]float64, 1024)
	assert.True(t, Smooth(ratios).Reliable(), "equal")
	for i := range ratios {
		ratios[i] = math.NaN()
	}
	assert.False(t, Smooth(ratios).Reliable(), "none")
	ratios[3] = 0
	assert.False(t, Smooth(ratios).Reliable(), "one")
}

func TestSampleAdaptsToAShiftedSkewedTarget(t *testing.T) {
	gamma, normal := distuv.Gamma{Alpha: 3, Beta: 1}, distuv.Normal{Mu: 1.5, Sigma: 1.6}
	set, err := Sample(samplers.Key{}, 4096, 2, func(points *mat.Dense) (logs []float64, _ error) {
		for i := range 4096 {
			logs = append(logs, 7+gamma.LogProb(points.At(i, 0)+2)+normal.LogProb(points.At(i, 1)))
		}
		return logs, nil
	})
	require.NoError(t, err)
	assert.True(t, set.Reliable())
	assert.InDelta(t, 7, set.LogMean, 0.01)
	s := Summarise(mat.Col(nil, 0, set.Points), set.W)
	assert.InDeltaSlice(t, []float64{1, math.Sqrt(3), gamma.Quantile(0.05) - 2, gamma.Quantile(0.95) - 2}, []float64{s.Mean, s.SD, s.Q05, s.Q95}, 0.05)
	assert.Empty(t, s.TailDoubt("x"))
}

func TestResampleKeepsEachCountWithinOne(t *testing.T) {
	counts := make([]float64, 8)
	for _, i := range Resample(samplers.Key{}, []float64{0, 0.5, 0.25, 0, 0.125, 0.125, 0, 0}) {
		counts[i]++
	}
	assert.Equal(t, []float64{0, 4, 2, 0, 1, 1, 0, 0}, counts)
}
