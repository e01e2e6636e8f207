package delimited

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

const maxNumberBytes = 400

// IsMissing tells whether a cell stands for no value.
func IsMissing(cell string) bool {
	switch cell {
	case "", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null":
		return true
	}
	return false
}

// Number reads a finite number with the given decimal mark, '.' or ','. The other mark, a space or an apostrophe may
// part the thousands.
func Number(cell string, decimal byte) (float64, bool) {
	if cell == "" || len(cell) > maxNumberBytes {
		return 0, false
	}
	whole, plain, ascii := 0, true, true
	for i := range len(cell) {
		switch b := cell[i]; {
		case isDigit(b):
			if whole >= 0 {
				whole = whole*10 + int(b-'0')
			}
		case b == '+' || b == '-' || b == 'e' || b == 'E' || b == '.' && decimal == '.':
			whole = -1
		case b == '.' || b == ',' || b == ' ' || b == '\'' || b >= utf8.RuneSelf:
			plain, ascii = false, ascii && b < utf8.RuneSelf
		default:
			return 0, false
		}
	}
	if plain && whole >= 0 && len(cell) <= 9 {
		return float64(whole), true
	}
	if !ascii {
		cell = strings.Map(asciiForm, cell)
	}
	if !plain {
		cell = withoutGrouping(cell, decimal)
	}
	v, err := strconv.ParseFloat(cell, 64)
	return v, err == nil && !math.IsInf(v, 0)
}

func isDigit(b byte) bool { return '0' <= b && b <= '9' }

func asciiForm(r rune) rune {
	switch {
	case r == '−':
		return '-'
	case r == '\u00a0' || r == '\u202f' || r == '\u2009':
		return ' '
	case r == '’':
		return '\''
	case '＋' <= r && r <= '９':
		return r - '０' + '0'
	}
	return r
}

// withoutGrouping respells cell for strconv, or returns "" if its groups are not thousands.
func withoutGrouping(cell string, decimal byte) string {
	whole, fraction, hasFraction := strings.Cut(cell, string(decimal))
	if i := strings.IndexAny(whole, "., '"); i >= 0 {
		lead := strings.TrimLeft(whole[:i], "+-")
		if len(lead) < 1 || len(lead) > 3 || lead[0] == '0' || (len(whole)-i)%4 != 0 || strings.ContainsAny(whole, "eE") {
			return ""
		}
		for j := i; j < len(whole); j++ {
			if (whole[j] == whole[i]) != ((j-i)%4 == 0) || (j-i)%4 != 0 && !isDigit(whole[j]) {
				return ""
			}
		}
		whole = strings.ReplaceAll(whole, whole[i:i+1], "")
	}
	if hasFraction {
		return whole + "." + fraction
	}
	return whole
}

// IsNumber tells whether cell is a number with either decimal mark.
func IsNumber(cell string) bool {
	_, ok := Number(cell, '.')
	if !ok {
		_, ok = Number(cell, ',')
	}
	return ok
}

var dressedNumber = regexp.MustCompile(`^(?:[-+]?\pS\s?-?\d[\d.,]*|\(\d[\d.,]*\)|-?\d[\d.,]*(?:-|\s?[%\p{Sc}]|[\s\x{a0}]\S{1,6})|-?\d+[.,]\d+\pL{1,4}|(?i:[-+]?inf(?:inity)?))$`)

// IsQuantity tells whether cell is a number, or was meant as one: $5, 5 kg, 5%, <5, (5), 5-, Inf.
func IsQuantity(cell string) bool {
	return IsNumber(cell) || len(cell) <= maxNumberBytes && strings.ContainsAny(cell, "0123456789fF") && dressedNumber.MatchString(cell)
}
