package experiments

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/picture"
)

func init() {
	register(Paper{
		Name:     "telescopes",
		Citation: "Beatson and Adams (2019), Efficient Optimization of Loops and Limits with Randomized Telescoping Sums",
		Run: func(ctx context.Context, s Settings) (*Findings, error) {
			text, err := telescopeText(ctx, s) // first, so that a wrong path costs no time
			if err != nil {
				return nil, err
			}
			findings := &Findings{}
			if err := lotkaStudy(ctx, s, findings); err != nil {
				return nil, err
			}
			if err := learningRateStudy(ctx, s, findings); err != nil {
				return nil, err
			}
			return findings, lstmStudy(ctx, s, text, findings)
		},
	})
}

// levelMethod is one way to estimate the gradient of a model with levels.
type levelMethod struct {
	name      string
	estimator estimators.Estimator
}

// Every list of methods starts with these.
const (
	untruncated = iota
	singleSample
	roulette
	coarseTruncation
)

// levelMethods returns the paper's methods, with a truncation at each of the levels.
func levelMethods(inner estimators.Pathwise, steps []float64, truncations ...int) []levelMethod {
	methods := []levelMethod{
		{"un-truncated", inner},
		{"single sample", estimators.Telescope{Estimator: inner}},
		{"roulette", estimators.Telescope{Estimator: inner, Roulette: true}},
	}
	for _, level := range truncations {
		methods = append(methods, levelMethod{fmt.Sprintf("truncated at %.0f", steps[level]), estimators.Truncated{Estimator: inner, Level: level}})
	}
	return methods
}

// costTrace is a run at the checkpoints of its cost. Tuning counts in the cost, and compiling in the
// seconds.
type costTrace struct {
	costs, seconds, losses []float64
	last                   *quasigrad.Result
}

// traceByCost trains until the cost reaches the last checkpoint, and then judges the parameters that
// each one was passed with. A run that fails, as one that diverges does, has an infinite loss from there.
func traceByCost(ctx context.Context, s Settings, model graph.Model, checkpoints []float64,
	judge func(*quasigrad.Result) (float64, error), options ...quasigrad.Option,
) (t costTrace, err error) {
	var results []*quasigrad.Result
	t.last, err = quasigrad.Fit(ctx, model, append(options, quasigrad.WithThreads(s.Threads), quasigrad.WithSteps(math.MaxInt32),
		quasigrad.WithCallback(func(p quasigrad.Progress) error {
			var now *quasigrad.Result
			for len(results) < len(checkpoints) && p.Cost >= checkpoints[len(results)] {
				if now == nil {
					now = p.Result()
				}
				results = append(results, now)
			}
			if len(results) == len(checkpoints) {
				return quasigrad.ErrStop
			}
			return nil
		}))...)
	if t.last == nil || ctx.Err() != nil {
		return t, err
	} else if err != nil {
		s.Log("the run failed: %v", err)
	}
	for i, checkpoint := range checkpoints {
		cost, seconds, loss := checkpoint, math.Inf(1), math.Inf(1)
		if i < len(results) {
			cost, seconds = results[i].Cost, results[i].Elapsed.Seconds()
			if i > 0 && results[i] == results[i-1] {
				loss = t.losses[i-1]
			} else if loss, err = judge(results[i]); err != nil {
				return t, err
			}
		}
		if math.IsNaN(loss) {
			loss = math.Inf(1)
		}
		t.costs, t.seconds, t.losses = append(t.costs, cost), append(t.seconds, seconds), append(t.losses, loss)
	}
	return t, nil
}

// seedTraces are one method's runs, by seed.
type seedTraces []costTrace

// each returns a figure of every run.
func (traces seedTraces) each(figure func(costTrace) float64) (figures []float64) {
	for _, t := range traces {
		figures = append(figures, figure(t))
	}
	return figures
}

func (traces seedTraces) lossesAt(checkpoint int) []float64 {
	return traces.each(func(t costTrace) float64 { return t.losses[checkpoint] })
}

func (traces seedTraces) meanAt(checkpoint int) float64 {
	return stat.Mean(traces.lossesAt(checkpoint), nil)
}

// middle returns the median, or the greater of the middle two.
func middle(figures []float64) float64 { return slices.Sorted(slices.Values(figures))[len(figures)/2] }

// middleAndRange writes the median, and the range if there is one.
func middleAndRange(format string, figures []float64) string {
	if len(figures) == 1 {
		return fmt.Sprintf(format, figures[0])
	}
	return fmt.Sprintf(format+" ("+format+" to "+format+")", middle(figures), slices.Min(figures), slices.Max(figures))
}

// costPicture plots each method's median loss against its cost.
func costPicture(name string, chart picture.Chart, methods []levelMethod, traces []seedTraces) (picture.Picture, error) {
	chart.X, chart.LogX = "inner steps evaluated", true
	for m, method := range methods {
		series := picture.Series{Name: method.name}
		for i := range traces[m][0].costs {
			series.X = append(series.X, middle(traces[m].each(func(t costTrace) float64 { return t.costs[i] })))
			series.Y = append(series.Y, middle(traces[m].lossesAt(i)))
		}
		chart.Series = append(chart.Series, series)
	}
	png, err := picture.Charts(1, chart)
	return picture.Picture{Name: name, Caption: chart.Title + ": the median over the seeds, at full accuracy.", PNG: png}, err
}
