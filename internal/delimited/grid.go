package delimited

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// MaxCells is the most cells that a table may have.
const MaxCells = 100_000_000

// Grid holds the named columns of a table as the text itself and one offset for each cell.
type Grid struct {
	Names      []string
	HeaderLine int
	Warnings   []string
	scanner
	starts []uint32 // row after row
}

// Rows is the number of rows below the header that are not empty.
func (g *Grid) Rows() int { return len(g.starts) / len(g.Names) }

// Cell is the text of a cell, without padding and quotes.
func (g *Grid) Cell(row, column int) string { return g.cell(int(g.starts[row*len(g.Names)+column])) }

// Line is the line of the file that a row starts on. It takes time linear in the file's size.
func (g *Grid) Line(row int) int { return LineOf(g.text, int(g.starts[row*len(g.Names)])) }

// Delimiter is the byte between cells.
func (g *Grid) Delimiter() byte { return g.delimiter }

var excelDelimiterLine = regexp.MustCompile(`^"?sep=([\t -!#-~])"?[\r\n]`)

// Split reads text, of under 4 GiB, as a table. An empty delimiter and a headerLine of 0 are detected.
func Split(text, delimiterName string, headerLine int) (*Grid, error) {
	delimiter, err := parseDelimiter(delimiterName)
	if err != nil {
		return nil, err
	}
	from := 0
	if m := excelDelimiterLine.FindStringSubmatch(text[:min(len(text), 8)]); m != nil {
		delimiter, from = cmp.Or(delimiter, m[1][0]), nextLine(text, 0)
	}
	if headerLine < 0 {
		return nil, fmt.Errorf("--header-row cannot be %d; lines count from 1", headerLine)
	}
	if headerLine > 0 {
		from = 0
		for line := 1; line < headerLine && from < len(text); line++ {
			from = nextLine(text, from)
		}
		if trim(text[from:nextLine(text, from)]) == "" {
			return nil, fmt.Errorf("line %d is empty or past the end; set --header-row to the line of the column names", headerLine)
		}
	}
	if trim(strings.Trim(text[from:], ",;| \t\r\n")) == "" {
		return nil, errEmpty
	}
	var l *layout
	if delimiter != 0 {
		l = newLayout(scanner{text, delimiter}, from, headerLine > 0)
	} else if l, err = detectLayout(text, from, headerLine > 0); err != nil {
		return nil, err
	}
	if len(l.rows) == 0 {
		return nil, errEmpty
	}
	if l.doubt != nil {
		return nil, l.doubt
	}
	return l.read()
}

func (l *layout) read() (*Grid, error) {
	header := l.rows[l.header]
	if _, _, _, err := l.row(header.at, nil); err != nil {
		return nil, err
	}
	g := &Grid{scanner: l.scanner, HeaderLine: l.line(l.header)}
	if l.header > 0 {
		g.warn("line %d was taken as the header, and the text above it skipped; --header-row names another line", g.HeaderLine)
	}
	names := header.cells
	if l.hasRowNames() {
		names = append([]string{""}, names...)
		g.warn("the rows have one cell more than the header, so their first was skipped as a row name")
	}
	var named, unnamed []int
	for j, name := range names {
		if name != "" && (j > 0 || name != "Unnamed: 0") { // pandas' name for an index that it read and wrote again
			named, g.Names = append(named, j), append(g.Names, name)
		} else if j > 0 {
			unnamed = append(unnamed, j)
		}
	}
	if len(named) == 0 {
		return nil, errEmpty
	}
	if err := g.readRows(header.next, len(names), named, unnamed); err != nil {
		return nil, err
	}
	if g.Rows() == 0 {
		return nil, fmt.Errorf("there are no rows of data below the header on line %d", g.HeaderLine)
	}
	return g, nil
}

func (g *Grid) readRows(at, width int, named, unnamed []int) error {
	rest := g.text[at:]
	lines := 1 + max(strings.Count(rest, "\n"), strings.Count(rest, "\r"))
	g.starts = make([]uint32, 0, min(int64(lines)*int64(len(named)), int64(len(rest)/2+1), MaxCells))
	var starts []uint32
	for at < len(g.text) {
		var used, next int
		var err error
		if starts, used, next, err = g.row(at, starts[:0]); err != nil {
			return err
		}
		if used == 0 {
			at = next
			continue
		}
		if used > width || len(starts) <= named[len(named)-1] {
			return fmt.Errorf("line %d has %d cells, but the header on line %d has %d; mend or delete the line (a cell that holds "+
				"the delimiter needs quotes), or set --delimiter or --header-row", LineOf(g.text, at), len(starts), g.HeaderLine, width)
		}
		if len(g.starts)+len(named) > MaxCells {
			return fmt.Errorf("more than the limit of %d cells; keep only the columns that you need", MaxCells)
		}
		for _, j := range named {
			g.starts = append(g.starts, starts[j])
		}
		if i := slices.IndexFunc(unnamed, func(j int) bool { return j < used && g.cell(int(starts[j])) != "" }); i >= 0 {
			g.warn("columns with no name were skipped, such as column %d; name a column to use it", unnamed[i]+1)
			unnamed = nil
		}
		at = next
	}
	return nil
}

func (g *Grid) warn(format string, args ...any) {
	g.Warnings = append(g.Warnings, fmt.Sprintf(format, args...))
}
