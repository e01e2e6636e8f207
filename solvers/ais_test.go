package solvers

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

func startPopulation(t *testing.T, solver Solver, objective *estimators.Func) *populationRun {
	t.Helper()
	run, err := solver.Start(Problem{Theta: vec.Of(make([]float64, objective.Dim)), Objective: objective})
	require.NoError(t, err)
	return run.(*populationRun)
}

// stepPopulation takes the steps numbered from first to before end, and returns the answer.
func stepPopulation(t *testing.T, run *populationRun, first, end uint64) []float64 {
	t.Helper()
	for step := first; step < end; step++ {
		_, err := run.Step(samplers.Key{Step: step})
		require.NoError(t, err)
	}
	answer := run.problem.Theta.Zeros()
	run.Finish(answer)
	return answer.Float64s()
}

// medianProblem is least at the median of its data, 0.5², though their mean is a third.
func medianProblem(threads int) *estimators.Func {
	const rows = 41
	objective := &estimators.Func{Dim: 1, Rows: rows, Batch: 1, NoisyLoss: func(x []float64, draw estimators.Draw) (sum float64) {
		for _, row := range draw.Rows {
			sum += math.Abs(x[0] - float64(row*row)/(40*40))
		}
		return sum / float64(len(draw.Rows))
	}}
	objective.SetThreads(threads)
	return objective
}

func TestAISWeightsTargetTheGibbsDensity(t *testing.T) {
	// exp(−f/λ) is N(0.3, 0.5²). Without the 1/q in the weights, one step would give N(0.24, 0.2).
	objective := &estimators.Func{Dim: 1, Loss: func(x []float64) float64 { return (x[0]-0.3)*(x[0]-0.3) + 1e6 }}
	run := startPopulation(t, AIS{Particles: 20000, Lambda: 0.5, Sigma: 1}.Paper(), objective)
	answer := stepPopulation(t, run, 0, 1)
	mean, variance := stat.PopMeanVariance(run.particles.values, run.weights)
	assert.InDelta(t, 0.3, mean, 0.015)
	assert.InDelta(t, 0.25, variance, 0.015)
	assert.InDelta(t, mean, answer[0], 1e-12)
	// ESS/N tends to 1/∫π²/q = s√(2 − s²) exp(−μ²/(2 − s²)).
	assert.InEpsilon(t, 20000*0.5*math.Sqrt(1.75)*math.Exp(-0.09/1.75), run.Diagnostics()["effective_sample_size"], 0.02)
}

func TestAISAtTheColdestTemperaturePicksTheBestParticle(t *testing.T) {
	run := startPopulation(t, AIS{Lambda: 1e-9}.Paper(), &estimators.Func{Dim: 1, Loss: func(x []float64) float64 { return 1000 + x[0] }})
	answer := stepPopulation(t, run, 0, 1)
	assert.Equal(t, floats.Min(run.particles.values), answer[0])
	assert.Equal(t, map[string]float64{"effective_sample_size": 1, "sigma": 0.1, "non_finite": 0}, run.Diagnostics())
}

func TestAISDefaultsWorkAtAnyScaleOfLoss(t *testing.T) {
	target := []float64{1, -2, 0.5, 0, 1.5}
	for _, scale := range []float64{1e-20, 1, 1e20} {
		objective := &estimators.Func{Dim: 5, Loss: func(x []float64) float64 { return scale * floats.Distance(x, target, 1) }}
		assert.InDeltaSlice(t, target, stepPopulation(t, startPopulation(t, AIS{}, objective), 0, 300), 0.005)
	}
}

func TestANISOnAllRowsIsAIS(t *testing.T) {
	want := stepPopulation(t, startPopulation(t, AIS{Lambda: 0.01}, medianProblem(1)), 0, 30)
	assert.InDelta(t, 0.25, want[0], 0.03)
	assert.Equal(t, want, stepPopulation(t, startPopulation(t, ANIS{Lambda: 0.01, Batch: 41}, medianProblem(3)), 0, 30))
	assert.NotEqual(t, want, stepPopulation(t, startPopulation(t, ANIS{Lambda: 0.01, Batch: 40}, medianProblem(1)), 0, 30))
}

func TestANISFindsTheMedianFromSingleRows(t *testing.T) {
	assert.InDelta(t, 0.25, stepPopulation(t, startPopulation(t, ANIS{Particles: 10}, medianProblem(1)), 0, 5000)[0], 0.03)
}

func TestANISResumesBitForBit(t *testing.T) {
	whole, resumed := startPopulation(t, ANIS{}, medianProblem(1)), startPopulation(t, ANIS{}, medianProblem(2))
	stepPopulation(t, whole, 0, 7)
	require.NoError(t, resumed.Restore(whole.State()))
	assert.Equal(t, stepPopulation(t, whole, 7, 20), stepPopulation(t, resumed, 7, 20))
	assert.ErrorContains(t, startPopulation(t, ANIS{Particles: 5}, medianProblem(1)).Restore(whole.State()), "resume with")
}

func TestResamplingIsProportional(t *testing.T) {
	weights := []float64{0, 0.55, 0, 0.3, 0.15, 0}
	cumulative, parents := floats.CumSum(make([]float64, 6), weights), make([]int, 10)
	for _, multinomial := range []bool{false, true} {
		random, shares, spread := rand.New(rand.NewPCG(1, 2)), make([]float64, 6), 0.0
		for range 2000 {
			resample(parents, cumulative, multinomial, random)
			children := make([]float64, 6)
			for _, parent := range parents {
				children[parent] += 0.1
			}
			floats.AddScaled(shares, 1.0/2000, children)
			spread = max(spread, 10*floats.Distance(children, weights, math.Inf(1)))
		}
		assert.InDeltaSlice(t, weights, shares, 0.012)
		assert.Zero(t, shares[0]+shares[2]+shares[5])
		assert.Equal(t, multinomial, spread > 1)
	}
}

func TestAISAvoidsAndCountsNonFiniteLosses(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		count, wall := 0.0, 0.5
		objective := &estimators.Func{Dim: 1, Loss: func(x []float64) float64 {
			if x[0] > wall {
				count++
				return bad
			}
			return -x[0]
		}}
		objective.SetThreads(1)
		run := startPopulation(t, AIS{}, objective)
		assert.InDelta(t, 0.49, stepPopulation(t, run, 0, 50)[0], 0.01)
		assert.Positive(t, count)
		assert.Equal(t, count, run.Diagnostics()["non_finite"])

		before := run.problem.Theta.Clone()
		wall = -9
		_, err := run.Step(samplers.Key{Step: 50})
		assert.ErrorIs(t, err, ErrNotFinite)
		assert.Equal(t, before, run.problem.Theta)
	}
}

func TestImportanceSamplingRefusesBadSettings(t *testing.T) {
	for want, solver := range map[string]Solver{
		"at least 2":         AIS{Particles: 1},
		"Lambda is -1":       AIS{Lambda: -1},
		"Sigma is NaN":       ANIS{Sigma: math.NaN()},
		"shrink and stay":    ANIS{Shrink: 1}.Paper(),
		"data set's 41 rows": ANIS{Batch: 42},
	} {
		_, err := solver.Start(Problem{Theta: vec.Of([]float64{0}), Objective: medianProblem(1)})
		assert.ErrorContains(t, err, want)
	}
	large := Problem{Theta: vec.Of(make([]float32, 1e6)), Objective: &estimators.Func{Dim: 1e6}}
	_, err := AIS{}.Start(large)
	assert.ErrorContains(t, err, "use at most 33, or evolution strategies")
	_, err = ANIS{Batch: 2, Particles: 2}.Start(large)
	assert.ErrorContains(t, err, "no data set")
}
