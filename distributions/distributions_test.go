package distributions_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/stat/distuv"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	dist "github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
)

type node = *gorgonia.Node

// oracle is a distribution of gonum's.
type oracle interface {
	LogProb(float64) float64
	CDF(float64) float64
}

type half struct{ oracle }

func (h half) LogProb(x float64) float64 {
	if x < 0 {
		return math.Inf(-1)
	}
	return h.oracle.LogProb(x) + math.Ln2
}
func (h half) CDF(x float64) float64 { return max(2*h.oracle.CDF(x)-1, 0) }

func sigmoid(x float64) float64 { return 1 / (1 + math.Exp(-x)) }
func student(nu, mu, sigma float64) oracle {
	return distuv.StudentsT{Nu: nu, Mu: mu, Sigma: sigma}
}

var (
	reals  = []float64{-1.5, 0.2, 0.9, 4}
	counts = []float64{-1, 0, 1, 1.5, 3, 5, 6}
)

// Each case has two free settings, p and q.
var cases = map[string]struct {
	ours   func(p, q node) dist.Distribution
	theirs func(p, q float64) oracle
	at     []float64
}{
	"normal":    {func(p, q node) dist.Distribution { return dist.Normal{Mean: p, Scale: q} }, func(p, q float64) oracle { return distuv.Normal{Mu: p, Sigma: q} }, reals},
	"log scale": {func(_, q node) dist.Distribution { return dist.Normal{LogScale: q} }, func(_, q float64) oracle { return distuv.Normal{Sigma: math.Exp(q)} }, reals},
	"standard":  {func(_, _ node) dist.Distribution { return dist.Normal{} }, func(_, _ float64) oracle { return distuv.UnitNormal }, reals},
	"log-normal": {
		func(p, q node) dist.Distribution { return dist.LogNormal{Mean: p, Scale: q} }, func(p, q float64) oracle { return distuv.LogNormal{Mu: p, Sigma: q} }, reals[1:],
	},
	"student":      {func(p, q node) dist.Distribution { return dist.StudentT{Nu: p, Location: q, Scale: q} }, func(p, q float64) oracle { return student(p, q, q) }, reals},
	"cauchy":       {func(p, q node) dist.Distribution { return dist.Cauchy{Location: p, Scale: q} }, func(p, q float64) oracle { return student(1, p, q) }, reals},
	"half-normal":  {func(_, q node) dist.Distribution { return dist.HalfNormal{Scale: q} }, func(_, q float64) oracle { return half{distuv.Normal{Sigma: q}} }, reals},
	"half-cauchy":  {func(_, _ node) dist.Distribution { return dist.HalfCauchy{} }, func(_, _ float64) oracle { return half{student(1, 0, 1)} }, reals},
	"half-student": {func(p, q node) dist.Distribution { return dist.HalfStudentT{Nu: p, Scale: q} }, func(p, q float64) oracle { return half{student(p, 0, q)} }, reals},
	"gamma":        {func(p, q node) dist.Distribution { return dist.Gamma{Shape: p, Rate: q} }, func(p, q float64) oracle { return distuv.Gamma{Alpha: p, Beta: q} }, reals},
	"exponential":  {func(p, _ node) dist.Distribution { return dist.Exponential{Rate: p} }, func(p, _ float64) oracle { return distuv.Exponential{Rate: p} }, reals},
	"beta":         {func(p, q node) dist.Distribution { return dist.Beta{Alpha: p, Beta: q} }, func(p, q float64) oracle { return distuv.Beta{Alpha: p, Beta: q} }, reals},
	"bernoulli":    {func(p, _ node) dist.Distribution { return dist.Bernoulli{Logits: p} }, func(p, _ float64) oracle { return distuv.Bernoulli{P: sigmoid(p)} }, counts[1:3]},
	"binomial": {
		func(p, _ node) dist.Distribution { return dist.Binomial{Trials: graph.Fill(p, 5), Logits: p} },
		func(p, _ float64) oracle { return distuv.Binomial{N: 5, P: sigmoid(p)} }, counts,
	},
	"poisson":  {func(p, _ node) dist.Distribution { return dist.Poisson{Rate: p} }, func(p, _ float64) oracle { return distuv.Poisson{Lambda: p} }, counts},
	"log rate": {func(p, _ node) dist.Distribution { return dist.Poisson{LogRate: p} }, func(p, _ float64) oracle { return distuv.Poisson{Lambda: math.Exp(p)} }, counts},
	"categorical": {
		func(p, q node) dist.Distribution { return dist.Categorical{Logits: graph.Log(graph.Stack(0, p, q, p))} },
		func(p, q float64) oracle { return distuv.NewCategorical([]float64{p, q, p}, nil) }, []float64{0, 1, 2},
	},
}

const p0, q0 = 1.7, 0.6

func evaluate(f func(b *graph.Builder) node, options ...quasigrad.Option) ([]float64, error) {
	outputs, err := predict(func(b *graph.Builder) []node { return []node{graph.Reshape(f(b), -1)} }, options...)
	if err != nil {
		return nil, err
	}
	return outputs[0].(*tensor.Dense).Float64s(), nil
}

func TestLogDensitiesAndGradientsMatchGonum(t *testing.T) {
	for name, c := range cases {
		for _, x := range c.at {
			got, err := evaluate(func(b *graph.Builder) node {
				p, q := b.Scalar(p0), b.Scalar(q0)
				logProb := c.ours(p, q).LogProb(b.Scalar(x))
				return graph.Stack(0, append(graph.Grad(logProb, p, q), logProb)...)
			})
			require.NoError(t, err, name)
			want := c.theirs(p0, q0).LogProb(x)
			if math.IsInf(want, -1) {
				assert.Equal(t, want, got[2], "%s at %v", name, x)
				continue
			}
			gradient := fd.Gradient(nil, func(s []float64) float64 { return c.theirs(s[0], s[1]).LogProb(x) }, []float64{p0, q0}, &fd.Settings{Formula: fd.Central})
			assert.InDeltaSlice(t, append(gradient, want), got, 1e-6, "%s at %v", name, x)
		}
	}
}

func TestDrawsFollowTheDistributionFunction(t *testing.T) {
	type sampled interface {
		Sample(*graph.Builder, string) node
	}
	const n = 1024
	tested := 0
	for name, c := range cases {
		has := false
		draws, err := evaluate(func(b *graph.Builder) node {
			d, ok := c.ours(b.Scalar(p0), b.Scalar(q0)).(sampled)
			if has = ok; !ok {
				return b.Normal("x", nil)
			}
			return d.Sample(b, "x")
		}, quasigrad.WithNoise(samplers.Sobol{}, n))
		require.NoError(t, err, name)
		if !has {
			continue
		}
		tested++
		for _, x := range c.at {
			below := slices.DeleteFunc(slices.Clone(draws), func(draw float64) bool { return draw > x })
			assert.InDelta(t, c.theirs(p0, q0).CDF(x), float64(len(below))/n, 2.5/n, "%s at %v", name, x)
		}
	}
	assert.Equal(t, 10, tested)
}

func TestEdgesOfTheSupport(t *testing.T) {
	got, err := evaluate(func(b *graph.Builder) node {
		zero, one, two := b.Scalar(0), b.Scalar(1), b.Scalar(2)
		return graph.Stack(0, dist.Poisson{Rate: zero}.LogProb(zero), dist.Gamma{Shape: one}.LogProb(zero), dist.Beta{Alpha: one, Beta: one}.LogProb(one),
			dist.Bernoulli{Logits: b.Scalar(1e4)}.LogProb(one), dist.LogNormal{}.LogProb(zero), dist.Gamma{Shape: two}.LogProb(zero))
	})
	require.NoError(t, err)
	assert.InDeltaSlice(t, make([]float64, 4), got[:4], 1e-12)
	assert.Equal(t, []float64{math.Inf(-1), math.Inf(-1)}, got[4:])
}

func TestCategoricalHasARowOfLogitsForEachItem(t *testing.T) {
	got, err := evaluate(func(b *graph.Builder) node {
		d := dist.Categorical{Logits: b.Constant([]float64{0, 0, 90, 90, 0, 0}, 2, 3)}
		return graph.Concat(0, d.Sample(b, "k"), d.LogProb(b.Constant([]float64{2, 1})))
	})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{2, 0, 0, -90}, got, 1e-9)
}

func TestKLToStandardIsGonums(t *testing.T) {
	got, err := evaluate(func(b *graph.Builder) node {
		return dist.Normal{Mean: b.Scalar(p0), Scale: b.Scalar(q0)}.KLToStandard()
	})
	require.NoError(t, err)
	assert.InDelta(t, distuv.KullbackLeibler{}.DistNormal(distuv.Normal{Mu: p0, Sigma: q0}, distuv.UnitNormal), got[0], 1e-12)
}

func TestMissingSettingsAreErrors(t *testing.T) {
	for want, d := range map[string]func(x node) dist.Distribution{
		"give Nu":            func(node) dist.Distribution { return dist.HalfStudentT{} },
		"no Shape":           func(node) dist.Distribution { return dist.Gamma{} },
		"Alpha and Beta":     func(x node) dist.Distribution { return dist.Beta{Alpha: x} },
		"Trials and Logits":  func(x node) dist.Distribution { return dist.Binomial{Logits: x} },
		"Rate or a LogRate":  func(x node) dist.Distribution { return dist.Poisson{Rate: x, LogRate: x} },
		"for the categories": func(x node) dist.Distribution { return dist.Categorical{Logits: x} },
		"both a Scale":       func(x node) dist.Distribution { return dist.LogNormal{Scale: x, LogScale: x} },
	} {
		_, err := evaluate(func(b *graph.Builder) node { return d(b.Scalar(1)).LogProb(b.Scalar(1)) })
		assert.ErrorContains(t, err, want)
	}
}
