package bayes_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/datasets"
	dist "github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

type node = *gorgonia.Node

// total adds up every element of the terms.
func total(terms ...node) node {
	sum := graph.Sum(terms[0])
	for _, term := range terms[1:] {
		sum = graph.Add(sum, graph.Sum(term))
	}
	return sum
}

// columns hands a model the columns of its table.
type columns func(name string) node

// posteriordb's models, with the error allowed in means (in sds) and in sds (relative).
var references = []struct {
	name     string
	mean, sd float64
	model    func(b *bayes.Builder, c columns) node
}{
	{"kidiq", 0.1, 0.05, func(b *bayes.Builder, c columns) node {
		x := graph.Stack(1, graph.Fill(c("mom_hs"), 1), c("mom_hs"), c("mom_iq"), graph.Mul(c("mom_hs"), c("mom_iq")))
		mean, sigma := graph.MatMul(x, b.Real("beta", 4)), b.Positive("sigma")
		return total(dist.Normal{Mean: mean, Scale: sigma}.LogProb(c("kid_score")), dist.HalfCauchy{Scale: b.Scalar(2.5)}.LogProb(sigma))
	}},
	{"mesquite", 0.1, 0.05, func(b *bayes.Builder, c columns) node {
		logs := graph.Log(graph.Stack(1, c("diam1"), c("diam2"), c("canopy_height"), c("total_height"), c("density")))
		group := graph.ExpandDims(c("group"), 1)
		mean := graph.MatMul(graph.Concat(1, graph.Fill(group, 1), logs, group), b.Real("beta", 7))
		return total(dist.Normal{Mean: mean, Scale: b.Positive("sigma")}.LogProb(graph.Log(c("weight"))))
	}},
	{"sblrc", 0.1, 0.05, func(b *bayes.Builder, c columns) node {
		beta, sigma, ten := b.Real("beta", 5), b.Positive("sigma"), b.Scalar(10)
		mean := graph.MatMul(graph.Stack(1, c("x1"), c("x2"), c("x3"), c("x4"), c("x5")), beta)
		return total(dist.Normal{Mean: mean, Scale: sigma}.LogProb(c("y")), dist.Normal{Scale: ten}.LogProb(beta), dist.HalfNormal{Scale: ten}.LogProb(sigma))
	}},
	{"kilpisjarvi", 0.1, 0.05, func(b *bayes.Builder, c columns) node {
		alpha, beta := b.Real("alpha"), b.Real("beta")
		return total(dist.Normal{Mean: graph.Add(alpha, graph.Mul(beta, c("x"))), Scale: b.Positive("sigma")}.LogProb(c("y")),
			dist.Normal{Mean: b.Scalar(9.31290322580645), Scale: b.Scalar(100)}.LogProb(alpha), dist.Normal{Scale: b.Scalar(1.0 / 30)}.LogProb(beta))
	}},
	{"eight-schools", 0.15, 0.15, func(b *bayes.Builder, c columns) node {
		mu, tau, eta, five := b.Real("mu"), b.Positive("tau"), b.Real("eta", 8), b.Scalar(5)
		theta := b.Report("theta", graph.Add(mu, graph.Mul(tau, eta)))
		return total(dist.Normal{Mean: theta, Scale: c("sigma")}.LogProb(c("y")), dist.Normal{}.LogProb(eta),
			dist.Normal{Scale: five}.LogProb(mu), dist.HalfCauchy{Scale: five}.LogProb(tau))
	}},
	{"garch", 0.15, 0.15, func(b *bayes.Builder, c columns) node {
		zero, one := b.Scalar(0), b.Scalar(1)
		mu, alpha0, alpha1 := b.Real("mu"), b.Positive("alpha0"), b.Interval("alpha1", zero, one)
		beta1 := b.Interval("beta1", zero, graph.Sub(one, alpha1))
		_, variances := graph.Loop{
			State: []node{b.Scalar(0.25)}, Inputs: []node{c("y")},
			Body: func(_ node, state, y []node) (next, outputs []node) {
				return []node{total(alpha0, graph.Mul(alpha1, graph.Square(graph.Sub(y[0], mu))), graph.Mul(beta1, state[0]))}, state
			},
		}.Run()
		return total(dist.Normal{Mean: mu, Scale: graph.Sqrt(variances[0])}.LogProb(c("y")))
	}},
	{"lynx-hare", 0.15, 0.15, func(b *bayes.Builder, c columns) node {
		theta, first, sigma := b.Positive("theta", 4), b.Positive("z_init", 2), b.Positive("sigma", 2)
		at := func(x node, i int) node { return graph.Index(x, 0, i) }
		years := make([]float64, 21)
		for year := range years {
			years[year] = float64(year)
		}
		logs := layers.ODE{Steps: 80, Field: func(_, log node) node {
			prey, predators := graph.Exp(at(log, 0)), graph.Exp(at(log, 1))
			return graph.Stack(0, graph.Sub(at(theta, 0), graph.Mul(at(theta, 1), predators)), graph.Sub(graph.Mul(at(theta, 3), prey), at(theta, 2)))
		}}.Solve(b.Builder, graph.Log(first), years...)
		return total(dist.LogNormal{Mean: logs, Scale: sigma}.LogProb(graph.Stack(1, c("hare"), c("lynx"))),
			dist.Normal{Mean: b.Constant([]float64{1, 0.05, 1, 0.05}), Scale: b.Constant([]float64{0.5, 0.05, 0.5, 0.05})}.LogProb(theta),
			dist.LogNormal{Mean: b.Scalar(-1)}.LogProb(sigma), dist.LogNormal{Mean: b.Scalar(math.Log(10))}.LogProb(first))
	}},
}

// load returns a model on its table, and the summaries of long MCMC runs by our names.
func load(tb testing.TB, name string, model func(*bayes.Builder, columns) node) (bayes.Model, map[string]bayes.Summary) {
	folder := filepath.Join("..", "..", "shared", "data", "posteriors", name)
	text, err := os.ReadFile(filepath.Join(folder, "reference.json"))
	if os.IsNotExist(err) {
		tb.Skipf("posteriordb's reference draws are not in %s", folder)
	}
	var file struct{ Parameters map[string]bayes.Summary }
	require.NoError(tb, json.Unmarshal(text, &file))
	table, err := datasets.ReadTable(filepath.Join(folder, "data.csv"), datasets.TableOptions{})
	require.NoError(tb, err)
	want, index := map[string]bayes.Summary{}, regexp.MustCompile(`\[\d\]`)
	for name, summary := range file.Parameters {
		want[index.ReplaceAllStringFunc(name, func(i string) string { return "[" + strconv.Itoa(int(i[1]-'1')) + "]" })] = summary
	}
	return func(b *bayes.Builder) node {
		return model(b, func(name string) node {
			numbers, err := table.Numbers(name)
			require.NoError(tb, err)
			return b.Constant(numbers)
		})
	}, want
}

func worstErrors(tb testing.TB, p *bayes.Posterior, want map[string]bayes.Summary) (mean, sd float64) {
	for name, w := range want {
		got, ok := p.Summaries.Find(name)
		require.True(tb, ok, name)
		mean, sd = max(mean, math.Abs(got.Mean-w.Mean)/w.SD), max(sd, math.Abs(got.SD/w.SD-1))
	}
	return mean, sd
}

func TestReferencePosteriors(t *testing.T) {
	for _, r := range references {
		t.Run(r.name, func(t *testing.T) {
			model, want := load(t, r.name, r.model)
			p, err := bayes.Fit(t.Context(), model, bayes.Options{})
			require.NoError(t, err)
			mean, sd := worstErrors(t, p, want)
			t.Logf("means within %.3f sd, sds within %.1f%%, k-hat %.2f, %.0f effective draws", mean, 100*sd, p.KHat, p.EffectiveDraws)
			assert.Less(t, mean, r.mean)
			assert.Less(t, sd, r.sd)
			assert.Empty(t, p.Warnings)
		})
	}
}

// Each iteration has another seed, and the errors are the worst of all.
func BenchmarkReferencePosteriors(b *testing.B) {
	for _, r := range references {
		b.Run(r.name, func(b *testing.B) {
			model, want := load(b, r.name, r.model)
			var worstMean, worstSD, warned float64
			for seed := uint64(0); b.Loop(); seed++ {
				p, err := bayes.Fit(b.Context(), model, bayes.Options{Seed: seed})
				require.NoError(b, err)
				mean, sd := worstErrors(b, p, want)
				worstMean, worstSD, warned = max(worstMean, mean), max(worstSD, sd), warned+float64(min(len(p.Warnings), 1))
			}
			b.ReportMetric(worstMean, "mean-error/sd")
			b.ReportMetric(100*worstSD, "sd-error-%")
			b.ReportMetric(warned, "warned")
		})
	}
}
