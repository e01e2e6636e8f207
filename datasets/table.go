package datasets

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/quasigrad/quasigrad/internal/delimited"
)

const maxTableBytes = 512 << 20

// TableOptions settle what a file leaves ambiguous. The zero value detects everything. Errors name an option by its
// flag: --delimiter, --decimal, --encoding or --header-row.
type TableOptions struct {
	// Delimiter is "comma", "semicolon", "tab", "space" (any run of spaces and tabs) or one ASCII character.
	Delimiter string
	// Decimal is the decimal mark: "." or "point", "," or "comma".
	Decimal string
	// Encoding is a name from the WHATWG Encoding Standard, such as "utf-16le", "windows-1251" or "shift_jis".
	Encoding string
	// HeaderRow is the line of the column names, counted from 1. The lines above it are skipped.
	HeaderRow int
}

// Table is a table of text cells under named columns. It is safe for concurrent use.
type Table struct {
	grid    *delimited.Grid
	decimal byte // 0 if it is to be detected
}

// ReadTable reads a CSV file or a similar table of text, as people save them; the path "-" is standard input.
//
// It detects gzip, the encoding, the delimiter, the decimal mark and a title above the header, and skips empty rows
// and columns without a name. It refuses more than 512 MiB of text, 10,000 columns or 100 million cells.
func ReadTable(path string, options TableOptions) (*Table, error) {
	if path == "-" {
		table, err := ReadTableFrom(os.Stdin, options)
		return table, inFile("standard input", err)
	}
	data, err := readFile(path, maxTableBytes)
	if err != nil {
		return nil, err
	}
	table, err := parseTable(data, options)
	return table, inFile(path, err)
}

// ReadTableFrom is [ReadTable] for a reader.
func ReadTableFrom(r io.Reader, options TableOptions) (*Table, error) {
	data, err := readAll(r, 0, maxTableBytes)
	if err != nil {
		return nil, err
	}
	return parseTable(data, options)
}

func inFile(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}

func parseTable(data []byte, options TableOptions) (*Table, error) {
	decimal, ok := map[string]byte{"": 0, ".": '.', "point": '.', ",": ',', "comma": ','}[options.Decimal]
	if !ok {
		return nil, fmt.Errorf("--decimal cannot be %s; use point or comma", delimited.Quote(options.Decimal))
	}
	text, warning, err := delimited.Decode(data, options.Encoding)
	if err != nil {
		return nil, err
	}
	grid, err := delimited.Split(text, options.Delimiter, options.HeaderRow)
	if err != nil {
		return nil, err
	}
	if warning != "" {
		grid.Warnings = append(grid.Warnings, warning)
	}
	for j, name := range grid.Names {
		grid.Names[j] = normalName(name)
	}
	return &Table{grid, decimal}, nil
}

// normalName undoes the differences that cannot be seen, and the line breaks of a wrapped heading.
func normalName(name string) string { return norm.NFC.String(oneLine(name)) }

// Rows is the number of rows of data, which is at least 1.
func (t *Table) Rows() int { return t.grid.Rows() }

// Names lists the columns in the file's order.
func (t *Table) Names() []string { return slices.Clone(t.grid.Names) }

// Warnings lists what the reader guessed or skipped, for showing to the user.
func (t *Table) Warnings() []string { return slices.Clone(t.grid.Warnings) }

// Line is the line of the file, counted from 1, of a row counted from 0. It is meant for messages: it scans the file.
func (t *Table) Line(row int) int { return t.grid.Line(row) }

// Column finds a column by its name or, failing that, by its name in another letter case. The error for an unknown
// name suggests the nearest.
func (t *Table) Column(name string) (Column, error) {
	name = normalName(name)
	for _, same := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		matches := func(other string) bool { return same(name, other) }
		if j := slices.IndexFunc(t.grid.Names, matches); j >= 0 {
			if slices.ContainsFunc(t.grid.Names[j+1:], matches) {
				return Column{}, fmt.Errorf("several columns on line %d are named %s; rename all but one, or set --header-row",
					t.grid.HeaderLine, delimited.Quote(name))
			}
			return Column{t, j}, nil
		}
	}
	return Column{}, t.unknownColumn(name)
}

// Numbers is short for [Table.Column] and [Column.Numbers].
func (t *Table) Numbers(name string) ([]float64, error) {
	column, err := t.Column(name)
	if err != nil {
		return nil, err
	}
	return column.Numbers()
}

func (t *Table) unknownColumn(name string) error {
	const mostListed = 12
	folded := func(s string) []rune { return []rune(strings.ToLower(fmt.Sprintf("%.60s", s))) }
	var listed []string
	nearest, least := "", 1.0
	for j, other := range t.grid.Names {
		a, b := folded(name), folded(other)
		if d := float64(editDistance(a, b)) / float64(max(len(a), len(b))); d < least {
			nearest, least = other, d
		}
		if j < mostListed {
			listed = append(listed, delimited.Quote(other))
		} else if j == mostListed {
			listed = append(listed, "…")
		}
	}
	if least < 0.7 && len(listed) > 1 {
		return fmt.Errorf("no column %s; did you mean %s?", delimited.Quote(name), delimited.Quote(nearest))
	}
	return fmt.Errorf("no column %s; the header on line %d has %s (if that is not the header, set --header-row or --delimiter)",
		delimited.Quote(name), t.grid.HeaderLine, strings.Join(listed, ", "))
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b []rune) int {
	older, previous, current := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range current {
		current[j] = j
	}
	for i := range a {
		older, previous, current = previous, current, older
		current[0] = i + 1
		for j := range b {
			d := previous[j]
			if a[i] != b[j] {
				d = 1 + min(d, previous[j+1], current[j])
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				d = min(d, older[j-1]+1)
			}
			current[j+1] = d
		}
	}
	return current[len(b)]
}
