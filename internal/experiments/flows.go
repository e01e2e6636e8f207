package experiments

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/picture"
)

func init() {
	register(Paper{Name: "flows", Citation: "Wenzel, Buchholz and Mandt (2018), Quasi-Monte Carlo Flows", Run: runFlows})
}

func runFlows(ctx context.Context, s Settings) (*Findings, error) {
	if s.Data != "" {
		return nil, errors.New("the flow experiments read no data; leave --data out")
	}
	study := flowStudy{Settings: s, counts: []int{16, 20, 32, 50, 64, 100, 128, 200, 256}, steps: s.Size(400, 4000, 4000)}
	if s.Smoke {
		study.counts = []int{20, 64, 200}
	}
	seeds, err := study.run(ctx, s.Size(1, 10, 50))
	if err != nil {
		return nil, err
	}
	results, findings := flowResults{study, seeds}, &Findings{}
	results.addTraining(findings)
	results.addEstimates(findings)
	if findings.Pictures, err = results.pictures(ctx); err != nil {
		return nil, err
	}
	return findings, nil
}

type flowResults struct {
	flowStudy
	seeds []flowSeed
}

// sample returns a figure of each seed, with MC and with Sobol' points.
func (r flowResults) sample(n int, figure func(flowCell) float64) (mc, sobol []float64) {
	for _, seed := range r.seeds {
		mc, sobol = append(mc, figure(*seed.cells[n][0])), append(sobol, figure(*seed.cells[n][1]))
	}
	return mc, sobol
}

func flowMedian(sample []float64) float64 {
	sorted := slices.Sorted(slices.Values(sample))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func (r flowResults) addTraining(f *Findings) {
	table := Table{
		Title:  fmt.Sprintf("32 planar layers on U1 after %d AdaGrad steps, over %d seeds; gains are Sobol' less MC, with 95%% intervals", r.steps, len(r.seeds)),
		Header: []string{"n", "median KL, MC", "median KL, Sobol'", "gain in the final ELBO", "gain in the mean ELBO of the run"},
	}
	for _, n := range r.counts {
		mc, sobol := r.sample(n, func(c flowCell) float64 { return c.kl })
		final, finalHalf := meanInterval(floats.SubTo(make([]float64, len(mc)), mc, sobol))
		slow, fast := r.sample(n, func(c flowCell) float64 { return stat.Mean(c.curve, nil) })
		during, duringHalf := meanInterval(floats.SubTo(fast, fast, slow))
		row := []string{
			fmt.Sprint(n), fmt.Sprintf("%.4f", flowMedian(mc)), fmt.Sprintf("%.4f", flowMedian(sobol)),
			fmt.Sprintf("%.4f ± %.4f", final, finalHalf), fmt.Sprintf("%.4f ± %.4f", during, duringHalf),
		}
		table.Rows = append(table.Rows, row)
		gains := fmt.Sprintf("the ELBO gains %s at the end, and %s over the run", row[3], row[4])
		switch n {
		case 20, 50, 100:
			f.Claims = append(f.Claims, Claim{fmt.Sprintf("At n = %d, RQMC converges faster and to a higher ELBO", n), gains, final > finalHalf && during > duringHalf})
		case 200:
			f.Claims = append(f.Claims, Claim{"At n = 200, the effect disappears", gains, math.Abs(final) <= finalHalf && math.Abs(during) <= duringHalf})
		case 64:
			f.Claims = append(f.Claims, Claim{
				"At n = 64, the median KL with Sobol' points is below MC's, and below 0.05 (this project's target)",
				row[2] + " against " + row[1], flowMedian(sobol) < min(flowMedian(mc), 0.05),
			})
		}
	}
	f.Tables = append(f.Tables, table)
}

// rmse is the error of the mean of n pushed points, about the flow's own mean or about the target's.
func (r flowResults) rmse(n int, ofTarget bool) (mc, sobol float64) {
	mcs, sobols := r.sample(n, func(c flowCell) float64 {
		if ofTarget {
			return c.targetMSE
		}
		return c.ownMSE
	})
	return math.Sqrt(stat.Mean(mcs, nil)), math.Sqrt(stat.Mean(sobols, nil))
}

func (r flowResults) addEstimates(f *Findings) {
	ratio := func(n int, figure func(flowCell) float64) float64 {
		mc, sobol := r.sample(n, figure)
		return flowMedian(floats.DivTo(mc, mc, sobol))
	}
	table := Table{
		Title: "The gradient's variance with MC over that with Sobol' (median of the seeds), and the RMSE of the mean of n pushed points",
		Header: []string{
			"n", "ratio at the start", "ratio once trained", "about the flow's mean, MC", "Sobol'", "about the target's mean, MC", "Sobol'",
		},
	}
	leastGain := math.Inf(1)
	for _, n := range r.counts {
		start, trained := ratio(n, func(c flowCell) float64 { return c.startVariance }), ratio(n, func(c flowCell) float64 { return c.trainedVariance })
		row := []string{fmt.Sprint(n), fmt.Sprintf("%.1f", start), fmt.Sprintf("%.1f", trained)}
		for _, ofTarget := range []bool{false, true} {
			mc, sobol := r.rmse(n, ofTarget)
			row, leastGain = append(row, fmt.Sprintf("%.3f", mc), fmt.Sprintf("%.3f", sobol)), min(leastGain, mc/sobol)
		}
		if table.Rows = append(table.Rows, row); n == 64 {
			const claim = "RQMC lowers the gradient's variance by an order of magnitude, "
			f.Claims = append(f.Claims, Claim{claim + "at the start", row[1] + " times at n = 64", start >= 10},
				Claim{claim + "once trained", row[2] + " times at n = 64", trained >= 10})
		}
	}
	f.Tables = append(f.Tables, table)
	f.Claims = append(f.Claims, Claim{
		"RQMC points pushed through the flow estimate the mean more precisely",
		fmt.Sprintf("MC's RMSE is at least %.1f times that of Sobol' points, at every n", leastGain), leastGain > 1,
	})
}

func (r flowResults) curves(n int) picture.Chart {
	chart := picture.Chart{Title: fmt.Sprintf("n = %d", n), X: "step", Y: "ELBO less ln Z", YMin: -0.1, Series: []picture.Series{{Name: "MC"}, {Name: "Sobol'"}}}
	for window := range r.steps / flowWindow {
		mc, sobol := r.sample(n, func(c flowCell) float64 { return c.curve[window] - r.model.LogNormalizer() })
		for i, sample := range [][]float64{mc, sobol} {
			appendInterval(&chart.Series[i], (float64(window)+0.5)*flowWindow, sample)
		}
	}
	return chart
}

func (r flowResults) pictures(ctx context.Context) ([]picture.Picture, error) {
	var charts []picture.Chart
	errorChart := picture.Chart{X: "points", Y: "RMSE about the target's mean", LogX: true, LogY: true, Series: []picture.Series{{Name: "MC"}, {Name: "Sobol'"}}}
	for _, n := range r.counts {
		charts = append(charts, r.curves(n))
		mc, sobol := r.rmse(n, true)
		for i, rmse := range []float64{mc, sobol} {
			series := &errorChart.Series[i]
			series.X, series.Y = append(series.X, float64(n)), append(series.Y, rmse)
		}
	}
	curves, err := picture.Charts(3, charts...)
	errorPlot, errorErr := picture.Charts(1, errorChart)
	task, loadErr := catalog.Load(ctx, "flow", catalog.Choices{})
	if err = cmp.Or(err, errorErr, loadErr); err != nil {
		return nil, err
	}
	points, err := task.Pictures(ctx, catalog.Outcome{Result: r.seeds[0].trained, Choices: catalog.Choices{Seed: r.Seed, Threads: r.Threads}})
	return append([]picture.Picture{
		{Name: "flows-elbo", Caption: "The ELBO during training, with 95% intervals over the seeds. An exact fit would reach 0.", PNG: curves},
		{Name: "flows-mean", Caption: "The error of the mean of points pushed through a trained flow.", PNG: errorPlot},
	}, points...), err
}
