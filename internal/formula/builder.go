package formula

import (
	"fmt"
	"slices"
	"strings"

	"github.com/quasigrad/quasigrad/datasets"
)

// builder fills a Design. When fitting it writes the Description; otherwise it only reads it.
type builder struct {
	*Design
	table   *datasets.Table
	fitting bool
	parsed  map[string][]float64 // columns of numbers, on the rows in use
	stored  int                  // numbers in the matrices so far
}

func newBuilder(table *datasets.Table, description *Description) *builder {
	return &builder{
		Design: &Design{Description: description, Warnings: table.Warnings()},
		table:  table, parsed: map[string][]float64{},
	}
}

func (b *builder) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(b.Warnings, warning) {
		b.Warnings = append(b.Warnings, warning)
	}
}

// line is the file's line for an index into Rows.
func (b *builder) line(i int) int { return b.table.Line(b.Rows[i]) }

func (b *builder) column(n *node) (datasets.Column, error) { return b.table.Column(n.text) }

// identify writes n with the table's spelling of its columns.
func (b *builder) identify(n *node) string {
	return n.write(func(name string) string {
		if spelling, ok := b.Description.Spellings[name]; ok {
			name = spelling
		}
		return quoteName(name)
	})
}

// resolveNames finds every column that f names, and those that a dot stands for: all that are not already the
// response, an offset or a grouping.
func (b *builder) resolveNames(f *Formula) error {
	for _, n := range slices.Concat(f.response.columns(), f.trials.columns(), f.terms.columns()) {
		column, err := b.column(n)
		if err != nil {
			return err
		}
		if column.Name() != n.text {
			b.Description.Spellings[n.text] = column.Name()
		}
	}
	taken, hasDot := map[string]bool{}, false
	take := func(n *node) {
		for _, column := range n.columns() {
			taken[b.identify(column)] = true
		}
	}
	var visit func(n *node)
	visit = func(n *node) {
		hasDot = hasDot || n.is(".")
		if n.calls("offset") || n.is("|", "||") {
			take(n.args[len(n.args)-1])
		}
		for _, arg := range n.args {
			visit(arg)
		}
	}
	take(f.response)
	take(f.trials)
	visit(f.terms)
	for _, name := range b.table.Names() {
		if hasDot && !taken[quoteName(name)] {
			b.Description.Dot = append(b.Description.Dot, name)
		}
	}
	return nil
}

func (b *builder) expand(f *Formula) (m *model, err error) {
	defer catch(f.source, &err)
	return expand(f.terms, b.Description.Dot, b.identify), nil
}

// keepCompleteRows sets Rows to those with a value in every column that the expressions use.
func (b *builder) keepCompleteRows(expressions []*node) error {
	incomplete := make([]bool, b.table.Rows())
	seen := map[string]bool{}
	var culprits []string
	for _, n := range (&node{args: expressions}).columns() {
		column, err := b.column(n)
		if err != nil {
			return err
		}
		if seen[column.Name()] {
			continue
		}
		seen[column.Name()] = true
		missing := 0
		for row := range incomplete {
			if column.Missing(row) {
				incomplete[row] = true
				missing++
			}
		}
		if missing > 0 {
			culprits = append(culprits, fmt.Sprintf("%d in %q", missing, column.Name()))
		}
	}
	b.Rows = make([]int, 0, len(incomplete))
	for row, drop := range incomplete {
		if !drop {
			b.Rows = append(b.Rows, row)
		}
	}
	if len(b.Rows) == 0 {
		return fmt.Errorf("no usable rows: each has an empty or NA cell (%s); fill the cells, or leave such a column out", list(culprits))
	}
	if b.Dropped = len(incomplete) - len(b.Rows); b.Dropped > 0 {
		b.warn("dropped %d of %d rows for empty or NA cells (%s), the first on line %d",
			b.Dropped, len(incomplete), list(culprits), b.table.Line(slices.Index(incomplete, true)))
	}
	return nil
}

// list joins the first few items.
func list(items []string) string {
	const most = 8
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:most], ", "), len(items)-most)
	}
	return strings.Join(items, ", ")
}

func quotedList(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = fmt.Sprintf("%.60q", item)
	}
	return list(quoted)
}

// onRows keeps the elements of a whole column that are in use, in place.
func onRows[T any](column []T, rows []int) []T {
	for i, row := range rows {
		column[i] = column[row]
	}
	return column[:len(rows)]
}
