package main

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/quasigrad/quasigrad/bayes"
	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/picture"
	htmlreport "github.com/quasigrad/quasigrad/internal/report"
	"github.com/quasigrad/quasigrad/regression"
)

const (
	mostIntervals = 60
	mostEffects   = 500
)

func writeFitReport(dir string, r *regression.Result) error {
	page := htmlreport.Page{
		Title: r.Formula, Summary: "Bayesian regression: " + describeFit(r) + ".", Warnings: r.Warnings,
		Figures: []htmlreport.Fact{
			{Name: "rows", Value: fmt.Sprint(r.Rows)}, {Name: "k-hat", Value: fmt.Sprintf("%.2f", r.KHat)}, {Name: "converged", Value: fmt.Sprint(r.Converged)},
		},
		Tables: []htmlreport.Table{summaryTable("Parameters", r.Parameters)}, Lists: []htmlreport.List{{Title: "Priors"}},
	}
	if n := len(r.Effects); n > mostEffects {
		page.Summary += " The effects are in summary.csv."
	} else if n > 0 {
		page.Tables = append(page.Tables, summaryTable("Group effects", r.Effects))
	}
	for _, prior := range r.Priors {
		page.Lists[0].Facts = append(page.Lists[0].Facts, htmlreport.Fact{Name: prior.Name, Value: describePrior(prior)})
	}
	intervals, err := intervalPicture(r.Parameters)
	if err != nil {
		return err
	}
	page.Pictures = []htmlreport.Picture{intervals}
	folder, err := checkpoint.Open(dir, checkpoint.Resume)
	if err != nil {
		return err
	}
	return errors.Join(folder.Write(htmlreport.Name, page.Write), folder.Close())
}

func summaryTable(title string, summaries bayes.Summaries) htmlreport.Table {
	table := htmlreport.Table{Title: title, Header: []string{"", "mean", "sd", "5%", "50%", "95%"}}
	for _, s := range summaries {
		name := s.Name
		s.Name = ""
		_, figures, _ := strings.Cut(bayes.Summaries{s}.String(), "\n") // rounded as they are printed
		table.Rows = append(table.Rows, append([]string{name}, strings.Fields(figures)...))
	}
	return table
}

// intervalPicture gives each parameter an axis of its own, since their units differ.
func intervalPicture(summaries bayes.Summaries) (htmlreport.Picture, error) {
	caption := "Medians and 90% intervals. The grey line is at 0, where that is within 20 sds."
	if len(summaries) > mostIntervals {
		caption += fmt.Sprintf(" These are the first %d of %d parameters.", mostIntervals, len(summaries))
	}
	var plots []*plot.Plot
	for _, s := range summaries[:min(len(summaries), mostIntervals)] {
		p := plot.New()
		p.Title.Text, p.Title.TextStyle.Font.Size = fmt.Sprintf("%.45s", s.Name), 11
		p.HideY()
		if plots = append(plots, p); math.IsNaN(s.SD) || math.IsInf(s.SD, 0) {
			continue
		}
		if math.Abs(s.Median) < 20*s.SD {
			p.Add(&plotter.Line{XYs: plotter.XYs{{Y: -1}, {Y: 1}}, LineStyle: plotter.DefaultGridLineStyle})
		}
		p.Add(&plotter.Line{XYs: plotter.XYs{{X: s.Q05}, {X: s.Q95}}, LineStyle: draw.LineStyle{Color: picture.Colour(0), Width: 2}},
			&plotter.Scatter{XYs: plotter.XYs{{X: s.Median}}, GlyphStyle: draw.GlyphStyle{Color: picture.Colour(0), Radius: 4, Shape: draw.CircleGlyph{}}})
		margin := (p.X.Max - p.X.Min) / 10
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = p.X.Min-margin, p.X.Max+margin, -1, 1
	}
	png, err := picture.Plots(min(len(plots), 3), 3.2*vg.Inch, 1.1*vg.Inch, plots...)
	return htmlreport.Picture{Name: "intervals", Caption: caption, PNG: png}, err
}
