package report

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func render(t *testing.T, p Page) string {
	var page strings.Builder
	require.NoError(t, p.Write(&page))
	return page.String()
}

func TestUsersTextStaysText(t *testing.T) {
	const text = `"></title><script>alert(1)</script>`
	facts := []Fact{{text, text}}
	page := render(t, Page{
		Title: text, Summary: text, Warnings: []string{text}, Figures: facts, Lists: []List{{text, facts}},
		Charts:   []Chart{{text, text, text, []Series{{Name: text, X: []float64{1, 2}, Y: []float64{1, 2}}}}},
		Tables:   []Table{{text, []string{text}, [][]string{{text}}}},
		Pictures: []Picture{{text, text, []byte("png")}},
	})
	require.NotContains(t, page, "<script")
	require.Equal(t, 20, strings.Count(page, "&#34;&gt;&lt;/title&gt;&lt;script&gt;"))
	require.Contains(t, page, `src="data:image/png;base64,cG5n"`)
	require.NotContains(t, page, "ZgotmplZ", "the template refused a value of ours")
}

func TestAPointLiesOnItsTick(t *testing.T) {
	d := Chart{Series: []Series{{X: []float64{0, 50, 100}, Y: []float64{1000, 10, 0.1}}}}.draw()
	require.Equal(t, tick{d.Top + d.Height/2, "10"}, d.YTicks[2])
	require.Equal(t, tick{d.Left + d.Width/2, "50"}, d.XTicks[1])
	require.Equal(t, "163.0,110.0", strings.Fields(d.Lines[0].Points)[1])
	require.Equal(t, []float64{326, 220}, []float64{d.Width, d.Height})
}

func TestAwkwardValuesAreDrawn(t *testing.T) {
	for _, y := range [][]float64{{0, 0}, {5, math.NaN()}, {1e299, -1e299}, {1, 1 + 1e-15}, {5e-324, 0}, {5e-324, 1}, {math.Inf(1), -3}} {
		chart := Chart{Series: []Series{{X: []float64{1, 2}, Y: y, Low: []float64{-1, math.NaN()}, High: y}}}
		require.NotEmpty(t, chart.draw().YTicks, y)
		require.NotRegexp(t, "NaN|Inf", render(t, Page{Charts: []Chart{chart}}), y)
	}
	require.NotContains(t, render(t, Page{Charts: []Chart{{}}}), "<svg")
}

func TestACurveKeepsMeansOfEqualSpans(t *testing.T) {
	curve := NewCurve(nil)
	for step := 1; step <= 4000; step++ {
		curve.Add(step, float64(step)/10, float64(step))
	}
	byTime := curve.Charts()[1].Series[0]
	require.Len(t, byTime.Y, 500)
	for i, mean := range byTime.Y {
		require.Equal(t, []float64{float64(8*i+8) / 10, float64(8*i) + 4.5}, []float64{byTime.X[i], mean})
	}
}
