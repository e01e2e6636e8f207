// Package safecsv writes CSV in which no text can become a spreadsheet formula.
package safecsv

import (
	"encoding/csv"
	"io"
	"math"
	"regexp"
	"strconv"
)

// Writer writes rows cell by cell. After an error it writes nothing, and Flush returns the error.
type Writer struct {
	csv *csv.Writer
	row []string
}

// NewWriter returns a Writer of comma-separated UTF-8.
func NewWriter(w io.Writer) *Writer { return &Writer{csv: csv.NewWriter(w)} }

// Text adds cells of text to the row, through [Escape].
func (w *Writer) Text(cells ...string) {
	for _, cell := range cells {
		w.row = append(w.row, Escape(cell))
	}
}

// Numbers adds numbers to the row, with the fewest digits that read back exactly. One that is not finite is written NA.
func (w *Writer) Numbers(values ...float64) {
	for _, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			w.row = append(w.row, "NA")
		} else {
			w.row = append(w.row, strconv.FormatFloat(v, 'g', -1, 64))
		}
	}
}

// EndRow ends the row.
func (w *Writer) EndRow() {
	_ = w.csv.Write(w.row) // the buffer keeps the error for Flush
	w.row = w.row[:0]
}

// Flush writes out all ended rows and returns the first error of any write.
func (w *Writer) Flush() error {
	w.csv.Flush()
	return w.csv.Error()
}

var (
	number = regexp.MustCompile(`^[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?$`)
	// Where semicolons or tabs part cells, a spreadsheet starts a new cell in the middle of ours.
	formulaStart = regexp.MustCompile(`(^|[;\t\r\n])([\s\pZ\pC"]*)([-=+@－＝＋＠])`)
)

// Escape puts an apostrophe before each =, +, - or @ that could start a cell. A plain number stays as it is.
func Escape(cell string) string {
	if number.MatchString(cell) {
		return cell
	}
	return formulaStart.ReplaceAllString(cell, "$1$2'$3")
}
