package solvers_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/optimize"
	"gonum.org/v1/gonum/optimize/functions"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

type testFunction interface {
	Func(x []float64) float64
	Grad(gradient, x []float64)
}

func TestLBFGSAgreesWithGonum(t *testing.T) {
	var ours, theirs int
	for _, c := range []struct {
		f     testFunction
		start []float64
		delta float64
	}{
		{functions.Beale{}, []float64{1, 1}, 1e-6},
		{functions.ExtendedRosenbrock{}, []float64{-1.2, 1}, 1e-6},
		{functions.ExtendedRosenbrock{}, slices.Repeat([]float64{-2}, 20), 1e-6},
		{functions.Wood{}, []float64{-3, -1, -3, -1}, 1e-6},
		{functions.HelicalValley{}, []float64{-1, 0, 0}, 1e-6},
		{functions.BrownBadlyScaled{}, []float64{1, 1}, 1e-4},
		{functions.BrownAndDennis{}, []float64{25, 5, -5, -1}, 1e-6},
		{functions.Gaussian{}, []float64{0.4, 1, 0}, 1e-6},
		{functions.PenaltyI{}, []float64{1, 2, 3, 4}, 1e-4},
		{functions.VariablyDimensioned{}, []float64{0.8, 0.6, 0.4, 0.2, 0}, 1e-6},
		{functions.Watson{}, make([]float64, 6), 1e-5},
		{functions.ExtendedPowellSingular{}, []float64{3, -1, 0, 1}, 1e-2},
	} {
		name := fmt.Sprintf("%T", c.f)
		want, _ := optimize.Minimize(optimize.Problem{Func: c.f.Func, Grad: c.f.Grad}, c.start, nil, &optimize.LBFGS{})
		theirs += want.FuncEvaluations
		objective := &estimators.Func{
			Dim:      len(c.start),
			Loss:     func(x []float64) float64 { ours++; return c.f.Func(x) },
			Gradient: func(x, gradient []float64) { c.f.Grad(gradient, x) },
		}
		got := slices.Clone(c.start)
		converge(t, solvers.LBFGS{}, bind(t, objective, vec.Of(got), 0), 0)
		require.InDeltaSlice(t, want.X, got, c.delta, name)
		require.InDelta(t, want.F, c.f.Func(got), 1e-10*(1+want.F), name)
	}
	require.Less(t, ours, 2*theirs)
}

func TestLBFGSStartsAtTheMinimum(t *testing.T) {
	f := functions.ExtendedRosenbrock{}
	objective := &estimators.Func{Dim: 2, Loss: f.Func, Gradient: func(x, gradient []float64) { f.Grad(gradient, x) }}
	for _, theta := range []*vec.Vector{vec.Of([]float64{-1.2, 1}), vec.Of([]float32{-1.2, 1}), vec.Of([]float64{1, 1})} {
		converge(t, solvers.LBFGS{}, bind(t, objective, theta, 0), 0)
		require.Less(t, converge(t, solvers.LBFGS{}, bind(t, objective, theta, 0), 0), 30)
		require.InDelta(t, 1, theta.At(0), 1e-3)
	}
}

func TestLBFGSSampleLimit(t *testing.T) {
	model := logistic()
	report, _, err := solve(t, solvers.LBFGS{MaxSamples: 64}, bind(t, model, model.start(), 32), 0)
	require.NoError(t, err)
	require.False(t, report.Converged)
	require.Contains(t, report.Stop, "limit of 64 samples")

	report, _, err = solve(t, solvers.LBFGS{MaxSamples: 32}, bind(t, model, model.start(), 32), 0)
	require.NoError(t, err)
	require.True(t, report.Converged)
	require.Contains(t, report.Stop, "32 fixed samples")
}

func TestLBFGSOutgrowsAnUnboundedAverage(t *testing.T) {
	// θ₀ + θ₁z₁ + … + θ₄z₄ can be 0 at 2 points however large θ is, and the logarithms then win.
	objective := &estimators.Func{
		Dim: 5, Noise: 4,
		NoisyLoss: func(x []float64, d estimators.Draw) float64 {
			sum := x[0] + vec.Of(x[1:]).Dot(vec.Of(d.Normal))
			return sum*sum/2 - math.Log(x[1]*x[1]+x[2]*x[2]+x[3]*x[3]+x[4]*x[4])/2
		},
		NoisyGradient: func(x []float64, d estimators.Draw, gradient []float64) {
			scales := vec.Of(x[1:])
			gradient[0] = x[0] + scales.Dot(vec.Of(d.Normal))
			for j, z := range d.Normal {
				gradient[1+j] = gradient[0]*z - x[1+j]/scales.Dot(scales)
			}
		},
	}
	theta := []float64{1, 1, 1, 1, 1}
	converge(t, solvers.LBFGS{}, bind(t, objective, vec.Of(theta), 2), 0)
	require.InDelta(t, 1, vec.Of(theta[1:]).Dot(vec.Of(theta[1:])), 0.15)
}
