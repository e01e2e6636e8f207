// Package report writes one HTML page that needs no other file, no script and no network.
package report

import (
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"maps"
	"slices"
	"sync"
)

// Name is the name of a report in its folder.
const Name = "report.html"

// Page is a report. All of its text is escaped.
type Page struct {
	Title, Summary string
	Warnings       []string
	// Figures are the headline numbers.
	Figures []Fact
	Charts  []Chart
	// Prose is tables of sentences, which wrap. Tables are of numbers, and scroll.
	Prose, Tables []Table
	Pictures      []Picture
	// Lists come last: the options, for instance.
	Lists []List
}

// Fact is a named value.
type Fact struct{ Name, Value string }

// Facts lists a map's entries in order of name.
func Facts[T any](named map[string]T, format func(T) string) (facts []Fact) {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		facts = append(facts, Fact{name, format(named[name])})
	}
	return facts
}

// List is facts under a heading. An empty one is left out.
type List struct {
	Title string
	Facts []Fact
}

// Table is rows of text, each of which starts with its name.
type Table struct {
	Title  string
	Header []string
	Rows   [][]string
}

// Picture is a PNG. A picture.Picture converts to it.
type Picture struct {
	Name, Caption string
	PNG           []byte
}

//go:embed page.html
var pageSource string

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"draw": Chart.draw,
		"png": func(data []byte) template.URL {
			return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(data))
		},
	}).Parse(pageSource))
})

// Write writes the page.
func (p Page) Write(w io.Writer) error { return pageTemplate().Execute(w, p) }
