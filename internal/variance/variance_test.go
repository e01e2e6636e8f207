package variance_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/variance"
	"github.com/quasigrad/quasigrad/vec"
)

// The gradient is (10⁹ + 2z, z + 100·row) for a row that is 0 or 1.
func TestVarianceOfKnownNoiseWithAndWithoutTheMinibatch(t *testing.T) {
	objective := &estimators.Func{
		Dim: 2, Noise: 1, Rows: 2, Batch: 1,
		NoisyLoss: func([]float64, estimators.Draw) float64 { return 0 },
		NoisyGradient: func(_ []float64, draw estimators.Draw, gradient []float64) {
			gradient[0] += 1e9 + 2*draw.Normal[0]
			gradient[1] += draw.Normal[0] + 100*float64(draw.Rows[0])
		},
	}
	for fresh, want := range map[bool]float64{false: 5.0 / 4, true: 5.0/4 + 2500} {
		m, err := variance.Measure(t.Context(), objective, estimators.Pathwise{Samples: 4}, vec.Of(make([]float64, 2)), 1, 4000, fresh)
		require.NoError(t, err)
		require.InEpsilon(t, want, m.Variance, 0.07)
	}
}
