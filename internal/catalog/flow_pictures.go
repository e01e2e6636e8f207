package catalog

import (
	"context"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
)

// The densities are drawn on a square of cells, row by row from the top, that spans ±planeEdge.
const (
	planeCells = 100
	planeEdge  = 5.0
	cellWidth  = 2 * planeEdge / planeCells
)

func (f flowJudge) evaluate(ctx context.Context, o Outcome, function graph.Model, more ...quasigrad.Option) ([]float64, error) {
	outputs, err := quasigrad.Predict(ctx, func(b *graph.Builder) []*gorgonia.Node { return []*gorgonia.Node{function(b)} }, o.Params, o.Evaluation(more...)...)
	if err != nil {
		return nil, err
	}
	return values.Elements[float64](outputs[0])
}

// points returns the coordinates of n points after the flow, pair by pair.
func (f flowJudge) points(ctx context.Context, o Outcome, sampler samplers.Sampler, n int) ([]float64, error) {
	return f.evaluate(ctx, o, func(b *graph.Builder) *gorgonia.Node {
		z, _ := f.Distribution().Sample(b)
		return z
	}, quasigrad.WithNoise(sampler, n))
}

func (f flowJudge) targetDensity(ctx context.Context, o Outcome) ([]float64, error) {
	var centres []float64
	for cell := range planeCells * planeCells {
		centres = append(centres, (float64(cell%planeCells)+0.5)*cellWidth-planeEdge, planeEdge-(float64(cell/planeCells)+0.5)*cellWidth)
	}
	return f.evaluate(ctx, o, func(b *graph.Builder) *gorgonia.Node {
		return graph.Exp(graph.Shift(f.LogTarget(b, b.Constant(centres, len(centres)/2, 2)), -f.LogNormalizer()))
	})
}

// learntDensity is a histogram, since not every flow has an inverse.
func (f flowJudge) learntDensity(ctx context.Context, o Outcome) ([]float64, error) {
	const n = 1 << 16
	points, err := f.points(ctx, o, samplers.Sobol{}, n)
	density := make([]float64, planeCells*planeCells)
	for point := range slices.Chunk(points, 2) {
		if max(math.Abs(point[0]), math.Abs(point[1])) < planeEdge {
			column, row := int((point[0]+planeEdge)/cellWidth), int((planeEdge-point[1])/cellWidth)
			density[min(row, planeCells-1)*planeCells+min(column, planeCells-1)] += 1 / (n * cellWidth * cellWidth)
		}
	}
	return density, err
}

func (f flowJudge) pictures(ctx context.Context, o Outcome) ([]picture.Picture, error) {
	target, err := f.targetDensity(ctx, o)
	if err != nil {
		return nil, err
	}
	learnt, err := f.learntDensity(ctx, o)
	if err != nil {
		return nil, err
	}
	plots := []*plot.Plot{densityPlot("Target", target, slices.Max(target)), densityPlot("Learnt density", learnt, slices.Max(target))}
	for i, sampler := range []samplers.Sampler{samplers.MC{}, samplers.Sobol{}} {
		points, err := f.points(ctx, o, sampler, 256)
		if err != nil {
			return nil, err
		}
		series := picture.Series{Points: true}
		for point := range slices.Chunk(points, 2) {
			series.X, series.Y = append(series.X, point[0]), append(series.Y, point[1])
		}
		p, err := picture.Chart{Title: []string{"256 MC points", "256 Sobol' points"}[i], Series: []picture.Series{series}}.Plot()
		if err != nil {
			return nil, err
		}
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = -planeEdge, planeEdge, -planeEdge, planeEdge
		plots = append(plots, p)
	}
	png, err := picture.Plots(2, 4*vg.Inch, 4*vg.Inch, plots...)
	return []picture.Picture{{Name: "flow", Caption: "The target and the learnt density on one scale, and points pushed through the flow.", PNG: png}}, err
}

// densityPlot shades from white at 0 to dark blue at the peak.
func densityPlot(title string, density []float64, peak float64) *plot.Plot {
	shades := image.NewRGBA(image.Rect(0, 0, planeCells, planeCells))
	for cell, value := range density {
		ink := math.Sqrt(min(value/peak, 1))
		shades.SetRGBA(cell%planeCells, cell/planeCells, color.RGBA{uint8(255 - 247*ink), uint8(255 - 207*ink), uint8(255 - 148*ink), 255})
	}
	p := plot.New()
	p.Title.Text = title
	p.Add(plotter.NewImage(shades, -planeEdge, -planeEdge, planeEdge, planeEdge))
	return p
}
