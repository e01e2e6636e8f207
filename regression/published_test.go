package regression_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/regression"
)

// published is a fit from the literature: MCMC from posteriordb, or else maximum likelihood or REML.
type published struct {
	file, formula, family string
	flat                  bool
	mean, sd              float64               // the error allowed: in standard errors, and relative
	estimates             map[string][2]float64 // with their standard errors
	covered               map[string]float64    // by the 90% interval
}

var publishedFits = []published{
	{"posteriors/kidiq/data.csv", "kid_score ~ mom_hs * mom_iq", "", true, 0.1, 0.05, map[string][2]float64{
		"(Intercept)": {-11.35865, 13.687931}, "mom_hs": {51.032764, 15.248248}, "mom_iq": {0.96741259, 0.14761162},
		"mom_hs:mom_iq": {-0.48158625, 0.1612771}, "sigma": {17.981089, 0.61403611},
	}, nil},
	{"posteriors/mesquite/data.csv", "log(weight) ~ log(diam1) + log(diam2) + log(canopy_height) + log(total_height) + log(density) + group", "", true, 0.1, 0.05, map[string][2]float64{
		"(Intercept)": {5.3503644, 0.17778085}, "log(diam1)": {0.39857047, 0.29317706}, "log(diam2)": {1.1491959, 0.21787223},
		"log(canopy_height)": {0.37720979, 0.29298189}, "log(total_height)": {0.39004436, 0.32838032}, "log(density)": {0.10925105, 0.1268341},
		"group": {-0.58466873, 0.13416998}, "sigma": {0.34067974, 0.040086484},
	}, nil},
	{"tables/wells.csv", "switch ~ I(distance/100) + arsenic + I(education/4) + association", "", true, 0.3, 0.1, map[string][2]float64{
		"(Intercept)": {-0.156712, 0.099601}, "I(distance/100)": {-0.896110, 0.104576}, "arsenic": {0.467022, 0.041602},
		"I(education/4)": {0.169786, 0.038351}, "associationyes": {-0.124300, 0.076966},
	}, nil},
	// The posterior is skewed: its exact mean for glu is 0.31 standard errors from the maximum.
	{"tables/Pima.tr.csv", "type ~ .", "", true, 0.34, 0.1, map[string][2]float64{
		"(Intercept)": {-9.773062, 1.770386}, "npreg": {0.103183, 0.064694}, "glu": {0.032117, 0.006787}, "bp": {-0.004768, 0.018541},
		"skin": {-0.001917, 0.0225}, "bmi": {0.083624, 0.042827}, "ped": {1.82041, 0.665514}, "age": {0.041184, 0.022091},
	}, nil},
	{"tables/warpbreaks.csv", "breaks ~ wool + tension", "poisson", true, 0.3, 0.1, map[string][2]float64{
		"(Intercept)": {3.69196, 0.04541}, "woolB": {-0.20599, 0.05157}, "tensionM": {-0.32132, 0.06027}, "tensionZ": {-0.51849, 0.06396},
	}, nil},
	{"tables/sleepstudy.csv", "Reaction ~ Days + (Days|Subject)", "", false, 0.3, 0.25, map[string][2]float64{
		"(Intercept)": {251.405, 6.825}, "Days": {10.467, 1.546},
	}, map[string]float64{"sd(Subject)": 24.741, "sd(Days|Subject)": 5.922, "cor((Intercept),Days|Subject)": 0.07, "sigma": 25.592}},
	{"tables/cbpp.csv", "incidence | trials(size) ~ factor(period) + (1|herd)", "", false, 0.3, 0.25, map[string][2]float64{
		"(Intercept)": {-1.3983, 0.2312}, "factor(period)2": {-0.9919, 0.3032}, "factor(period)3": {-1.1282, 0.3228}, "factor(period)4": {-1.5797, 0.422},
	}, map[string]float64{"sd(herd)": 0.6421}},
	{"tables/Penicillin.csv", "diameter ~ 1 + (1|plate) + (1|sample)", "", false, 0.3, 0.25, map[string][2]float64{"(Intercept)": {22.9722, 0.808572}},
		map[string]float64{"sd(plate)": 0.846704, "sd(sample)": 1.931556, "sigma": 0.549923}},
}

var instEval = published{"tables/InstEval.csv", "y ~ service * factor(dept) + (1|s) + (1|d)", "", false, 0.3, 0.25, map[string][2]float64{
	"(Intercept)": {3.27628, 0.0793647}, "service": {0.0116044, 0.0699321},
}, map[string]float64{"sd(s)": 0.324681, "sd(d)": 0.508347, "sigma": 1.176745}}

func (p published) name() string {
	return strings.TrimSuffix(strings.Split(p.file, "/")[1], ".csv")
}

func (p published) text(tb testing.TB) []byte {
	text, err := os.ReadFile(filepath.Join("..", "..", "shared", "data", p.file))
	if os.IsNotExist(err) {
		tb.Skipf("../shared/data has no %s", p.file)
	}
	require.NoError(tb, err)
	if p.name() == "warpbreaks" {
		return bytes.ReplaceAll(text, []byte(",H"), []byte(",Z")) // so that L sorts first, as the published baseline
	}
	return text
}

func (p published) fit(tb testing.TB, text []byte, seed uint64) *regression.Result {
	table, err := datasets.ReadTableFrom(bytes.NewReader(text), datasets.TableOptions{})
	require.NoError(tb, err)
	options := regression.Options{Family: p.family, Seed: seed}
	if p.flat {
		options.Priors = []string{"flat"}
	}
	r, err := regression.Fit(tb.Context(), table, p.formula, options)
	require.NoError(tb, err)
	return r
}

// check returns the worst errors of a mean and of an sd.
func (p published) check(tb testing.TB, r *regression.Result) (mean, sd float64) {
	assert.True(tb, r.Converged)
	assert.Empty(tb, r.Warnings)
	for name, want := range p.estimates {
		got := find(tb, r, name)
		mean, sd = max(mean, math.Abs(got.Mean-want[0])/want[1]), max(sd, math.Abs(got.SD/want[1]-1))
	}
	assert.Less(tb, mean, p.mean, "%v", r.Parameters)
	assert.Less(tb, sd, p.sd, "%v", r.Parameters)
	for name, want := range p.covered {
		got := find(tb, r, name)
		assert.True(tb, got.Q05 < want && want < got.Q95, "%v is not in %+v", want, got)
	}
	return mean, sd
}

func TestPublishedFits(t *testing.T) {
	for _, p := range publishedFits {
		t.Run(p.name(), func(t *testing.T) {
			r := p.fit(t, p.text(t), 0)
			mean, sd := p.check(t, r)
			t.Logf("means within %.3f, sds within %.1f%%, k-hat %.2f\n%v", mean, 100*sd, r.KHat, r.Parameters)
		})
	}
}

// Each iteration reads the table and has another seed. The errors are the worst of all.
func BenchmarkPublishedFits(b *testing.B) {
	for _, p := range append(publishedFits, instEval) {
		b.Run(p.name(), func(b *testing.B) {
			text := p.text(b)
			var worstMean, worstSD float64
			for seed := uint64(0); b.Loop(); seed++ {
				mean, sd := p.check(b, p.fit(b, text, seed))
				worstMean, worstSD = max(worstMean, mean), max(worstSD, sd)
			}
			b.ReportMetric(worstMean, "mean-error/se")
			b.ReportMetric(100*worstSD, "sd-error-%")
		})
	}
}

// Ten copies of InstEval's rows, with the same students and lecturers or with new ones in each copy.
func BenchmarkTenTimesTheRows(b *testing.B) {
	for name, shift := range map[string]int{"same-groups": 0, "new-groups": 1} {
		b.Run(name, func(b *testing.B) {
			header, rows, _ := strings.Cut(string(instEval.text(b)), "\n")
			text := []byte(header + "\n")
			for copied := range 10 {
				for row := range strings.Lines(rows) {
					student, rest, _ := strings.Cut(row, ",")
					text = fmt.Appendf(text, "%d%06s,%d%s", 1+copied*shift, student, 10+copied*shift, rest)
				}
			}
			for b.Loop() {
				require.True(b, instEval.fit(b, text, 0).Converged)
			}
		})
	}
}
