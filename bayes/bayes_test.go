package bayes_test

import (
	"context"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/bayes"
	dist "github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/flows"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func fit(t *testing.T, model bayes.Model, options bayes.Options) *bayes.Posterior {
	t.Helper()
	if options.Draws == 0 {
		options.Draws = 2048
	}
	p, err := bayes.Fit(t.Context(), model, options)
	require.NoError(t, err)
	return p
}

type moments interface {
	Mean() float64
	StdDev() float64
	Quantile(float64) float64
}

func assertMarginal(t *testing.T, p *bayes.Posterior, name string, want moments) {
	t.Helper()
	got, ok := p.Summaries.Find(name)
	require.True(t, ok, name)
	assert.InDeltaSlice(t, []float64{want.Mean(), want.StdDev()}, []float64{got.Mean, got.SD}, 0.05*want.StdDev(), name)
	assert.InDeltaSlice(t, []float64{want.Quantile(0.05), want.Quantile(0.95)}, []float64{got.Q05, got.Q95}, 0.15*want.StdDev(), name)
}

// The densities are normalised, so a wrong Jacobian also shows in the evidence.
func TestConstraintsRecoverKnownDistributions(t *testing.T) {
	p := fit(t, func(b *bayes.Builder) node {
		rate := b.Positive("rate")
		share := b.Report("share", graph.Div(b.Interval("part", b.Scalar(0), rate), rate))
		dirichlet := graph.Mul(b.Constant([]float64{1, 2, 4}), graph.Log(b.Simplex("w", 2, 3)))
		return total(dist.Gamma{Shape: b.Scalar(3), Rate: b.Scalar(2)}.LogProb(rate), graph.Neg(graph.Log(rate)),
			dist.Beta{Alpha: b.Scalar(2), Beta: b.Scalar(5)}.LogProb(share), dirichlet, b.Scalar(2*math.Log(362880.0/48)))
	}, bayes.Options{Draws: 4096, Start: map[string][]float64{"rate": {4}, "part": {3}, "w": {0.2, 0.3, 0.5, 0.1, 0.1, 0.8}}})
	assert.Empty(t, p.Warnings)
	assertMarginal(t, p, "rate", distuv.Gamma{Alpha: 3, Beta: 2})
	assertMarginal(t, p, "share", distuv.Beta{Alpha: 2, Beta: 5})
	assertMarginal(t, p, "w[0,1]", distuv.Beta{Alpha: 3, Beta: 7})
	assertMarginal(t, p, "w[1,2]", distuv.Beta{Alpha: 5, Beta: 5})
	assert.InDelta(t, 0, p.LogEvidence, 0.02)
	assert.Less(t, p.ELBO, p.LogEvidence)

	assert.Equal(t, []int{4096, 2, 3}, []int(p.Draws("w").Shape()))
	assert.InDelta(t, 1.5, stat.Mean(p.Draws("rate").Data().([]float64), nil), 0.03)
	assert.Nil(t, p.Draws("unknown"))
}

// correlated is a normalised Gaussian in which x[1] follows x[0], with a correlation of 0.8.
func correlated(unit float64) bayes.Model {
	return func(b *bayes.Builder) node {
		x := b.Real("x", 3)
		mean := graph.Stack(0, b.Scalar(2*unit), graph.Scale(graph.Index(x, 0, 0), 0.8/unit), b.Scalar(-1))
		return total(dist.Normal{Mean: mean, Scale: b.Constant([]float64{unit, 0.6, 0.5})}.LogProb(x))
	}
}

func TestFamiliesReachTheirKnownELBOs(t *testing.T) {
	meanField := math.Log(0.6) // ½ ln(1 − ρ²)
	for name, c := range map[string]struct {
		options bayes.Options
		elbo    float64
	}{
		"whitened mean-field": {bayes.Options{Family: flows.MeanField{}}, 0},
		"mean-field":          {bayes.Options{Family: flows.MeanField{}, Whitening: bayes.DiagonalWhitening}, meanField},
		"low-rank":            {bayes.Options{Family: flows.LowRank{Rank: 1}, Whitening: bayes.NoWhitening}, 0},
		"full-rank":           {bayes.Options{Whitening: bayes.NoWhitening}, 0},
		"sqn":                 {bayes.Options{Whitening: bayes.DiagonalWhitening, Solver: solvers.SQN{}}, 0},
		"landing, mean-field": {bayes.Options{Family: flows.MeanField{}, Whitening: bayes.DiagonalWhitening, StickTheLanding: true}, meanField},
		"landing, low-rank":   {bayes.Options{Family: flows.LowRank{Rank: 2}, Whitening: bayes.DiagonalWhitening, StickTheLanding: true}, 0},
		"landing, full-rank":  {bayes.Options{Whitening: bayes.DiagonalWhitening, StickTheLanding: true}, 0},
		"score":               {bayes.Options{Family: flows.MeanField{}, Whitening: bayes.DiagonalWhitening, Estimator: estimators.Score{Sampler: samplers.Sobol{}, Samples: 64}}, meanField},
	} {
		t.Run(name, func(t *testing.T) {
			p := fit(t, correlated(1), c.options)
			assert.InDelta(t, c.elbo, p.ELBO, 0.02)
			assert.Empty(t, p.Warnings)
			assertMarginal(t, p, "x[1]", distuv.Normal{Mu: 1.6, Sigma: 1})
		})
	}
}

func TestUnitsAndThreadsChangeNothing(t *testing.T) {
	for _, unit := range []float64{1e-6, 1e6} {
		p := fit(t, correlated(unit), bayes.Options{Threads: 1})
		assert.Empty(t, p.Warnings)
		assertMarginal(t, p, "x[0]", distuv.Normal{Mu: 2 * unit, Sigma: unit})
		assert.Equal(t, p.Summaries, fit(t, correlated(unit), bayes.Options{Threads: 3}).Summaries)
	}
}

func TestManyUnknownsNeedNoHessian(t *testing.T) {
	p := fit(t, func(b *bayes.Builder) node {
		return total(dist.Normal{Mean: b.Scalar(3), Scale: b.Scalar(0.01)}.LogProb(b.Real("x", 1001)))
	}, bayes.Options{Draws: 256})
	assert.True(t, p.Converged, p.Stop)
	assert.InDelta(t, 3, p.Summaries[1000].Mean, 0.003)
	assert.InEpsilon(t, 0.01, p.Summaries[1000].SD, 0.2)
}

func TestWrongAnswersGetWarnings(t *testing.T) {
	for want, model := range map[string]bayes.Model{
		"k-hat": func(b *bayes.Builder) node { // Neal's funnel
			v := b.Real("v")
			return total(dist.Normal{Scale: b.Scalar(3)}.LogProb(v), dist.Normal{LogScale: graph.Scale(v, 0.5)}.LogProb(b.Real("x", 9)))
		},
		"several modes": func(b *bayes.Builder) node {
			return graph.LogSumExp(dist.Normal{Mean: b.Constant([]float64{-3, 3}), Scale: b.Scalar(0.1)}.LogProb(b.Real("x")))
		},
		"so long a tail": func(b *bayes.Builder) node { return dist.HalfCauchy{}.LogProb(b.Positive("x")) },
		"not finite in some draws": func(b *bayes.Builder) node {
			x := b.Real("x")
			b.Report("root", graph.Sqrt(x))
			return dist.Normal{}.LogProb(x)
		},
		"the line search failed": func(b *bayes.Builder) node { // its gradient points the wrong way
			x := dist.Normal{Mean: b.Scalar(1)}.LogProb(b.Real("x"))
			return graph.Sub(graph.Scale(graph.StopGradient(x), 2), x)
		},
	} {
		p := fit(t, model, bayes.Options{})
		assert.Contains(t, strings.Join(p.Warnings, "\n"), want)
		assert.Contains(t, p.String(), "warning: ")
		assert.Equal(t, want != "the line search failed", p.Converged, want)
	}
	p := fit(t, correlated(1), bayes.Options{Steps: 1, Whitening: bayes.NoWhitening})
	assert.False(t, p.Converged)
	assert.Contains(t, p.Warnings[0], "limit of 1 steps")
}

func TestImproperPosteriorsAreRefusedByName(t *testing.T) {
	for name, term := range map[string]func(b *bayes.Builder) node{
		"unused":     func(b *bayes.Builder) node { return graph.Scale(b.Real("free"), 0) },
		"flat scale": func(b *bayes.Builder) node { return graph.Scale(b.Positive("free"), 0) },
		"rising":     func(b *bayes.Builder) node { return b.Real("free") },
		"separated":  func(b *bayes.Builder) node { return dist.Bernoulli{Logits: b.Real("free")}.LogProb(b.Scalar(1)) },
		"collinear":  func(b *bayes.Builder) node { return dist.Normal{}.LogProb(graph.Sum(b.Real("free", 2))) },
	} {
		p, err := bayes.Fit(t.Context(), func(b *bayes.Builder) node { return total(dist.Normal{}.LogProb(b.Real("fine")), term(b)) }, bayes.Options{})
		if assert.ErrorIs(t, err, bayes.ErrImproper, "%s: %v", name, p) {
			assert.ErrorContains(t, err, `"free"`, name)
		}
	}
}

type noDensity struct{ flows.Family }

func TestBadModelsAndOptions(t *testing.T) {
	for want, model := range map[string]bayes.Model{
		"the model is nil":                         nil,
		"no unknowns":                              func(b *bayes.Builder) node { return b.Scalar(1) },
		"returned a nil node":                      func(*bayes.Builder) node { return nil },
		"a log density is a scalar":                func(b *bayes.Builder) node { return b.Real("x", 2) },
		"used twice":                               func(b *bayes.Builder) node { return graph.Add(b.Real("x"), b.Positive("x")) },
		"at least 1":                               func(b *bayes.Builder) node { return b.Real("x", 0) },
		"at least 2 entries":                       func(b *bayes.Builder) node { return b.Simplex("x", 1) },
		"needs both bounds":                        func(b *bayes.Builder) node { return b.Interval("x", nil, nil) },
		"parameters, noise or levels":              func(b *bayes.Builder) node { return graph.Add(b.Real("x"), b.Param("w", nil)) },
		"at the start, first in Log at bayes_test": func(b *bayes.Builder) node { return graph.Log(b.Real("x")) },
		"declare a bounded one":                    func(b *bayes.Builder) node { return dist.Exponential{}.LogProb(b.Real("x")) },
	} {
		_, err := bayes.Fit(t.Context(), model, bayes.Options{})
		assert.ErrorContains(t, err, want)
	}
	positive := func(b *bayes.Builder) node { return total(dist.Exponential{}.LogProb(b.Positive("x", 3))) }
	for want, options := range map[string]bayes.Options{
		"no such unknown":        {Start: map[string][]float64{"y": {1}}},
		"given 2 start values":   {Start: map[string][]float64{"x": {1, 2}}},
		"inside its range":       {Start: map[string][]float64{"x": {-1}}},
		"number of draws is 5":   {Draws: 5},
		"step count is -1":       {Steps: -1},
		"thread count is -1":     {Threads: -1},
		"whitening is none of":   {Whitening: 7},
		"LowRank.Rank is -1":     {Family: flows.LowRank{Rank: -1}},
		"density at any point":   {Family: noDensity{flows.MeanField{}}, StickTheLanding: true},
		"as a line search needs": {Solver: solvers.LBFGS{}, StickTheLanding: true},
	} {
		_, err := bayes.Fit(t.Context(), positive, options)
		assert.ErrorContains(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := bayes.Fit(ctx, positive, bayes.Options{})
	assert.ErrorIs(t, err, context.Canceled)
}

func TestSummariesPrintWithTheDigitsThatMatter(t *testing.T) {
	lines := strings.Split(bayes.Summaries{
		{Name: "a\tb", Mean: 1234.5678, SD: 0.5, Median: 1, Q95: 2}, {Name: "c", Mean: 2e-9, SD: 1e-10, Q95: math.NaN()},
	}.String(), "\n")
	assert.Equal(t, []string{`"a\tb"`, "1234.568", "0.500", "0", "1.000", "2.000"}, strings.Fields(lines[1]))
	assert.Equal(t, []string{"c", "2.000e-09", "1.00e-10", "0", "0", "NaN"}, strings.Fields(lines[2]))
}
