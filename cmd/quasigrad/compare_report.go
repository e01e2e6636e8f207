package main

import (
	"io"
	"os"

	"github.com/quasigrad/quasigrad/compare"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/picture"
	page "github.com/quasigrad/quasigrad/internal/report"
)

const comparePlot = "quasigrad-compare.png"

type compareRow struct {
	Name      string  `json:"name"`
	Solver    string  `json:"solver"`
	Rate      float64 `json:"rate,omitempty"`
	Estimator string  `json:"estimator,omitempty"`
	Telescope string  `json:"telescope,omitempty"`
	Sampler   string  `json:"sampler,omitempty"`
	Samples   int     `json:"samples,omitempty"`

	Loss            number    `json:"loss"`
	LossInterval    [2]number `json:"loss_interval"`
	Seconds         number    `json:"seconds"`
	ToTarget        number    `json:"seconds_to_target"`
	TargetInterval  [2]number `json:"seconds_to_target_interval"`
	Reached         int       `json:"reached"`
	Variance        number    `json:"variance"`
	EstimateSeconds number    `json:"estimate_seconds"`
	VarianceCost    number    `json:"variance_cost"`
	Error           string    `json:"error,omitempty"`
}

type compareReport struct {
	Model   string       `json:"model"`
	Rows    []compareRow `json:"rows"`
	Target  number       `json:"target"`
	Winner  string       `json:"winner"`
	Verdict string       `json:"verdict"`
	Out     string       `json:"out"`
	Files   []string     `json:"files"`

	result *compare.Result
}

func newCompareReport(model, out string, combinations []combination, result *compare.Result) *compareReport {
	r := &compareReport{Model: model, Target: number(result.Target), Winner: result.Winner, Verdict: result.Verdict, Out: out, Files: []string{}, result: result}
	ends := func(i compare.Interval) [2]number { return [2]number{number(i.Low), number(i.High)} }
	for i, row := range result.Rows {
		c := combinations[i].choices
		r.Rows = append(r.Rows, compareRow{
			Name: row.Name, Solver: c.Solver, Rate: c.Rate, Estimator: c.Estimator, Telescope: c.Telescope, Sampler: c.Sampler, Samples: c.Samples,
			Loss: number(row.Loss.Mean), LossInterval: ends(row.Loss), Seconds: number(row.Seconds.Mean),
			ToTarget: number(row.SecondsToTarget.Mean), TargetInterval: ends(row.SecondsToTarget), Reached: row.Reached,
			Variance: number(row.Variance), EstimateSeconds: number(row.EstimateSeconds), VarianceCost: number(row.Variance * row.EstimateSeconds),
		})
		if row.Err != nil {
			r.Rows[i].Error = row.Err.Error()
		}
	}
	return r
}

// save writes the plot and the page to the folder or, if there is none, the plot alone to the working directory.
func (r *compareReport) save(folder *checkpoint.Folder) error {
	plot, err := picture.Charts(2, r.chart("Mean loss, with 95% intervals", 0), r.chart("After the first fall", 0.4))
	if err != nil {
		return err
	}
	written := []string{comparePlot}
	if folder == nil {
		err = os.WriteFile(comparePlot, plot, 0o666)
	} else {
		written = []string{folder.Path(comparePlot), folder.Path(page.Name)}
		err = folder.Commit("compare", r, map[string]checkpoint.Content{
			comparePlot: checkpoint.Bytes(plot),
			page.Name:   func(w io.Writer) error { return r.result.WriteHTML(w, "Ways to train "+r.Model) },
		})
	}
	if err == nil {
		r.Files = written
	}
	return err
}

// chart plots the curves, less a share of the points at their start.
func (r *compareReport) chart(title string, skipped float64) picture.Chart {
	chart := picture.Chart{Title: title, X: "seconds of training", Y: "loss"}
	for _, row := range r.result.Rows {
		s := picture.Series{Name: row.Name}
		for _, p := range row.Curve[int(skipped*float64(len(row.Curve))):] {
			s.X, s.Y, s.Low, s.High = append(s.X, p.Seconds), append(s.Y, p.Loss.Mean), append(s.Low, p.Loss.Low), append(s.High, p.Loss.High)
		}
		chart.Series = append(chart.Series, s)
	}
	return chart
}

func (r *compareReport) text(w io.Writer) {
	line(w, "%v", r.result)
	for _, path := range r.Files {
		line(w, "wrote %s", path)
	}
}
