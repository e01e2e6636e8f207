package estimators

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// From far away the coarsest level looks exact, and the paper's next tuning is 40,000 of its steps off.
func TestTelescopeRetunesWhenTheGradientFades(t *testing.T) {
	distance := func(settings Telescope) float64 {
		source, theta, gradient := bindTelescope(t, settings, newLadder(14, false)), vec.Of([]float64{1e4, 1e4}), vec.Of(make([]float64, 2))
		var mean float64
		for step := range uint64(20000) {
			estimate, err := source.Estimate(Request{Theta: theta, Gradient: gradient, Key: samplers.Key{Step: step}})
			require.NoError(t, err)
			if theta.AddScaled(-0.2*estimate.Damping, gradient); step >= 10000 {
				mean += theta.At(0) / 10000
			}
		}
		return math.Abs(mean + 0.5)
	}
	require.Less(t, distance(Telescope{}), 0.2)
	require.Greater(t, distance(Telescope{MaxBackoff: 1}), 0.5)
}
