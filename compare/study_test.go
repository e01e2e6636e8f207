package compare_test

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/compare"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func TestFiguresMatchClosedFormsAndAFailureStaysInItsRow(t *testing.T) {
	result, err := compare.Study{Model: bowl, Steps: 100, Seeds: 3, Candidates: []compare.Candidate{
		{Name: "<mc>", Estimator: estimators.Pathwise{Samples: 8}, Solver: solvers.SGD{Rate: 0.1}},
		{Name: "diverges", Solver: solvers.SGD{Rate: 1e6}},
		{Name: "ais", Solver: solvers.AIS{Particles: 4}},
	}}.Run(t.Context())
	require.NoError(t, err)
	mc := result.Rows[0]
	require.InEpsilon(t, 4*4/8.0, mc.Variance, 0.2)
	require.InEpsilon(t, 4, mc.Loss.Mean, 0.05)
	require.InEpsilon(t, 4+36*0.8*0.8, mc.Curve[0].Loss.Mean, 0.2)
	require.ErrorIs(t, result.Rows[1].Err, solvers.ErrNotFinite)
	require.True(t, math.IsNaN(result.Rows[2].Variance))
	require.Contains(t, result.String(), "diverges failed at seed 0")

	var page strings.Builder
	require.NoError(t, result.WriteHTML(&page, "bowl"))
	require.Equal(t, 4, strings.Count(page.String(), "<polygon"))
	require.NotContains(t, page.String(), "<mc>")
}

func TestTheCommonLossWeighsEveryRowAlike(t *testing.T) {
	data, err := datasets.FromTensors(map[string]tensor.Tensor{"x": tensor.New(tensor.WithBacking([]float64{1, 2, 3, 4, 100}))})
	require.NoError(t, err)
	result, err := compare.Study{
		Model: func(b *graph.Builder) *gorgonia.Node {
			return graph.Mean(graph.Add(b.Data("x"), graph.Square(b.Param("theta", nil))))
		},
		Options:    []quasigrad.Option{quasigrad.WithData(data), quasigrad.WithBatch(2)},
		Candidates: []compare.Candidate{{Name: "a", Options: []quasigrad.Option{quasigrad.WithBatch(1)}}}, Seeds: 2, Epochs: 1,
	}.Run(t.Context())
	require.NoError(t, err)
	require.InDelta(t, 22, result.Rows[0].Loss.Mean, 1e-5)
	require.Empty(t, result.Winner)
}

func TestMistakesAreRefusedBeforeAnyRun(t *testing.T) {
	good := compare.Candidate{Name: "good"}
	odd := compare.Candidate{Name: "odd", Estimator: estimators.Pathwise{Sampler: samplers.Antithetic{}, Samples: 3}}
	for want, study := range map[string]compare.Study{
		"either a Model or an Objective": {Candidates: []compare.Candidate{good}},
		"no candidates":                  {Model: bowl},
		"at least 2":                     {Model: bowl, Candidates: []compare.Candidate{good}, Seeds: 1},
		"none may be given twice":        {Model: bowl, Candidates: []compare.Candidate{good, good}},
		"odd: ":                          {Model: bowl, Candidates: []compare.Candidate{good, odd}},
		"WithSteps has no effect":        {Model: bowl, Candidates: []compare.Candidate{good}, Options: []quasigrad.Option{quasigrad.WithSteps(1)}},
	} {
		study.Log = func(message string) { t.Error("it ran:", message) }
		_, err := study.Run(t.Context())
		require.ErrorContains(t, err, want)
	}
}

func TestCancellationAndAFailingLossEndTheStudy(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	study := compare.Study{Model: bowl, Candidates: []compare.Candidate{{Name: "a"}}, Log: func(string) { cancel() }}
	_, err := study.Run(ctx)
	require.ErrorIs(t, err, context.Canceled)
	study.Loss = func(*quasigrad.Result) (float64, error) { return 0, errors.ErrUnsupported }
	_, err = study.Run(t.Context())
	require.ErrorIs(t, err, errors.ErrUnsupported)
}

// On the bubble's clock, a gradient takes exactly 1 ms a sample.
func TestEqualTimeGivesTheCheaperCandidateMoreStepsAndTheWin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		objective := &estimators.Func{
			Dim: 1, Noise: 1,
			NoisyLoss: func(theta []float64, _ estimators.Draw) float64 { return theta[0] },
			NoisyGradient: func(_ []float64, _ estimators.Draw, gradient []float64) {
				time.Sleep(time.Millisecond)
				gradient[0] = 1
			},
		}
		solver := solvers.SGD{Rate: 1}
		result, err := compare.Study{Objective: objective, Start: []float64{0}, Time: 40 * time.Millisecond, Seeds: 2, Threads: 1, Candidates: []compare.Candidate{
			{Name: "dear", Estimator: estimators.Pathwise{Samples: 4}, Solver: solver}, {Name: "cheap", Solver: solver},
		}}.Run(t.Context())
		require.NoError(t, err)
		dear, cheap := result.Rows[0], result.Rows[1]
		require.InDeltaSlice(t, []float64{-10, -40, -10, 0.04, 0.01, 0.004},
			[]float64{dear.Loss.Mean, cheap.Loss.Mean, result.Target, dear.SecondsToTarget.Mean, cheap.SecondsToTarget.Mean, dear.EstimateSeconds}, 1e-9)
		require.Equal(t, "cheap", result.Winner)
	})
}
