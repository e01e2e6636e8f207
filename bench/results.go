package main

import (
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/bench/internal/harness"
)

// report is a whole run.
type report struct {
	Hardware  string    `json:"hardware"`
	Versions  []string  `json:"versions"`
	Seconds   float64   `json:"seconds"`
	Workloads []outcome `json:"workloads"`
}

type outcome struct {
	Name    string         `json:"name"`
	Title   string         `json:"title"`
	Systems []*measurement `json:"systems"`
	Claims  []verdict      `json:"claims"`
}

// measurement is one system's figures on one workload.
type measurement struct {
	System      string    `json:"system"`
	Median      float64   `json:"median_seconds,omitempty"`
	Spread      float64   `json:"spread"` // the interquartile range over the median
	Times       []float64 `json:"seconds,omitempty"`
	PeakBytes   int64     `json:"peak_bytes,omitempty"`
	Allocations *float64  `json:"allocations,omitempty"`
	Difference  *float64  `json:"difference,omitempty"` // from our loss and derivative, relative
	MeanError   *float64  `json:"mean_error,omitempty"`
	SDError     *float64  `json:"sd_error,omitempty"`
	Note        string    `json:"note,omitempty"`
	Absent      string    `json:"absent,omitempty"`
	Failure     string    `json:"failure,omitempty"`
}

// ok records a failure, and reports whether there was none.
func (m *measurement) ok(err error) bool {
	if err != nil && m.Failure == "" {
		m.Failure = err.Error()
	}
	return err == nil
}

func (m *measurement) summarise() {
	if m.Failure != "" {
		*m = measurement{System: m.System, Failure: m.Failure}
	} else if m.Times != nil {
		m.Median, m.Spread = harness.Summary(m.Times)
	}
}

// measure is a kind of figure.
type measure struct {
	unit string
	read func(*measurement) *float64
}

func positive(x float64) *float64 {
	if x > 0 {
		return &x
	}
	return nil
}

var (
	seconds     = measure{" s", func(m *measurement) *float64 { return positive(m.Median) }}
	megabytes   = measure{" MB", func(m *measurement) *float64 { return positive(float64(m.PeakBytes) / 1e6) }}
	allocations = measure{"", func(m *measurement) *float64 { return m.Allocations }}
	meanError   = measure{"", func(m *measurement) *float64 { return m.MeanError }}
	sdError     = measure{"", func(m *measurement) *float64 { return m.SDError }}
)

// verdict is a claim's outcome. Value is nil if it was not measured, and Met also if it has no target.
type verdict struct {
	Claim   string   `json:"claim"`
	Value   *float64 `json:"value"`
	Unit    string   `json:"unit"`
	Target  string   `json:"target"`
	Met     *bool    `json:"met"`
	Best    string   `json:"best,omitempty"`    // the system that was picked from several
	Lacking []string `json:"lacking,omitempty"` // the systems that failed or were skipped
}

func judge(c comparison, systems []*measurement) outcome {
	o := outcome{Name: c.name, Title: c.title, Systems: systems}
	for _, claim := range c.claims {
		o.Claims = append(o.Claims, c.verdict(claim, systems))
	}
	return o
}

func (c comparison) verdict(claim claim, systems []*measurement) verdict {
	v := verdict{Claim: claim.text, Unit: claim.measure.unit}
	read := func(system string) *float64 {
		i := slices.IndexFunc(c.entrants, func(e entrant) bool { return e.name == system })
		value := claim.measure.read(systems[i])
		if value == nil && c.entrants[i].absent == "" {
			v.Lacking = append(v.Lacking, system)
		}
		return value
	}
	for _, system := range claim.of {
		if value := read(system); value != nil && (v.Value == nil || *value < *v.Value) {
			if v.Value = value; len(claim.of) > 1 {
				v.Best = system
			}
		}
	}
	if claim.per != "" {
		v.Unit = "×"
		if per := read(claim.per); per != nil && v.Value != nil {
			v.Value = new(*v.Value / *per)
		} else {
			v.Value = nil
		}
	}
	switch {
	case claim.least > 0:
		v.Target = fmt.Sprintf("≥ %g%s", claim.least, v.Unit)
	case claim.most > 0:
		v.Target = fmt.Sprintf("≤ %g%s", claim.most, v.Unit)
	}
	if v.Value != nil && v.Target != "" {
		v.Met = new(*v.Value >= claim.least && (claim.most == 0 || *v.Value <= claim.most))
	}
	return v
}
