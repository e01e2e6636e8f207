package formula

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// SyntaxError is a mistake at one place in a formula.
type SyntaxError struct {
	Formula string
	Offset  int // in bytes
	Problem string
}

// Error is one line, with ▶ before the place.
func (e *SyntaxError) Error() string {
	const context = 40
	before, after := []rune(e.Formula[:e.Offset]), []rune(e.Formula[e.Offset:])
	column := len(before) + 1
	if len(before) > context {
		before = append([]rune("…"), before[len(before)-context:]...)
	}
	if len(after) > context {
		after = append(after[:context], '…')
	}
	return fmt.Sprintf("formula, at character %d of %q: %s", column, string(before)+"▶"+string(after), e.Problem)
}

// mistake unwinds the parser or the expansion to the nearest catch.
type mistake struct {
	at      int
	problem string
}

func fail(at int, format string, args ...any) { panic(mistake{at, fmt.Sprintf(format, args...)}) }

func catch(source string, err *error) {
	switch r := recover().(type) {
	case nil:
	case mistake:
		*err = &SyntaxError{source, r.at, r.problem}
	default:
		panic(r)
	}
}

type kind int

const (
	end kind = iota
	name
	number
	symbol // an operator, a bracket or the dot
	call
)

type token struct {
	kind kind
	text string
	at   int
}

func (t token) is(symbols ...string) bool {
	for _, s := range symbols {
		if t.kind == symbol && t.text == s {
			return true
		}
	}
	return false
}

var (
	numberPrefix = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	namePrefix   = regexp.MustCompile(`^[\pL_.][\pL\pM\p{Nd}_.]*`)
	symbolPrefix = regexp.MustCompile(`^(\|\||[-+*/:^~|(),])`)
)

func lex(source string) []token {
	var tokens []token
	for at := 0; at < len(source); {
		rest := source[at:]
		r, size := utf8.DecodeRuneInString(rest)
		if unicode.IsSpace(r) {
			at += size
			continue
		}
		t, size := lexOne(rest, at)
		tokens, at = append(tokens, t), at+size
	}
	return append(tokens, token{end, "", len(source)})
}

func lexOne(rest string, at int) (t token, size int) {
	if rest[0] == '`' {
		text, _, closed := strings.Cut(rest[1:], "`")
		if !closed || strings.TrimSpace(text) == "" {
			fail(at, "expected a name and a closing backquote")
		}
		return token{name, text, at}, len(text) + 2
	}
	if text := numberPrefix.FindString(rest); text != "" {
		if namePrefix.MatchString(rest[len(text):]) {
			fail(at, "put a name that starts with a digit in `backquotes`")
		}
		return token{number, text, at}, len(text)
	}
	if text := namePrefix.FindString(rest); text == "." {
		return token{symbol, text, at}, 1
	} else if text != "" {
		return token{name, text, at}, len(text)
	}
	text := symbolPrefix.FindString(rest)
	if r, _ := utf8.DecodeRuneInString(rest); r == '=' {
		fail(at, "unexpected =; a formula reads response ~ terms, and has no comparisons")
	} else if text == "" {
		fail(at, "unexpected %q; put a name with such characters in `backquotes`", r)
	}
	return token{symbol, text, at}, len(text)
}

// quoteName writes a column's name as a formula must have it.
func quoteName(s string) string {
	if s != "." && namePrefix.FindString(s) == s && !numberPrefix.MatchString(s) {
		return s
	}
	return "`" + s + "`"
}
