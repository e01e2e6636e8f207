package picture

import (
	"bytes"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// palette is Okabe and Ito's, whose colours the colour-blind can tell apart.
var palette = []color.NRGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

// Colour is the colour of series i.
func Colour(i int) color.NRGBA { return palette[i%len(palette)] }

// Series is a curve, or a set of points.
type Series struct {
	Name      string
	X, Y      []float64
	Low, High []float64 // an interval round Y, or nil
	Points    bool      // draw the points in place of a line
}

// Chart is a plot of some series. It leaves out what is not finite, or not positive on a log axis.
type Chart struct {
	Title, X, Y string
	LogX, LogY  bool
	// YMin and YMax fix the range of the vertical axis, unless they are equal.
	YMin, YMax float64
	Series     []Series
}

// Plot returns the chart as a plot that can be added to.
func (c Chart) Plot() (*plot.Plot, error) {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = c.Title, c.X, c.Y
	p.Add(&plotter.Grid{Vertical: gridLine, Horizontal: gridLine})
	for i, s := range c.Series {
		if err := c.add(p, i, s); err != nil {
			return nil, err
		}
	}
	if c.YMin != c.YMax {
		p.Y.Min, p.Y.Max = c.YMin, c.YMax
	}
	for axis, log := range map[*plot.Axis]bool{&p.X: c.LogX, &p.Y: c.LogY} {
		if log && axis.Min > 0 && axis.Max > axis.Min {
			axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: -1}
		}
	}
	// The legend goes on the side where the first series does not end.
	if len(c.Series) > 0 && len(c.Series[0].Y) > 0 {
		y := c.Series[0].Y
		p.Legend.Top = y[len(y)-1] <= y[0]
	}
	return p, nil
}

var gridLine = draw.LineStyle{Color: color.Gray{Y: 230}, Width: vg.Points(0.5)}

func (c Chart) add(p *plot.Plot, i int, s Series) error {
	points, colour := c.drawable(s.X, s.Y), Colour(i)
	if len(points) == 0 {
		return nil
	}
	if outline := c.drawable(s.X, s.High); len(outline) > 1 {
		slices.Reverse(outline)
		band, err := plotter.NewPolygon(append(outline, c.drawable(s.X, s.Low)...))
		if err != nil {
			return err
		}
		band.Color, band.Width = color.NRGBA{colour.R, colour.G, colour.B, 50}, 0
		p.Add(band)
	}
	line, dots, err := plotter.NewLinePoints(points)
	if err != nil {
		return err
	}
	line.Color, line.Width, line.Dashes = colour, vg.Points(1.5), [][]vg.Length{nil, {6, 3}, {2, 2}}[i%3]
	dots.Color, dots.Shape, dots.Radius = colour, draw.CircleGlyph{}, vg.Points(2)
	var shown interface {
		plot.Plotter
		plot.Thumbnailer
	} = line
	if s.Points || len(points) == 1 {
		shown = dots
	}
	if p.Add(shown); s.Name != "" {
		p.Legend.Add(s.Name, shown)
	}
	return nil
}

func (c Chart) drawable(x, y []float64) (points plotter.XYs) {
	fits := func(v float64, log bool) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) && (v > 0 || !log) }
	for i := range min(len(x), len(y)) {
		if fits(x[i], c.LogX) && fits(y[i], c.LogY) {
			points = append(points, plotter.XY{X: x[i], Y: y[i]})
		}
	}
	return points
}

// Charts draws charts, that many to a row.
func Charts(columns int, charts ...Chart) ([]byte, error) {
	plots := make([]*plot.Plot, len(charts))
	for i, chart := range charts {
		var err error
		if plots[i], err = chart.Plot(); err != nil {
			return nil, err
		}
	}
	return Plots(columns, 5*vg.Inch, 3.5*vg.Inch, plots...)
}

// Plots draws plots of one size, that many to a row.
func Plots(columns int, width, height vg.Length, plots ...*plot.Plot) ([]byte, error) {
	pad := vg.Points(8)
	tiles := draw.Tiles{
		Cols: min(columns, len(plots)), Rows: (len(plots) + columns - 1) / columns,
		PadX: pad, PadY: pad, PadTop: pad, PadBottom: pad, PadLeft: pad, PadRight: pad,
	}
	canvas := vgimg.NewWith(vgimg.UseWH(width*vg.Length(tiles.Cols), height*vg.Length(tiles.Rows)), vgimg.UseDPI(120))
	for i, p := range plots {
		p.Draw(tiles.At(draw.New(canvas), i%columns, i/columns))
	}
	var encoded bytes.Buffer
	_, err := vgimg.PngCanvas{Canvas: canvas}.WriteTo(&encoded)
	return encoded.Bytes(), err
}
