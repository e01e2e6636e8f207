package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// Chart is some curves. Its vertical axis is logarithmic if all values are positive and far apart.
// Points that are not finite are left out, and so is a chart with no others.
type Chart struct {
	Title, X, Y string
	Series      []Series
}

// Series is a curve.
type Series struct {
	Name      string
	X, Y      []float64
	Low, High []float64 // an interval round Y, or nil
}

// The colours are Okabe and Ito's, which the colour-blind can tell apart. With the dashes, 21 curves differ.
var (
	colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}
	dashes  = []string{"none", "7 4", "2 4"}
)

// drawing is a chart laid out in the template's box of 400 × 270.
type drawing struct {
	Chart
	Left, Right, Top, Bottom, Width, Height float64
	XTicks, YTicks                          []tick
	Lines                                   []line
}

type line struct {
	Name, Colour, Dashes, Points, Band string
	Width                              float64
}

// drawable also leaves out what is so large that a difference would overflow.
func drawable(v float64) bool { return math.Abs(v) < 1e300 }

func (c Chart) draw() *drawing {
	var xs, ys []float64
	for _, s := range c.Series {
		for i, y := range s.Y {
			if drawable(s.X[i]) && drawable(y) {
				xs, ys = append(xs, s.X[i]), append(ys, y)
			}
		}
	}
	if len(xs) == 0 {
		return nil
	}
	low, high := slices.Min(ys), slices.Max(ys)
	x, y := newAxis(slices.Min(xs), slices.Max(xs), false), newAxis(low, high, low > 0 && high > 30*low)
	if y.log {
		c.Y += " (log scale)"
	}
	d := &drawing{Chart: c, Left: 40, Right: 384, Top: 8, Bottom: 228, YTicks: y.ticks(6), XTicks: x.ticks(5)}
	for _, t := range d.YTicks {
		d.Left = max(d.Left, float64(26+8*len(t.Label)))
	}
	d.Width, d.Height = d.Right-d.Left, d.Bottom-d.Top
	for i, t := range d.XTicks {
		d.XTicks[i].At = math.Round(d.Left + d.Width*t.At)
	}
	for i, t := range d.YTicks {
		d.YTicks[i].At = math.Round(d.Bottom - d.Height*t.At)
	}
	place := func(xs, ys []float64) (points []string) {
		for i, value := range ys {
			if drawable(xs[i]) && drawable(value) {
				points = append(points, fmt.Sprintf("%.1f,%.1f", d.Width*x.share(xs[i]), d.Height*(1-y.share(value))))
			}
		}
		return points
	}
	for i, s := range c.Series {
		l := line{Name: s.Name, Colour: colours[i%len(colours)], Dashes: dashes[i%len(dashes)], Width: 1.6}
		points, back := place(s.X, s.Y), place(s.X, s.High)
		if len(points) == 1 {
			points, l.Width = append(points, points[0]), 6 // a dot
		}
		slices.Reverse(back)
		l.Points, l.Band = strings.Join(points, " "), strings.Join(append(place(s.X, s.Low), back...), " ")
		d.Lines = append(d.Lines, l)
	}
	return d
}
