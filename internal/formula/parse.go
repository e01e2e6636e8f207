package formula

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	maxFormulaBytes = 10_000
	maxDepth        = 100
)

// Formula is a parsed model formula. It does not change, and may be used with many tables.
type Formula struct {
	source           string
	response, trials *node
	terms            *node
}

// node is a name, a number, the dot, a call, or an operator with its operands. A bracket is the operator "(".
type node struct {
	token
	args []*node
}

// functions are those of one number. scale, factor and offset are not: they need the whole column or formula.
var functions = map[string]func(float64) float64{
	"log": math.Log, "log2": math.Log2, "log10": math.Log10, "log1p": math.Log1p,
	"exp": math.Exp, "sqrt": math.Sqrt, "abs": math.Abs, "I": func(x float64) float64 { return x },
}

// Parse reads a formula such as "y ~ log(x) * region + (1|store)". A mistake in it is a [*SyntaxError].
// It refuses more than 10,000 bytes or 100 levels of nesting.
func Parse(source string) (f *Formula, err error) {
	if len(source) > maxFormulaBytes {
		return nil, fmt.Errorf("the formula is longer than the limit of %d bytes; . stands for all other columns", maxFormulaBytes)
	}
	if !utf8.ValidString(source) {
		return nil, fmt.Errorf("the formula is not UTF-8; set the terminal to UTF-8")
	}
	defer catch(source, &err)
	p := parser{tokens: lex(source)}
	parsed := &Formula{source: source}
	if p.peek().is("~") || p.peek().kind == end {
		fail(p.peek().at, "expected the response, as in y ~ x")
	}
	parsed.response = p.operators(sumLevel)
	if p.peek().is("|") {
		p.next()
		if t := p.next(); t.kind != name || t.text != "trials" {
			fail(t.at, "expected trials, as in successes | trials(n) ~ x")
		}
		p.expect("(")
		parsed.trials = p.operators(sumLevel)
		p.expect(")")
		checkArithmetic(parsed.trials)
	}
	p.expect("~")
	parsed.terms = p.operators(sumLevel)
	if p.peek().kind != end {
		p.unexpected("an operator such as + or the end")
	}
	if r := parsed.response; r.kind != name && r.kind != call {
		fail(r.at, "the response must be one column or function; put arithmetic inside I()")
	}
	checkVariable(parsed.response)
	// The columns behind a dot are not known yet, but all else can be checked.
	expand(parsed.terms, []string{"."}, func(n *node) string { return n.String() })
	return parsed, nil
}

type parser struct {
	tokens []token
	depth  int
}

func (p *parser) peek() token { return p.tokens[0] }

func (p *parser) next() token {
	t := p.peek()
	if t.kind != end {
		p.tokens = p.tokens[1:]
	}
	return t
}

func (p *parser) expect(s string) {
	if !p.peek().is(s) {
		p.unexpected(s)
	}
	p.next()
}

func (p *parser) unexpected(wanted string) {
	switch t := p.peek(); {
	case t.kind == end:
		fail(t.at, "expected %s, but the formula ends", wanted)
	case t.kind == name:
		fail(t.at, "expected %s; put a name with spaces in `backquotes`", wanted)
	case t.is("|", "||"):
		fail(t.at, "expected %s; a group term stands in brackets, as in (1|g)", wanted)
	default:
		fail(t.at, "expected %s, not %s", wanted, t.text)
	}
}

// levels lists the binary operators from the loosest to the tightest, as in R. ^ is tighter still.
var levels = [][]string{{"|", "||"}, {"+", "-"}, {"*", "/"}, {":"}}

const barLevel, sumLevel = 0, 1

func (p *parser) operators(level int) *node {
	if level == len(levels) {
		return p.signedPower()
	}
	left := p.operators(level + 1)
	for p.peek().is(levels[level]...) {
		operator := p.next()
		left = &node{operator, []*node{left, p.operators(level + 1)}}
	}
	return left
}

func (p *parser) signedPower() *node {
	if p.depth++; p.depth > maxDepth {
		fail(p.peek().at, "nested deeper than the limit of %d levels", maxDepth)
	}
	defer func() { p.depth-- }()
	if p.peek().is("+", "-") {
		sign := p.next()
		return &node{sign, []*node{p.signedPower()}}
	}
	base := p.atom()
	if p.peek().is("^") {
		operator := p.next()
		return &node{operator, []*node{base, p.signedPower()}}
	}
	return base
}

func (p *parser) atom() *node {
	if t := p.peek(); t.kind != name && t.kind != number && !t.is(".", "(") {
		p.unexpected("a column, a function or (")
	}
	n := &node{token: p.next()}
	switch {
	case n.kind == name && p.peek().is("("):
		if n.text == "cbind" {
			fail(n.at, "write a binomial response as successes | trials(n)")
		}
		if functions[n.text] == nil && !slices.Contains([]string{"scale", "factor", "offset"}, n.text) {
			fail(n.at, "unknown function; there are log, log2, log10, log1p, exp, sqrt, abs, I, scale, factor and offset")
		}
		p.next()
		n.kind, n.args = call, []*node{p.operators(sumLevel)}
		if p.peek().is(",") {
			fail(p.peek().at, "%s() takes one argument", n.text)
		}
		p.expect(")")
	case n.is("("):
		n.args = []*node{p.operators(barLevel)}
		p.expect(")")
	}
	return n
}

func (n *node) calls(function string) bool { return n.kind == call && n.text == function }

// checkVariable checks a name or a call that stands as a term or as the response.
func checkVariable(n *node) {
	if !n.calls("factor") {
		checkArithmetic(n)
	} else if n.args[0].kind != name {
		fail(n.args[0].at, "factor() takes the name of a column")
	}
	if len(n.columns()) == 0 {
		fail(n.at, "this uses no column")
	}
}

func checkArithmetic(n *node) {
	if n.is(".", ":", "|", "||") || n.calls("factor") || n.calls("offset") {
		fail(n.at, "%s cannot stand where a number is needed", n.text)
	}
	for _, arg := range n.args {
		checkArithmetic(arg)
	}
}

// columns lists the names in n.
func (n *node) columns() (names []*node) {
	if n == nil {
		return nil
	}
	if n.kind == name {
		return []*node{n}
	}
	for _, arg := range n.args {
		if names == nil {
			names = arg.columns()
		} else {
			names = append(names, arg.columns()...)
		}
	}
	return names
}

// String writes n as R would, since that is how parameters are named.
func (n *node) String() string { return n.write(quoteName) }

func (n *node) write(spell func(string) string) string {
	var b strings.Builder
	var write func(n *node)
	write = func(n *node) {
		switch {
		case n.kind == name:
			b.WriteString(spell(n.text))
		case len(n.args) == 2:
			write(n.args[0])
			if n.is("/", "^", ":") {
				b.WriteString(n.text)
			} else {
				b.WriteString(" " + n.text + " ")
			}
			write(n.args[1])
		default:
			b.WriteString(n.text)
			if n.kind == call {
				b.WriteByte('(')
			}
			for _, arg := range n.args {
				write(arg)
			}
			if n.kind == call || n.is("(") {
				b.WriteByte(')')
			}
		}
	}
	write(n)
	return b.String()
}
