// Package experiments repeats the experiments of the papers that this project implements, and works
// out from each run whether the paper's claims held.
package experiments

import (
	"context"
	"slices"
	"strings"

	"github.com/quasigrad/quasigrad/internal/picture"
)

// Paper is one paper's experiments. Each registers itself from its own file.
type Paper struct {
	Name, Citation string
	Run            func(context.Context, Settings) (*Findings, error)
}

// Settings are the options of a reproduction.
type Settings struct {
	// Full asks for the full-size experiments. The quick ones take at most about 2 minutes on 2 cores.
	Full bool
	// Smoke shrinks them to a second or so, for tests. Their findings then mean nothing.
	Smoke   bool
	Seed    uint64 // the first of the seeds
	Threads int
	// Data is the file or folder that the experiments read in place of their default, or "".
	Data string
	// Log is told what is being run. It is never nil.
	Log func(format string, args ...any)
}

// Size picks a number by the size of the experiments.
func (s Settings) Size(smoke, quick, full int) int {
	switch {
	case s.Smoke:
		return smoke
	case s.Full:
		return full
	}
	return quick
}

// Findings is what a reproduction found.
type Findings struct {
	Claims   []Claim
	Tables   []Table
	Pictures []picture.Picture
}

// Claim is a statement of the paper, and what was measured of it.
type Claim struct {
	Claim    string `json:"claim"`
	Measured string `json:"measured"`
	Held     bool   `json:"held"`
}

// Table is some figures, as text.
type Table struct {
	Title  string     `json:"title"`
	Header []string   `json:"header"`
	Rows   [][]string `json:"rows"`
}

var papers []Paper

func register(paper Paper) {
	papers = append(papers, paper)
	slices.SortFunc(papers, func(a, b Paper) int { return strings.Compare(a.Name, b.Name) })
}

// Papers lists the papers by name.
func Papers() []Paper { return papers }
