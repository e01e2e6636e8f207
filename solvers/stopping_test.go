package solvers_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

var selfStopping = []solvers.Solver{solvers.SQN{}, solvers.LBFGS{}}

// scaledBowl is offset + size·Σ (θⱼ/scaleⱼ − 1 − zⱼ)²/2, which is least at θ = scale.
func scaledBowl(offset, size float64, scale ...float64) *estimators.Func {
	objective := &estimators.Func{
		Dim: len(scale), Noise: len(scale),
		NoisyLoss: func(x []float64, d estimators.Draw) float64 {
			loss := offset
			for j, z := range d.Normal {
				residual := x[j]/scale[j] - 1 - z
				loss += size * residual * residual / 2
			}
			return loss
		},
		NoisyGradient: func(x []float64, d estimators.Draw, gradient []float64) {
			for j, z := range d.Normal {
				gradient[j] = size * (x[j]/scale[j] - 1 - z) / scale[j]
			}
		},
	}
	objective.SetThreads(1)
	return objective
}

func TestStoppingIgnoresScaleAndOffset(t *testing.T) {
	for _, c := range []struct {
		offset, size float64
		scale        []float64
	}{
		{-1.5, 1, []float64{1, 1, 1}}, // the least loss is 0, where a relative test never fires
		{1e8, 1, []float64{1, 1, 1}},  // and here it would fire at once
		{0, 1e-9, []float64{1, 1, 1}},
		{0, 1, []float64{1e-8, 1e-8, 1e-8}},
		{0, 1, []float64{1e8, 1e8, 1e8}},
		{0, 1, []float64{1e-3, 1, -1e3}},
	} {
		for _, solver := range selfStopping {
			for seed := range uint64(3) {
				theta := make([]float64, 3)
				steps := converge(t, solver, bind(t, scaledBowl(c.offset, c.size, c.scale...), vec.Of(theta), 8), seed)
				assert.Less(t, steps, 1000, "%v on %v", solver, c)
				for j, scale := range c.scale {
					assert.InEpsilon(t, scale, theta[j], 0.1, "%v on %v", solver, c)
				}
			}
		}
	}
}

func TestAutoStop(t *testing.T) {
	for _, solver := range []solvers.Solver{
		solvers.SGD{AutoStop: true}, solvers.AdaGrad{AutoStop: true}, solvers.Adam{Rate: 0.01, AutoStop: true},
	} {
		require.True(t, solver.(solvers.SelfStopping).StopsItself())
		theta := make([]float64, 2)
		converge(t, solver, bind(t, scaledBowl(0, 1, 1, 2), vec.Of(theta), 4), 0)
		require.InEpsilonSlice(t, []float64{1, 2}, theta, 0.05)

		// The second parameter's gradient is tiny, and yet far from its error.
		problem := bind(t, scaledBowl(0, 1, 1, 1e9), vec.Of(make([]float64, 2)), 4)
		problem.Steps = 3000
		report, _, err := solve(t, solver, problem, 0)
		require.NoError(t, err)
		require.False(t, report.Converged)
	}
}

func scalar(loss, slope func(float64) float64) *estimators.Func {
	return &estimators.Func{
		Dim:      1,
		Loss:     func(x []float64) float64 { return loss(x[0]) },
		Gradient: func(x, gradient []float64) { gradient[0] = slope(x[0]) },
	}
}

func TestStoppingWithoutNoise(t *testing.T) {
	cosh := scalar(func(x float64) float64 { return math.Cosh(x-1) - 1 }, func(x float64) float64 { return math.Sinh(x - 1) })
	for _, solver := range append(selfStopping, solvers.SGD{AutoStop: true}, solvers.Adam{Rate: 0.01, AutoStop: true}) {
		for _, theta := range []*vec.Vector{vec.Of([]float64{3}), vec.Of([]float32{3}), vec.Of([]float64{1})} {
			converge(t, solver, bind(t, cosh, theta, 0), 0)
			require.InDelta(t, 1, theta.At(0), 1e-3, "%v", solver)
		}
	}
	for _, solver := range selfStopping {
		theta := vec.Of([]float64{60})
		converge(t, solver, bind(t, cosh, theta, 0), 0)
		require.InDelta(t, 1, theta.At(0), 1e-3, "%v from far away", solver)
	}
}

func TestSearchesBackOffFromNonFinitePoints(t *testing.T) {
	// σ is a parameter, starts 1000 times too large, and is NaN one short step past its optimum.
	for _, solver := range append(selfStopping, solvers.SQN{Interval: 5}, solvers.SQN{Rate: 1e-6, Step: 1}) {
		for seed := range uint64(3) {
			model := gaussian([][]float64{{1000, 0}, {0, 100}})
			theta := model.start()
			converge(t, solver, bind(t, model, theta, 16), seed)
			require.InEpsilonSlice(t, []float64{1, 1, 0.001, 0.01}, theta.Float64s(), 0.1)
		}
	}
}

func TestHopelessProblemsEndWithTheirCause(t *testing.T) {
	improper := func(logSigma bool, theta *vec.Vector) solvers.Problem {
		model := gaussian([][]float64{{1, 0}})
		model.logSigma = logSigma
		theta.Copy(model.start())
		return bind(t, model, theta, 16)
	}
	line := func(loss, slope func(float64) float64) solvers.Problem {
		return bind(t, scalar(loss, slope), vec.Of([]float64{1}), 0)
	}
	for _, solver := range selfStopping {
		for i, c := range []struct {
			problem solvers.Problem
			cause   string
		}{
			{improper(true, vec.Of(make([]float64, 4))), "improper"},
			{improper(true, vec.Of(make([]float32, 4))), "improper"},
			{improper(false, vec.Of(make([]float64, 4))), "improper"},
			{improper(false, vec.Of(make([]float32, 4))), "improper"},
			{line(func(x float64) float64 { return x }, func(float64) float64 { return 1 }), "without bound"},
			{line(func(x float64) float64 { return -math.Log(x) }, func(x float64) float64 { return -1 / x }), "improper"},
			{line(math.Log, func(x float64) float64 { return 1 / x }), "no longer finite"},
			{line(func(x float64) float64 { return x * x }, func(x float64) float64 { return -2 * x }), "line search failed"},
			{line(func(float64) float64 { return math.NaN() }, math.Sin), "not finite at the start"},
		} {
			c.problem.Steps = 5000
			report, steps, err := solve(t, solver, c.problem, 0)
			assert.False(t, report.Converged, "%v, case %d", solver, i)
			assert.Contains(t, fmt.Sprint(report.Stop, err), c.cause, "%v, case %d, %d steps, %v", solver, i, steps, c.problem.Theta)
			assert.True(t, c.problem.Theta.Finite())
		}
	}
}

func TestFitIgnoresAPredictorsScaleAndOffset(t *testing.T) {
	// A line through 21 points. The slope's posterior mean is 1 in every case.
	for _, c := range []struct{ scale, offset float64 }{{1, 0}, {1e4, 0}, {1e-4, 0}, {1, 1000}} {
		var rows [][]float64
		for x := -10.0; x <= 10; x++ {
			rows = append(rows, []float64{1, c.scale*x + c.offset})
		}
		sd := 1 / (c.scale * math.Sqrt(770))
		for _, solver := range selfStopping {
			model := gaussian(rows)
			model.logSigma = true
			theta := model.start()
			converge(t, solver, bind(t, model, theta, 128), 0)
			assert.InDelta(t, 1, theta.At(1), 0.2*sd, "%v on %v", solver, c)
		}
	}
}
