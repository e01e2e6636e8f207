package experiments

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/internal/picture"
)

func init() {
	register(Paper{
		Name: "anis", Run: runANIS,
		Citation: "Akyıldız, Mariño and Míguez (2017), Adaptive Noisy Importance Sampling for Stochastic Optimization",
	})
}

func runANIS(ctx context.Context, s Settings) (*Findings, error) {
	if s.Data != "" {
		return nil, errors.New("the ANIS experiments read no data; leave --data out")
	}
	study := ANISStudy{Seeds: s.Size(2, 10, 100), Steps: s.Size(300, 6000, 6000), FirstSeed: s.Seed, Threads: s.Threads, Log: s.Log}
	all, err := study.Run(ctx)
	if err != nil {
		return nil, err
	}
	// ANIS levels off between the first two points of those curves, so its descent gets runs of its own.
	study.Steps /= 20
	descents, err := study.run(ctx, slices.DeleteFunc(anisMethods(), func(m anisMethod) bool {
		return !slices.Contains([]string{"SGD", "ANIS-100", "ANIS-1000"}, m.name)
	}))
	if err != nil {
		return nil, err
	}
	results, descent := anisResults(all), anisResults(descents)
	findings := &Findings{Claims: results.claims(descent), Tables: []Table{results.table(study.Seeds)}}
	return findings, errors.Join(
		findings.addCharts("anis-sigmoid", "Fitting a sigmoid with one row a step: the mean over the seeds, with its 95% interval.",
			descent.chart("The first steps", "sigmoid", "SGD", "ANIS-100", "ANIS-1000"),
			results.chart("The paper's methods", "sigmoid", "SGD", "ANIS-100", "ANIS-1000"),
			results.chart("With averaging and shrinking", "sigmoid", "SGD", "ANIS-100 averaged", "ANIS-100 averaged and shrinking")),
		findings.addCharts("anis-lad", "Least absolute deviations with one row a step: the mean over the seeds, with its 95% interval.",
			results.chart("", "lad", "subgradient", "ANIS-10", "ANIS-10 averaged")))
}

type anisResults []CostCurves

func (r anisResults) of(model, method string) CostCurves {
	return r[slices.IndexFunc(r, func(c CostCurves) bool { return c.Model == model && c.Method == method })]
}

// meanOver returns each seed's mean cost ratio between two shares of the run, the start left out.
// One iterate alone is too noisy to compare.
func (c CostCurves) meanOver(from, to float64) []float64 {
	means := make([]float64, len(c.CostRatios))
	for seed, ratios := range c.CostRatios {
		last := float64(len(ratios) - 1)
		means[seed] = stat.Mean(ratios[1+int(from*last):1+int(to*last)], nil)
	}
	return means
}

func (c CostCurves) early() []float64 { return c.meanOver(0, 0.1) }
func (c CostCurves) late() []float64  { return c.meanOver(0.75, 1) }

func (r anisResults) table(seeds int) Table {
	table := Table{
		Title:  fmt.Sprintf("The cost over that of the true parameters: means of %d seeds, with 95%% intervals", seeds),
		Header: []string{"model", "method", "steps", "first tenth of the run", "last quarter", "at the end"},
	}
	for _, c := range r {
		table.Rows = append(table.Rows, []string{
			c.Model, c.Method, fmt.Sprint(c.Steps[len(c.Steps)-1]), intervalText(c.early(), 3), intervalText(c.late(), 4), intervalText(c.Final(), 4),
		})
	}
	return table
}

// lowerCost holds if one sample is below another, seed by seed, by more than the noise.
func lowerCost(claim, when string, lower, higher []float64) Claim {
	gaps := floats.SubTo(make([]float64, len(lower)), higher, lower)
	gap, half := meanInterval(gaps)
	return Claim{claim, fmt.Sprintf("a cost ratio of %.3f against %.3f %s, a gain of %s", stat.Mean(lower, nil), stat.Mean(higher, nil), when, intervalText(gaps, 3)), gap > half}
}

func (r anisResults) claims(descent anisResults) []Claim {
	const goodRatio = 1.05 // the paper gives no figure
	few, many := descent.of("sigmoid", "ANIS-100"), descent.of("sigmoid", "ANIS-1000")
	early := fmt.Sprintf("over the first %d steps", few.Steps[len(few.Steps)-1])
	plain, averaged, lad := r.of("sigmoid", "ANIS-100"), r.of("sigmoid", "ANIS-100 averaged"), r.of("lad", "ANIS-10").late()
	ratio, half := meanInterval(lad)
	const late = "over the last quarter"
	return []Claim{
		lowerCost("On the sigmoid, SGD attains a lower error than ANIS", late, r.of("sigmoid", "SGD").late(), r.of("sigmoid", "ANIS-1000").late()),
		lowerCost("ANIS converges faster with 1,000 particles than with 100", early, many.meanOver(0, 1), few.meanOver(0, 1)),
		{
			"On least absolute deviations, ANIS finds good estimates with 10 particles (taken as within 5% of the true parameters' cost)",
			"a cost ratio of " + intervalText(lad, 3) + " " + late, ratio+half < goodRatio,
		},
		lowerCost("Averaging the iterates lowers the error (this project's extension)", late, averaged.late(), plain.late()),
		lowerCost("Shrinking the proposal, which the paper suggests but does not try, lowers it further (here with systematic resampling)",
			late, r.of("sigmoid", "ANIS-100 averaged and shrinking").late(), averaged.late()),
	}
}

func (r anisResults) chart(title, model string, methods ...string) picture.Chart {
	chart := picture.Chart{Title: title, X: "step", Y: "cost over that of the true parameters"}
	for _, method := range methods {
		c, series := r.of(model, method), picture.Series{Name: method}
		for i, step := range c.Steps {
			var sample []float64
			for _, ratios := range c.CostRatios {
				sample = append(sample, ratios[i])
			}
			appendInterval(&series, float64(step), sample)
		}
		chart.Series = append(chart.Series, series)
	}
	return chart
}
