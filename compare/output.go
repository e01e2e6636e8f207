package compare

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"

	"github.com/quasigrad/quasigrad/internal/report"
)

func (r *Result) table() report.Table {
	table := report.Table{
		Title:  "Means over the seeds, with 95% intervals",
		Header: []string{"candidate", fmt.Sprintf("seconds to %.6g", r.Target), "final loss", "seconds", "variance", "ms a gradient", "variance × ms"},
	}
	figure := func(x float64) string {
		if math.IsNaN(x) {
			return "-"
		}
		return fmt.Sprintf("%.3g", x)
	}
	for _, row := range r.Rows {
		to := row.SecondsToTarget
		time, loss := fmt.Sprintf("%.3g (%.3g to %.3g)", to.Mean, to.Low, to.High), fmt.Sprintf("%.6g ± %.2g", row.Loss.Mean, row.Loss.High-row.Loss.Mean)
		switch {
		case row.Err != nil:
			time, loss = "failed", "-"
		case row.Reached == 0:
			time = "not reached"
		case math.IsNaN(to.Mean):
			time = fmt.Sprintf("only %d of the seeds", row.Reached)
		}
		ms := 1000 * row.EstimateSeconds
		table.Rows = append(table.Rows, []string{row.Name, time, loss, figure(row.Seconds.Mean), figure(row.Variance), figure(ms), figure(row.Variance * ms)})
	}
	return table
}

func (r *Result) failures() (failures []string) {
	for _, row := range r.Rows {
		if row.Err != nil {
			failures = append(failures, fmt.Sprintf("%s failed at %v", row.Name, row.Err))
		}
	}
	return failures
}

// String returns the rows as a table, and the verdict.
func (r *Result) String() string {
	var text strings.Builder
	table, aligned := r.table(), tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	for _, row := range append([][]string{table.Header}, table.Rows...) {
		_, _ = fmt.Fprintln(aligned, strings.Join(row, "\t")) // a builder never fails
	}
	_ = aligned.Flush()
	return text.String() + "\n" + strings.Join(append(r.failures(), r.Verdict), "\n")
}

// WriteHTML writes a page that needs no other file, with the verdict, the table and the curves.
func (r *Result) WriteHTML(w io.Writer, title string) error {
	whole := report.Chart{Title: "Loss by time, with 95% intervals", X: "seconds of training", Y: "loss"}
	late := report.Chart{Title: "The same, after the first fall", X: whole.X, Y: whole.Y}
	for _, row := range r.Rows {
		if row.Err == nil {
			whole.Series = append(whole.Series, series(row.Name, row.Curve))
			late.Series = append(late.Series, series(row.Name, row.Curve[len(row.Curve)*2/5:]))
		}
	}
	return report.Page{
		Title: title, Summary: r.Verdict, Warnings: r.failures(), Charts: []report.Chart{whole, late}, Tables: []report.Table{r.table()},
	}.Write(w)
}

func series(name string, curve []Point) report.Series {
	s := report.Series{Name: name}
	for _, p := range curve {
		s.X, s.Y, s.Low, s.High = append(s.X, p.Seconds), append(s.Y, p.Loss.Mean), append(s.Low, p.Loss.Low), append(s.High, p.Loss.High)
	}
	return s
}
