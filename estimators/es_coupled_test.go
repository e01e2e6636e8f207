package estimators

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/quasigrad/quasigrad/samplers"
)

func TestESIsUnbiasedOnAQuadraticWithEverySampler(t *testing.T) {
	for _, name := range samplers.Names() {
		sampler, _ := samplers.Named(name)
		for _, form := range []Form{Antithetic, ForwardDifference} {
			es := ES{Sampler: sampler, Samples: 4, Sigma: 0.5, Form: form}
			assert.Less(t, esBias(t, es, tiltedBowl, []float64{1, -0.5, 2}, []float64{4, -2, 1}), 4.0, "%s, form %d", name, form)
		}
	}
}

func TestESUsesASamplersOwnPairs(t *testing.T) {
	for sampler, cost := range map[samplers.Sampler]float64{
		samplers.Sobol{}: 8, samplers.Orthogonal{}: 8, samplers.Antithetic{}: 8, samplers.OrthogonalAntithetic{}: 8,
		samplers.InverseLength{}: 9, samplers.OrthogonalCoupled{}: 9,
	} {
		points := map[[3]float64]bool{}
		source := bindES(t, ES{Sampler: sampler, Samples: 8}, 3, func(x []float64) float64 {
			points[[3]float64(x)] = true
			return 1000
		})
		gradient, estimate := esGradient(t, source, []float64{1, 2, 3}, 0)
		assert.Equal(t, cost, estimate.Cost, "%v", sampler)
		assert.Len(t, points, int(cost), "%v evaluates no point twice", sampler)
		assert.InDeltaSlice(t, []float64{0, 0, 0}, gradient, 1e-9, "%v cancels a constant", sampler)
	}
}

func TestESWarnsAboutItsDirections(t *testing.T) {
	warning := func(es ES) string { return bindES(t, es, 3, tiltedBowl).(*esSource).Warning() }
	assert.Contains(t, warning(ES{Sampler: samplers.Hadamard{}}), "biased")
	assert.Contains(t, warning(ES{Sampler: samplers.Sobol{}, Samples: 14}), "7")
	assert.Empty(t, warning(ES{Sampler: samplers.Sobol{}, Samples: 16}))
}
