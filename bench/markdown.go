package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"os"
	"strconv"
	"strings"
)

// write prints the tables and saves the JSON, or prints the JSON alone if its path is "-".
func (r report) write(out io.Writer, path string) error {
	encoded, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	if encoded = append(encoded, '\n'); path == "-" {
		_, err = out.Write(encoded)
		return err
	}
	if _, err = io.WriteString(out, r.markdown()); err != nil {
		return err
	}
	log.Print("JSON: ", path)
	return os.WriteFile(path, encoded, 0o644)
}

// table is the lines of a Markdown table.
type table []string

func newTable(headings ...string) (t table) {
	t.add(headings...)
	return append(t, strings.Repeat("|---", len(headings))+"|")
}

func (t *table) add(cells ...string) {
	escape := strings.NewReplacer("|", `\|`, "\n", "; ", "<", "&lt;")
	line := "|"
	for _, cell := range cells {
		line += " " + escape.Replace(cell) + " |"
	}
	*t = append(*t, line)
}

func (t table) String() string { return strings.Join(t, "\n") + "\n" }

func (r report) markdown() string {
	claims := newTable("workload", "figure", "measured", "target", "met")
	systems := newTable("workload", "system", "median", "spread", "peak memory", "time over ours", "differs by", "note")
	met, targets := 0, 0
	for _, o := range r.Workloads {
		title, name := o.Title, "`"+o.Name+"`"
		for _, v := range o.Claims {
			claims.add(title, v.Claim, v.measured(), v.Target, v.status())
			if title = ""; v.Target != "" {
				targets++
			}
			if v.Met != nil && *v.Met {
				met++
			}
		}
		for _, m := range o.Systems {
			systems.add(append([]string{name, m.System}, m.cells(o.Systems[0].Median)...)...)
			name = ""
		}
	}
	return fmt.Sprintf("%s; %s. %d of %d targets are met.\n\n%v\n%v", r.Hardware, strings.Join(r.Versions, ", "), met, targets, claims, systems)
}

func (v verdict) measured() string {
	switch {
	case v.Value == nil:
		return "not measured"
	case v.Best != "":
		return digits(*v.Value) + v.Unit + " (" + v.Best + ")"
	}
	return digits(*v.Value) + v.Unit
}

func (v verdict) status() string {
	var words []string
	if v.Met != nil {
		words = append(words, map[bool]string{true: "yes", false: "**no**"}[*v.Met])
	}
	if v.Lacking != nil {
		words = append(words, "no figure from "+strings.Join(v.Lacking, ", "))
	}
	return strings.Join(words, "; ")
}

func (m *measurement) cells(ourMedian float64) []string {
	switch {
	case m.Failure != "":
		return []string{"**failed**", "", "", "", "", m.Failure}
	case m.Absent != "":
		return []string{"not run", "", "", "", "", m.Absent}
	}
	var spread, peak, ratio, difference string
	if len(m.Times) > 1 {
		spread = fmt.Sprintf("%.0f%%", 100*m.Spread)
	}
	if m.PeakBytes > 0 {
		peak = digits(float64(m.PeakBytes)/1e6) + " MB"
	}
	if ourMedian > 0 {
		ratio = digits(m.Median/ourMedian) + "×"
	}
	if m.Difference != nil && *m.Difference > 0 {
		difference = fmt.Sprintf("%.0e", *m.Difference)
	}
	return []string{duration(m.Median), spread, peak, ratio, difference, m.Note}
}

// digits gives three significant digits, with no exponent.
func digits(x float64) string {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", x), 64) // it is a number
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func duration(seconds float64) string {
	switch {
	case seconds >= 1:
		return digits(seconds) + " s"
	case seconds >= 1e-3:
		return digits(seconds*1e3) + " ms"
	}
	return digits(seconds*1e6) + " µs"
}

func listing(comparisons []comparison) string {
	t := newTable("name", "workload", "systems")
	for _, c := range comparisons {
		var systems []string
		for _, e := range c.entrants {
			if e.absent == "" {
				systems = append(systems, e.name)
			}
		}
		t.add(c.name, c.title, strings.Join(systems, ", "))
	}
	return t.String()
}
