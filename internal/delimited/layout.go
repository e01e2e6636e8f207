package delimited

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const (
	sampleRows  = 200
	sampleCells = 200_000
	headerRows  = 50 // how far down a header may be found
)

// sampleRow is a row that is not empty.
type sampleRow struct {
	at, next   int
	cells      []string
	used       int // cells up to the last with text
	afterBlank bool
}

// filled counts the cells with text. The first always counts, since an index column has no name.
func (r sampleRow) filled() int {
	n := 1
	for _, cell := range r.cells[1:] {
		if cell != "" {
			n++
		}
	}
	return n
}

// layout is how the top of a file reads with one delimiter.
type layout struct {
	scanner
	rows    []sampleRow
	width   int    // the usual number of cells in a row of data
	numeric []bool // which of them are numbers
	header  int    // index in rows
	doubt   error  // why the header cannot be trusted
	broken  error  // the first row that could not be split
}

// newLayout samples text from an offset. With fixedHeader, the header is the first row.
func newLayout(s scanner, from int, fixedHeader bool) *layout {
	l := &layout{scanner: s}
	l.sample(from)
	if len(l.rows) == 0 {
		return l
	}
	l.surveyData()
	if !fixedHeader {
		l.findHeader()
	}
	return l
}

func (l *layout) sample(at int) {
	var starts []uint32
	afterBlank := false
	for cells := 0; at < len(l.text) && len(l.rows) < sampleRows && cells < sampleCells; {
		row := sampleRow{at: at, afterBlank: afterBlank}
		var err error
		if starts, row.used, row.next, err = l.row(at, starts[:0]); err != nil { // perhaps only a title
			l.broken = cmp.Or(l.broken, err)
			row.used, row.next, starts = 1, nextLine(l.text, at), starts[:0]
			row.cells = []string{trim(l.text[at:row.next])}
		}
		if at, afterBlank = row.next, row.used == 0; afterBlank {
			continue
		}
		for _, start := range starts {
			row.cells = append(row.cells, l.cell(int(start)))
		}
		l.rows = append(l.rows, row)
		cells += len(starts)
	}
}

// data is the lower half of the sample, which titles do not reach.
func (l *layout) data() []sampleRow { return l.rows[len(l.rows)/2:] }

func (l *layout) surveyData() {
	counts := map[int]int{}
	for _, row := range l.data() {
		w := len(row.cells)
		if counts[w]++; counts[w] > counts[l.width] || counts[w] == counts[l.width] && w > l.width {
			l.width = w
		}
	}
	l.numeric = make([]bool, l.width)
	for j := range l.numeric {
		votes := 0
		for _, row := range l.data() {
			if j < len(row.cells) && IsNumber(row.cells[j]) {
				votes++
			} else if j < len(row.cells) && !IsMissing(row.cells[j]) {
				votes--
			}
		}
		l.numeric[j] = votes > 0
	}
}

// overNumbers counts the numbers and the words that a row has in the columns of numbers.
func (l *layout) overNumbers(row sampleRow) (numbers, words int) {
	for j, cell := range row.cells[:min(len(row.cells), l.width)] {
		if l.numeric[j] && IsNumber(cell) {
			numbers++
		} else if l.numeric[j] && !IsMissing(cell) {
			words++
		}
	}
	return numbers, words
}

// findHeader takes the first row that spans the table, or a row of names below it that makes it a title.
func (l *layout) findHeader() {
	fullest, widest := 0, 0
	for _, row := range l.data() {
		if len(row.cells) == l.width {
			fullest, widest = max(fullest, row.filled()), max(widest, row.used)
		}
	}
	spans := func(row sampleRow) bool {
		return 2*row.filled() > fullest && len(row.cells) >= widest-1 && row.used <= l.width
	}
	l.header = slices.IndexFunc(l.rows, spans)
	dataSeen := false
	for i := l.header + 1; i < min(len(l.rows)-1, headerRows); i++ {
		row, header := l.rows[i], l.rows[l.header]
		numbers, words := l.overNumbers(row)
		names := spans(row) && numbers == 0 && words > 0
		switch {
		case !names:
			dataSeen = dataSeen || numbers > 0
		case dataSeen && row.afterBlank:
			l.doubt = fmt.Errorf("lines %d and %d both look like a header; choose with --header-row, or keep one table in the file",
				l.line(l.header), l.line(i))
			return
		case dataSeen:
		case row.afterBlank, row.filled() > header.filled() && !l.hasRowNames():
			l.header = i
		case l.delimiter == spaces && row.filled() == header.filled(): // a title may have as many words as there are columns
			l.header = i
		}
	}
	header := l.rows[l.header]
	numbers, words := l.overNumbers(header)
	switch {
	case l.header > 0 && (numbers > 0 && words == 0 || l.decimalCommas(header)):
		l.doubt = fmt.Errorf("line %d looks like data, and no line above it names its %d columns; mend the header, "+
			"or set --header-row or --delimiter", l.line(l.header), len(header.cells))
	case numbers == len(header.cells):
		l.doubt = fmt.Errorf("line %d holds numbers, not column names; add a header, or take them as names with --header-row %[1]d", l.line(l.header))
	}
}

func (l *layout) line(row int) int { return LineOf(l.text, l.rows[row].at) }

// decimalCommas tells whether all the commas that part a row's cells stand between digits.
func (l *layout) decimalCommas(row sampleRow) bool {
	if l.delimiter != ',' || len(row.cells) < 2 {
		return false
	}
	line := l.text[row.at:row.next]
	for i := range len(line) {
		if line[i] == ',' && (i == 0 || i+1 == len(line) || !isDigit(line[i-1]) || !isDigit(line[i+1])) {
			return false
		}
	}
	return true
}

// hasRowNames knows the form of R's write.table: each row starts with a name of its own, and the header has no cell for it.
func (l *layout) hasRowNames() bool {
	width := len(l.rows[l.header].cells) + 1
	seen, full := map[string]bool{}, false
	for _, row := range l.rows[l.header+1:] {
		// In a comma file an extra cell is more often a decimal comma, unless the name is in quotes as R puts it.
		if len(row.cells) != width || seen[row.cells[0]] || l.delimiter == ',' && l.text[row.at] != '"' {
			return false
		}
		seen[row.cells[0]], full = true, full || row.used == width
	}
	return full
}

// fit counts the rows that the layout explains, with the header.
func (l *layout) fit() int {
	n := 1
	for _, row := range l.rows[l.header+1:] {
		if len(row.cells) == l.width {
			n++
		}
	}
	return n
}

var errEmpty = errors.New("there is no table in it; it needs a row of column names and rows of data")

// detectLayout tries each usual delimiter. Spaces come last, since they also occur inside cells.
func detectLayout(text string, from int, fixedHeader bool) (*layout, error) {
	var sound, doubtful []*layout
	var wide error
	try := func(delimiter byte) {
		l := newLayout(scanner{text, delimiter}, from, fixedHeader)
		if broken, ok := errors.AsType[*rowError](l.broken); ok && broken.problem == tooWide {
			wide = broken
		}
		switch {
		case l.width < 2 || len(l.rows[l.header].cells) < 2:
		case l.doubt == nil:
			sound = append(sound, l)
		default:
			doubtful = append(doubtful, l)
		}
	}
	for _, delimiter := range []byte("\t;,|") {
		try(delimiter)
	}
	if len(sound) > 1 {
		sound = slices.DeleteFunc(sound, func(l *layout) bool {
			return !slices.ContainsFunc(l.data(), func(row sampleRow) bool { return !l.decimalCommas(row) })
		})
	}
	// A header that is in doubt is no reason to split at spaces, unless the commas may be decimal.
	if len(sound) == 0 && !slices.ContainsFunc(doubtful, func(l *layout) bool { return !l.decimalCommas(l.rows[l.header]) }) {
		try(spaces)
	}
	slices.SortStableFunc(sound, func(a, b *layout) int { return b.fit() - a.fit() })
	if len(sound) > 1 && sound[0].fit() == sound[1].fit() && sound[0].delimiter != '\t' {
		return nil, fmt.Errorf("both %q and %q split every row alike; choose with --delimiter", sound[0].delimiter, sound[1].delimiter)
	}
	if len(sound) > 0 {
		return sound[0], nil
	}
	if wide != nil {
		return nil, wide
	}
	single := newLayout(scanner{text, noDelimiter}, from, fixedHeader)
	if len(doubtful) > 0 && (single.doubt != nil || !single.numeric[0]) {
		return doubtful[0], nil
	}
	return single, nil
}

// parseDelimiter reads the user's choice; 0 asks for detection.
func parseDelimiter(name string) (byte, error) {
	named := map[string]byte{"": 0, "comma": ',', "semicolon": ';', "tab": '\t', `\t`: '\t', "space": spaces, "spaces": spaces}
	if delimiter, ok := named[strings.ToLower(name)]; ok {
		return delimiter, nil
	}
	if len(name) != 1 || name[0] == 0 || name[0] > '~' || strings.ContainsAny(name, "\"\r\n") {
		return 0, fmt.Errorf("--delimiter cannot be %s; use comma, semicolon, tab, space or one ASCII character", Quote(name))
	}
	return name[0], nil
}
