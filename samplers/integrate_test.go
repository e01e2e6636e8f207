package samplers_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
)

// The expectation of lognormal over standard normal points is exp(1/8).
func lognormal(z []float64) float64 { return math.Exp(0.3*z[0] + 0.4*z[1]) }

func TestStandardErrorsCoverTheTruth(t *testing.T) {
	const repeats = 400
	for _, name := range []string{"mc", "sobol", "orthogonal-antithetic"} {
		var covered float64
		for r := range uint64(repeats) {
			integral, err := samplers.Integrate(t.Context(), lognormal, 2,
				samplers.IntegrateOptions{Sampler: named(t, name), Key: samplers.Key{Seed: r}, Normal: true, N: 32})
			require.NoError(t, err)
			if math.Abs(integral.Mean-math.Exp(0.125)) < 1.341*integral.StandardError { // 80% for Student's t with 15 degrees
				covered++
			}
		}
		assert.InDelta(t, 0.8, covered/repeats, 0.07, name)
	}
}

func TestIntegrateRunsUntilTheTolerance(t *testing.T) {
	calls := 0
	counted := func(z []float64) float64 { calls++; return lognormal(z) }
	options := samplers.IntegrateOptions{Normal: true, N: 12, Tolerance: 5e-5}
	integral, err := samplers.Integrate(t.Context(), counted, 2, options)
	require.NoError(t, err)
	assert.InDelta(t, math.Exp(0.125), integral.Mean, 4*options.Tolerance)
	assert.LessOrEqual(t, integral.StandardError, options.Tolerance)
	assert.Equal(t, calls, integral.Evaluations)
	assert.Contains(t, integral.Warning, "power of two")

	options.MaxEvaluations = 2000
	integral, err = samplers.Integrate(t.Context(), lognormal, 2, options)
	assert.ErrorIs(t, err, samplers.ErrTolerance)
	assert.Equal(t, 16*(12+24+48), integral.Evaluations)
	assert.InDelta(t, math.Exp(0.125), integral.Mean, 5*integral.StandardError)

	integral, err = samplers.Integrate(t.Context(), func(u []float64) float64 { return u[0] }, 1,
		samplers.IntegrateOptions{Sampler: samplers.Lattice{}, N: 1<<19 + 1, Replicates: 2, Tolerance: 1e-30})
	assert.ErrorIs(t, err, samplers.ErrTolerance, "the lattice runs out")
	assert.InDelta(t, 0.5, integral.Mean, 1e-4)
}

func TestIntegrateRefuses(t *testing.T) {
	for want, options := range map[string]samplers.IntegrateOptions{
		"no standard error":         {Sampler: samplers.Halton{Unscrambled: true}},
		"from 1 replicates":         {Replicates: 1},
		"tolerance is NaN":          {Tolerance: math.NaN()},
		"number of points is -1":    {N: -1},
		"must be even":              {Sampler: samplers.Antithetic{}, N: 3},
		"more than 100 evaluations": {MaxEvaluations: 100},
	} {
		_, err := samplers.Integrate(t.Context(), lognormal, 2, options)
		assert.ErrorContains(t, err, want)
	}
	_, err := samplers.Integrate(t.Context(), func(z []float64) float64 { return math.Log(z[0]) }, 1, samplers.IntegrateOptions{Normal: true})
	assert.ErrorContains(t, err, "the function is NaN at a point that starts [-")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err = samplers.Integrate(ctx, func([]float64) float64 { cancel(); return 0 }, 1, samplers.IntegrateOptions{})
	assert.ErrorIs(t, err, context.Canceled)
}

func TestStarDiscrepancy(t *testing.T) {
	for want, points := range map[float64][]float64{0.125: {0.875, 0.125, 0.625, 0.375}, 0.25: {0, 0.25, 0.5, 0.75}, 1: {1}} {
		got, err := samplers.StarDiscrepancy(points)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestDiscrepancyRefuses(t *testing.T) {
	for want, points := range map[string][]float64{
		"no points": nil, "no whole number": {0.1}, "coordinate 1 of point 0 is -1": {0, -1}, "is NaN": {math.NaN(), 0},
	} {
		_, err := samplers.L2StarDiscrepancy(points, 2)
		assert.ErrorContains(t, err, want)
	}
	_, err := samplers.L2StarDiscrepancy(make([]float64, 601), 601)
	assert.ErrorContains(t, err, "at most 600")
}
