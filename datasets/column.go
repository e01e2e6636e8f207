package datasets

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/quasigrad/quasigrad/internal/delimited"
)

// surveyRows is how many cells of a column speak for all of it.
const surveyRows = 2000

// Column is one column of a [Table], which can be read as numbers or as labels.
type Column struct {
	table *Table
	index int
}

// Name is the column's name in the file.
func (c Column) Name() string { return c.table.grid.Names[c.index] }

// Text is the cell in a row counted from 0, without padding and quotes.
func (c Column) Text(row int) string { return c.table.grid.Cell(row, c.index) }

// Missing tells whether a row's cell is empty or is one of NA, N/A, n/a, #N/A, <NA>, NaN, nan, NULL and null.
func (c Column) Missing(row int) bool { return delimited.IsMissing(c.Text(row)) }

// survey returns cells that are not missing, from all over the column.
func (c Column) survey() []string {
	var cells []string
	rows := c.table.Rows()
	for row := 0; row < rows; row++ {
		if cell := c.Text(row); !delimited.IsMissing(cell) {
			cells = append(cells, cell)
			row += rows / surveyRows
		}
	}
	return cells
}

// IsNumeric tells whether the column is meant to hold numbers: at least half of its cells are numbers, be it with a
// unit. [Column.Numbers] reports those that it cannot read.
func (c Column) IsNumeric() bool {
	cells, numbers := c.survey(), 0
	for _, cell := range cells {
		if delimited.IsQuantity(cell) {
			numbers++
		}
	}
	return 2*numbers >= len(cells)
}

// Numbers reads one number for each row, NaN where the cell is missing. Any other cell that is not a finite number is
// an error that gives its line.
func (c Column) Numbers() ([]float64, error) {
	values := make([]float64, c.table.Rows())
	decimal := cmp.Or(c.table.decimal, '.')
	bad := c.parse(decimal, values)
	if c.table.decimal != 0 {
		return c.result(values, bad)
	}
	marked := 0
	for marked < len(values) && !strings.ContainsAny(c.Text(marked), ".,") {
		marked++
	}
	if marked == len(values) {
		return c.result(values, bad)
	}
	withCommas := make([]float64, len(values))
	switch badWithCommas := c.parse(',', withCommas); {
	case badWithCommas > bad:
		return c.result(withCommas, badWithCommas)
	case badWithCommas < bad || bad < len(values):
		return c.result(values, bad)
	}
	// Every marked cell is like 1.234 or 1,234. A point is read as thousands only when the user says so.
	points, commas := c.table.decimalEvidence()
	isPoint := strings.Contains(c.Text(marked), ".")
	switch {
	case !commas && (points || isPoint && c.table.grid.Delimiter() != ';'):
		return values, nil
	case commas && !points && !isPoint:
		return withCommas, nil
	}
	return nil, fmt.Errorf("line %d: %s in column %s may be %v or %v; choose with --decimal point or --decimal comma",
		c.table.Line(marked), delimited.Quote(c.Text(marked)), delimited.Quote(c.Name()), values[marked], withCommas[marked])
}

// parse fills values up to the first cell that is no number, and returns its row, or the number of rows.
func (c Column) parse(decimal byte, values []float64) int {
	for row := range values {
		cell := c.Text(row)
		v, ok := delimited.Number(cell, decimal)
		if !ok && !delimited.IsMissing(cell) {
			return row
		}
		if values[row] = v; !ok {
			values[row] = math.NaN()
		}
	}
	return len(values)
}

func (c Column) result(values []float64, bad int) ([]float64, error) {
	if bad == len(values) {
		return values, nil
	}
	cell := c.Text(bad)
	problem := "is not a number; correct it, or write NA"
	switch {
	case delimited.IsNumber(cell) && c.table.decimal != 0:
		problem = fmt.Sprintf("is not a number with the decimal mark %q; correct it, or change --decimal", c.table.decimal)
	case delimited.IsNumber(cell):
		problem = "has another decimal mark than the rows above; use one mark throughout"
	case delimited.IsQuantity(cell):
		problem = "is not a plain finite number; write it like -12.5, with no unit, or write NA"
	case bad == 0:
		problem += " (delete a row of units; if this line is the header, set --header-row)"
	}
	return nil, fmt.Errorf("line %d (row %d of the data): %s in column %s %s",
		c.table.Line(bad), bad+1, delimited.Quote(cell), delimited.Quote(c.Name()), problem)
}

// decimalEvidence tells which decimal marks some column of numbers cannot be read without.
func (t *Table) decimalEvidence() (points, commas bool) {
	for j := range t.grid.Names {
		byPoint, byComma := true, true
		for _, cell := range (Column{t, j}).survey() {
			_, point := delimited.Number(cell, '.')
			_, comma := delimited.Number(cell, ',')
			byPoint, byComma = byPoint && point, byComma && comma
		}
		points, commas = points || byPoint && !byComma, commas || byComma && !byPoint
	}
	return points, commas
}

// Labels reads the column as categories: its distinct values in sorted order, and for each row an index into them, or
// -1 where the cell is missing.
//
// A column of numbers is sorted by value, and 12.0 is the label 12. Any other is sorted alphabetically, whatever the
// case. In a column of only true and false, in any case, the labels are FALSE and TRUE.
func (c Column) Labels() (levels []string, codes []int32) {
	codes = make([]int32, c.table.Rows())
	seen := map[string]int32{}
	var spellings []spelling
	for row := range codes {
		cell := c.Text(row)
		code, ok := seen[cell]
		if !ok {
			if code = -1; !delimited.IsMissing(cell) {
				code = int32(len(spellings))
				spellings = append(spellings, spelling{label: norm.NFC.String(cell), code: code, row: row})
			}
			seen[cell] = code
		}
		codes[row] = code
	}
	c.unify(spellings)
	slices.SortFunc(spellings, func(a, b spelling) int {
		return cmp.Or(cmp.Compare(a.value, b.value), cmp.Compare(a.key, b.key), cmp.Compare(a.label, b.label))
	})
	sorted := make([]int32, len(spellings))
	for i, s := range spellings {
		if i == 0 || s.label != spellings[i-1].label {
			levels = append(levels, strings.Clone(s.label))
		}
		sorted[s.code] = int32(len(levels) - 1)
	}
	for row, code := range codes {
		if code >= 0 {
			codes[row] = sorted[code]
		}
	}
	return levels, codes
}

// spelling is one distinct cell of a column, and the row where it first stands.
type spelling struct {
	label, key string
	value      float64
	code       int32
	row        int
}

// unify gives equal values one label, and sets what they are sorted by.
func (c Column) unify(spellings []spelling) {
	boolean, numeric, digits := true, true, true
	for _, s := range spellings {
		boolean = boolean && (strings.EqualFold(s.label, "true") || strings.EqualFold(s.label, "false"))
		numeric = numeric && delimited.IsNumber(s.label)
		digits = digits && onlyDigits(s.label)
	}
	var values []float64
	if numeric && !digits {
		values, _ = c.Numbers() // numbers that are ambiguous stay text
	}
	for i := range spellings {
		switch s := &spellings[i]; {
		case boolean:
			s.label = strings.ToUpper(s.label)
		case numeric && digits:
			s.value, _ = delimited.Number(s.label, '.')
		case values != nil:
			s.value = values[s.row] + 0 // no negative zero
			// Plain digits stay: they may be a code with leading zeros, or longer than a float holds.
			if !onlyDigits(s.label) {
				s.label = strconv.FormatFloat(s.value, 'f', -1, 64)
			}
		default:
			s.key = strings.ToLower(norm.NFD.String(s.label))
		}
	}
}

func onlyDigits(s string) bool { return strings.Trim(s, "0123456789") == "" }
