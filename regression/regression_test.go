package regression_test

import (
	"context"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/datasets"
	dist "github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/regression"
)

var few = regression.Options{Draws: 256}

// shops has a response of each family, and x multiplied by scale and then shifted.
func shops(t *testing.T, scale, shift float64) *datasets.Table {
	return generate(t, "y,count,won,n,x,z,shop", 96, func(i int, random *rand.Rand) []any {
		x, z := math.Round(100*random.NormFloat64())/128, random.NormFloat64()
		eta := 0.5 + (0.7+0.3*math.Cos(float64(i%8)))*x - 0.3*x*z + math.Sin(float64(i%8*5))
		count, won := distuv.Poisson{Lambda: math.Exp(eta), Src: random}.Rand(), distuv.Binomial{N: 4, P: 1 / (1 + math.Exp(-eta)), Src: random}.Rand()
		return []any{eta + random.NormFloat64()/2, count, won, 4, x*scale + shift, z, i % 8}
	})
}

// The same models, written as graphs, go through none of this package's algebra.
func TestFitsAgreeWithTheGeneralMethod(t *testing.T) {
	table := shops(t, 1, 0)
	priors := []string{"Intercept=normal(1, 2)", "x=student_t(3, 0, 0.2)", "z=flat", "sd(shop)=lognormal(-0.3, 0.3)"}
	for family, response := range map[string]string{"gaussian": "y", "poisson": "count", "binomial": "won | trials(n)"} {
		options := regression.Options{Family: family, Priors: append(priors, "flat")}
		r := fit(t, table, response+" ~ x + z + offset(x/2) + (1|shop)", options)
		assert.Empty(t, r.Warnings)
		want, err := bayes.Fit(t.Context(), func(b *bayes.Builder) *gorgonia.Node {
			column := func(name string) *gorgonia.Node {
				numbers, _ := table.Numbers(name)
				return b.Constant(numbers)
			}
			a, x, z, sd, u := b.Real("(Intercept)"), b.Real("x"), b.Real("z"), b.Positive("sd(shop)"), b.Real("shop", 8)
			eta := graph.Add(graph.Add(a, graph.Gather(u, column("shop"))), graph.Add(graph.Mul(graph.Shift(x, 0.5), column("x")), graph.Mul(z, column("z"))))
			likelihood := dist.Poisson{LogRate: eta}.LogProb(column("count"))
			switch family {
			case "gaussian":
				likelihood = dist.Normal{Mean: eta, Scale: b.Positive("sigma")}.LogProb(column("y"))
			case "binomial":
				likelihood = dist.Binomial{Trials: column("n"), Logits: eta}.LogProb(column("won"))
			}
			return graph.Sum(graph.Concat(0, likelihood, dist.Normal{Scale: sd}.LogProb(u), graph.Stack(0,
				dist.Normal{Mean: b.Scalar(1), Scale: b.Scalar(2)}.LogProb(a), dist.StudentT{Nu: b.Scalar(3), Scale: b.Scalar(0.2)}.LogProb(x),
				dist.LogNormal{Mean: b.Scalar(-0.3), Scale: b.Scalar(0.3)}.LogProb(sd))))
		}, bayes.Options{Draws: 4096})
		require.NoError(t, err)
		require.Empty(t, want.Warnings)
		for _, w := range want.Summaries {
			got := find(t, r, w.Name)
			assert.InDeltaSlice(t, []float64{w.Mean, w.SD}, []float64{got.Mean, got.SD}, 0.05*w.SD, "%s of %s", w.Name, family)
		}
	}
}

func TestUnitsAndOriginsChangeOnlyWhatTheAlgebraSays(t *testing.T) {
	for _, c := range []struct {
		formula string
		options regression.Options
	}{
		{"y ~ x * z + (x|shop)", few},
		{"y ~ x * z", regression.Options{Draws: 256, Priors: []string{"flat"}}},
		{"count ~ x * z + (1|shop)", regression.Options{Draws: 256, Family: "poisson"}},
	} {
		plain := fit(t, shops(t, 1, 0), c.formula, c.options)
		for _, change := range [][2]float64{{1e6, 0}, {1, 1e6}, {1e-6, 0}} {
			scale, shift := change[0], change[1]
			changed := fit(t, shops(t, scale, shift), c.formula, c.options)
			mean := func(r *regression.Result, name string) float64 { return find(t, r, name).Mean }
			for base, slope := range map[string]string{"(Intercept)": "x", "z": "x:z"} {
				assert.InEpsilon(t, mean(plain, slope), scale*mean(changed, slope), 1e-5, c.formula)
				assert.InEpsilon(t, find(t, plain, slope).SD, scale*find(t, changed, slope).SD, 1e-5, c.formula)
				assert.InDelta(t, mean(plain, base), mean(changed, base)+shift*mean(changed, slope), 1e-5, c.formula)
			}
		}
	}
}

// In a balanced design, the intercept's variance is sd(a)²/A + sd(b)²/B + σ²/N. Mean-field would give σ²/N.
func TestManyCrossedGroupsKeepTheInterceptsUncertainty(t *testing.T) {
	const levels, rows = 100, 1000
	effect := func(level, salt int) float64 { return math.Sqrt2 * math.Sin(float64(level*level+salt)) }
	table := generate(t, "y,a,b", rows, func(i int, random *rand.Rand) []any {
		a, b := i%levels, (i+(i/levels)*(i/levels))%levels
		return []any{3 + effect(a, 0) + 0.5*effect(b, 1) + random.NormFloat64(), a, b}
	})
	r := fit(t, table, "y ~ (1|a) + (1|b)", regression.Options{Draws: 256, Threads: 1})
	assert.Empty(t, r.Warnings)
	square := func(name string) float64 { return math.Pow(find(t, r, name).Mean, 2) }
	assert.InEpsilon(t, math.Sqrt((square("sd(a)")+square("sd(b)"))/levels+square("sigma")/rows), find(t, r, "(Intercept)").SD, 0.05)
	for name, truth := range map[string]float64{"sd(a)": 1, "sd(b)": 0.5, "sigma": 1} {
		assert.InDelta(t, truth, find(t, r, name).Mean, 2.5*find(t, r, name).SD, name)
	}
	assert.InDelta(t, find(t, r, "a[7]").Mean, stat.Mean(r.Draws("a[7]"), nil), 0.03)
	assert.Nil(t, r.Draws("c[7]"))
	assert.Equal(t, r.Effects, fit(t, table, "y ~ (1|a) + (1|b)", regression.Options{Draws: 256, Threads: 3}).Effects)
}

func TestAFitThatCannotBeCheckedSaysSo(t *testing.T) {
	table := generate(t, "y,x,pair", 2000, func(i int, random *rand.Rand) []any {
		x := random.NormFloat64()
		return []any{random.Float64() < 1/(1+math.Exp(-x-3*math.Sin(float64(i/2*(i/2))))), x, i / 2}
	})
	r := fit(t, table, "y ~ x + (1|pair)", few)
	assert.Contains(t, strings.Join(r.Warnings, "\n"), "k-hat")
	assert.InDelta(t, 1, find(t, r, "x").Mean, 0.25)
	assert.Equal(t, "TRUE", r.Outcome())
}

const awkward = `y,x,twice,same,split,quasi,count,g,word,empty,sigma
1.5,1,2,7,0,0,0,a,1,,3
2.1,2,4,7,0,0,0,a,2,,1
2.9,3,6,7,0,1,3,b,three,,4
4.4,4,8,7,1,0,1,b,4,,1
4.8,5,10,7,1,1,2,c,5,,5
6.3,6,12,7,1,0,5,c,6,,9
`

func TestBadInputNamesItsCause(t *testing.T) {
	table, flat := tableOf(t, awkward), []string{"flat"}
	for _, c := range []struct {
		formula, family string
		priors          []string
		want            string
	}{
		{"y ~ twise", "", nil, "twice"},
		{"y ~ word", "", nil, "line 4"},
		{"y ~ same", "", nil, "constant"},
		{"y ~ x + twice", "", nil, "twice"},
		{"y ~ x + * g", "", nil, "▶"},
		{"y ~ empty", "", nil, "empty"},
		{"y ~ x", "poisson", nil, "1.5"},
		{"y ~ x", "normal", nil, "gaussian"},
		{"y ~ 0", "", nil, "nothing to estimate"},
		{"y ~ sigma", "", nil, "name of a parameter"},
		{"twice ~ x", "", nil, "exactly"},
		{"split ~ x", "bernoulli", flat, "separation: with x,"},
		{"quasi ~ g", "bernoulli", flat, "separation: with gb, gc,"},
		{"count ~ g", "poisson", flat, "separation"},
		{"y ~ g + x + count", "", flat, "too few"},
		{"y ~ g + (1|g)", "", []string{"flat", "sd(g)=flat"}, "nothing holds sd(g) in"},
		{"y ~ x", "", []string{"w=normal(0,1)"}, "one of (Intercept), x, sigma"},
		{"y ~ x", "", []string{"normal(0,1)"}, "names no parameter"},
		{"y ~ x", "", []string{"x=nornal(0,1)"}, "no distribution"},
		{"y ~ x", "", []string{"x=normal(0)"}, "normal(location, scale)"},
		{"y ~ x", "", []string{"x=normal(0,-1)"}, "above 0"},
		{"y ~ x", "", []string{"x=normal(NaN,1)"}, "not a number"},
		{"y ~ x", "", []string{"x=gamma(1,1)"}, "suits only sigma"},
		{"y ~ x", "", []string{"x=flat", "x=cauchy(0,1)"}, "two priors"},
	} {
		_, err := regression.Fit(t.Context(), table, c.formula, regression.Options{Family: c.family, Priors: c.priors})
		assert.ErrorContains(t, err, c.want, "%v", c)
	}
	for want, options := range map[string]regression.Options{"at least 128": {Draws: 3}, "ask for fewer": {Draws: math.MaxInt}, "thread count": {Threads: -1}} {
		_, err := regression.Fit(t.Context(), table, "y ~ x", options)
		assert.ErrorContains(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := regression.Fit(ctx, table, "y ~ x + (1|g)", few)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestDefaultPriorsCopeWithSeparation(t *testing.T) {
	r := fit(t, tableOf(t, awkward), "split ~ x", regression.Options{Family: "bernoulli"})
	assert.Empty(t, r.Warnings)
	assert.Positive(t, find(t, r, "x").Q05)
	assert.Equal(t, regression.Prior{Name: "x", Distribution: "normal(0, 1.46)", Default: true}, r.Priors[1], "2.5 over x's sd")
}

func FuzzPriors(f *testing.F) {
	for _, seed := range []string{"flat", "x=normal(0,1)", "sigma=gamma(2, 1e-3)", "(Intercept) = student-t(3,0,1e99)", "x=normal(1e99,1e-99)", "=("} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, prior string) {
		r, err := regression.Fit(t.Context(), tableOf(t, awkward), "y ~ x", regression.Options{Draws: 128, Priors: []string{prior}})
		if err == nil && len(r.Warnings) == 0 {
			assert.False(t, math.IsNaN(find(t, r, "x").SD))
		}
	})
}
