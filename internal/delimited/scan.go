// Package delimited splits the text of a table into cells. It detects the encoding, the delimiter and the header, and
// reads numbers as people write them.
//
// encoding/csv does not serve: it knows neither CR line ends, runs of spaces nor padding around quotes.
package delimited

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxColumns is the most cells that a row may have.
const MaxColumns = 10_000

const (
	spaces      = ' '  // the delimiter that stands for any run of spaces and tabs
	noDelimiter = '\n' // a table of one column
)

// scanner finds cells in text. It has no position of its own, so that a cell can be read again from its offset.
type scanner struct {
	text      string
	delimiter byte
}

func isLineEnd(b byte) bool { return b == '\n' || b == '\r' }

func (s scanner) skipBlanks(at int) int {
	for at < len(s.text) && (s.text[at] == ' ' || s.text[at] == '\t' && s.delimiter != '\t') {
		at++
	}
	return at
}

func (s scanner) endsCell(at int) bool {
	if at == len(s.text) {
		return true
	}
	b := s.text[at]
	return b == s.delimiter || isLineEnd(b) || b == '\t' && s.delimiter == spaces
}

// span reads the cell at an offset, without undoing doubled quotes. end is negative if its quote is never closed.
func (s scanner) span(at int) (cell string, quoted bool, end int) {
	at = s.skipBlanks(at)
	if at < len(s.text) && s.text[at] == '"' {
		closing := s.closingQuote(at + 1)
		if closing < 0 {
			return "", true, -1
		}
		cell, end = s.text[at+1:closing], closing+1
		if s.delimiter != spaces {
			end = s.skipBlanks(end)
		}
		if s.endsCell(end) {
			return trim(cell), true, end
		}
		if strings.ContainsAny(cell, "\r\n") {
			return "", true, -1
		}
		// The quotes are part of the text, as in: "Best" seller.
	}
	for end = at; !s.endsCell(end); {
		end++
	}
	return trim(s.text[at:end]), false, end
}

func (s scanner) closingQuote(at int) int {
	for {
		i := strings.IndexByte(s.text[at:], '"')
		if i < 0 {
			return -1
		}
		if at += i; !strings.HasPrefix(s.text[at:], `""`) {
			return at
		}
		at += 2
	}
}

func (s scanner) cell(at int) string {
	cell, quoted, _ := s.span(at)
	if quoted {
		return strings.ReplaceAll(cell, `""`, `"`)
	}
	return cell
}

// row appends the offsets of the cells of the row at an offset to starts. used counts up to its last cell with text.
func (s scanner) row(at int, starts []uint32) (_ []uint32, used, next int, err error) {
	if strings.HasPrefix(s.text[at:], "```") { // the fence around a table copied from Markdown
		return starts, 0, nextLine(s.text, at), nil
	}
	for width := 1; width <= MaxColumns; width++ {
		cell, _, end := s.span(at)
		if end < 0 {
			return starts, 0, 0, &rowError{s.text, at, `a quote is never closed; close it, and write a quote inside a cell as ""`}
		}
		starts = append(starts, uint32(at))
		if cell != "" {
			used = width
		}
		if s.delimiter == spaces {
			end = s.skipBlanks(end)
		}
		if end == len(s.text) || isLineEnd(s.text[end]) {
			return starts, used, nextLine(s.text, end), nil
		}
		if at = end; s.delimiter != spaces {
			at++
		}
	}
	return starts, 0, 0, &rowError{s.text, at, tooWide}
}

var tooWide = fmt.Sprintf("more than the limit of %d columns; keep only those that you need", MaxColumns)

// rowError counts lines only when it is shown, since detection meets and discards many.
type rowError struct {
	text    string
	at      int
	problem string
}

func (e *rowError) Error() string { return fmt.Sprintf("line %d: %s", LineOf(e.text, e.at), e.problem) }

func nextLine(text string, at int) int {
	for at < len(text) && !isLineEnd(text[at]) {
		at++
	}
	if strings.HasPrefix(text[at:], "\r\n") {
		at++
	}
	return min(at+1, len(text))
}

// LineOf is the line, counted from 1, that holds the byte at an offset.
func LineOf(text string, at int) int {
	text = text[:at]
	return 1 + strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}

func trim(cell string) string {
	visible := func(b byte) bool { return b > ' ' && b < utf8.RuneSelf }
	if cell == "" || visible(cell[0]) && visible(cell[len(cell)-1]) {
		return cell
	}
	return strings.TrimFunc(cell, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == 0x1a || r == '\ufeff' || r == '\u200b'
	})
}

// Quote makes a user's text safe and short enough for a message.
func Quote(s string) string {
	if short := fmt.Sprintf("%.60s", s); len(short) < len(s) {
		s = short + "…"
	}
	return strconv.Quote(s)
}
