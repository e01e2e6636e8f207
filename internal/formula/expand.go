package formula

import (
	"slices"
	"strconv"
)

const (
	maxColumns  = 1000
	maxOrder    = 8       // variables in one interaction
	maxTermWork = 500_000 // terms handled in one expansion
)

// term is an interaction: the ascending indices of its variables, which are numbered as they first appear.
type term []int

func (t term) key() string {
	var key []byte
	for _, v := range t {
		key = append(strconv.AppendInt(key, int64(v), 36), ' ')
	}
	return string(key)
}

func (t term) without(v int) term {
	return slices.DeleteFunc(slices.Clone(t), func(u int) bool { return u == v })
}

func (t term) contains(other term) bool {
	return !slices.ContainsFunc(other, func(v int) bool { return !slices.Contains(t, v) })
}

// model is the right-hand side of a formula, or the left of a bar, with its operators multiplied out.
type model struct {
	variables []*node
	intercept bool
	terms     []term // lower orders first
	offsets   []*node
	groups    []groupTerm
}

// groupTerm has the effects for each combination of the labels in some columns.
type groupTerm struct {
	effects *model
	by      []*node
}

// used lists the variables that some term has.
func (m *model) used() (variables []*node) {
	for _, v := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(m.terms...)))) {
		variables = append(variables, m.variables[v])
	}
	return variables
}

type expander struct {
	model
	dot      []string
	identify func(*node) string // equal for two spellings of one variable
	index    map[string]int
	work     *int
	inGroup  bool
}

// expand multiplies out n, with the dot standing for the given columns. It fails with a mistake.
func expand(n *node, dot []string, identify func(*node) string) *model {
	e := expander{dot: dot, identify: identify, index: map[string]int{}, work: new(int)}
	return e.run(n)
}

func (e *expander) run(n *node) *model {
	e.intercept = true
	e.terms = e.sum(n, true)
	slices.SortStableFunc(e.terms, func(a, b term) int { return len(a) - len(b) })
	return &e.model
}

// sum expands a place where 0, 1, offsets and group terms may stand. added is false behind a minus.
func (e *expander) sum(n *node, added bool) []term {
	switch {
	case n.kind == number && (n.text == "0" || n.text == "1"):
		e.intercept = (n.text == "1") == added
	case n.calls("offset") && added && !e.inGroup:
		checkArithmetic(n.args[0])
		e.offsets = append(e.offsets, n.args[0])
	case n.is("|", "||") && added && !e.inGroup:
		e.group(n)
	case n.is("(", "+", "-") && len(n.args) == 1:
		if terms := e.sum(n.args[0], added != n.is("-")); !n.is("-") {
			return terms
		}
	case n.is("+", "-"):
		return e.combine(n, e.sum(n.args[0], added), e.sum(n.args[1], added != n.is("-")))
	default:
		return e.product(n)
	}
	return nil
}

// product expands a place where only variables may stand.
func (e *expander) product(n *node) []term {
	switch {
	case n.kind == number:
		fail(n.at, "a number here can only be 0 + or 1 +; put arithmetic inside I(), and a name of digits in `backquotes`")
	case n.calls("offset"), n.is("|", "||"):
		fail(n.at, "an offset or a group term can only be added to the formula, with +")
	case n.kind == name || n.kind == call:
		checkVariable(n)
		return []term{e.variable(n)}
	case n.is("."):
		if e.inGroup {
			fail(n.at, "a group term must name its columns")
		}
		var terms []term
		for _, column := range e.dot {
			terms = append(terms, e.variable(&node{token: token{name, column, n.at}}))
		}
		return e.distinct(n, terms)
	case n.is("("):
		return e.product(n.args[0])
	case len(n.args) == 1:
		fail(n.at, "a sign cannot stand inside an interaction")
	case n.is("^"):
		return e.power(n)
	}
	return e.combine(n, e.product(n.args[0]), e.product(n.args[1]))
}

func (e *expander) variable(n *node) term {
	id := e.identify(n)
	if _, ok := e.index[id]; !ok {
		e.index[id], e.variables = len(e.variables), append(e.variables, n)
	}
	return term{e.index[id]}
}

func (e *expander) combine(operator *node, a, b []term) []term {
	switch operator.text {
	case "+":
		return e.distinct(operator, slices.Concat(a, b))
	case "-":
		removed := map[string]bool{}
		for _, t := range b {
			removed[t.key()] = true
		}
		e.spend(operator, len(a))
		return slices.DeleteFunc(a, func(t term) bool { return removed[t.key()] })
	case "*":
		return e.distinct(operator, slices.Concat(a, b, e.interact(operator, a, b)))
	case "/":
		return e.distinct(operator, slices.Concat(a, e.interact(operator, []term{slices.Concat(a...)}, b)))
	}
	return e.interact(operator, a, b)
}

func (e *expander) interact(operator *node, a, b []term) (terms []term) {
	for _, s := range a {
		for _, t := range b {
			e.spend(operator, 1)
			both := slices.Compact(slices.Sorted(slices.Values(slices.Concat(s, t))))
			if len(both) > maxOrder {
				fail(operator.at, "an interaction of more than the limit of %d variables", maxOrder)
			}
			terms = append(terms, both)
		}
	}
	return e.distinct(operator, terms)
}

func (e *expander) power(n *node) []term {
	base := e.product(n.args[0])
	// R reads x^2 as x, which is never what was meant.
	if k := n.args[0].kind; k == name || k == call {
		fail(n.at, "for a power, write I(%s); a bare ^ crosses a sum, as in (a + b + c)^2", n)
	}
	order, err := strconv.Atoi(n.args[1].text)
	if n.args[1].kind != number || err != nil || order < 1 || order > maxOrder {
		fail(n.args[1].at, "expected a whole number from 1 to %d", maxOrder)
	}
	terms := base
	for range order - 1 {
		terms = e.interact(n, base, terms)
	}
	return terms
}

func (e *expander) distinct(at *node, terms []term) []term {
	e.spend(at, len(terms))
	seen := map[string]bool{}
	terms = slices.DeleteFunc(terms, func(t term) bool {
		key := t.key()
		repeated := seen[key]
		seen[key] = true
		return repeated
	})
	if len(terms) > maxColumns {
		fail(at.at, "more than the limit of %d terms", maxColumns)
	}
	return terms
}

func (e *expander) spend(at *node, work int) {
	if *e.work += work; *e.work > maxTermWork {
		fail(at.at, "too many terms to multiply out; the limit is %d", maxColumns)
	}
}

const maxGroupTerms = 100

func (e *expander) group(bar *node) {
	inner := func() *expander {
		return &expander{identify: e.identify, index: map[string]int{}, work: e.work, inGroup: true}
	}
	effects := inner().run(bar.args[0])
	if !effects.intercept && len(effects.terms) == 0 {
		fail(bar.at, "a group term needs an effect, as in (1|g)")
	}
	parts := []*model{effects}
	if bar.is("||") {
		if parts = nil; effects.intercept {
			parts = []*model{{intercept: true}}
		}
		for _, t := range effects.terms {
			parts = append(parts, &model{variables: effects.variables, terms: []term{t}})
		}
	}
	groupings := inner()
	for _, grouping := range groupings.product(bar.args[1]) {
		var by []*node
		for _, v := range grouping {
			column := groupings.variables[v]
			if column.calls("factor") {
				column = column.args[0]
			} else if column.kind != name {
				fail(column.at, "groups are given by columns, as in (1|g), (1|a:b) or (1|a/b)")
			}
			by = append(by, column)
		}
		for _, part := range parts {
			if e.groups = append(e.groups, groupTerm{part, by}); len(e.groups) > maxGroupTerms {
				fail(bar.at, "more than the limit of %d group terms", maxGroupTerms)
			}
		}
	}
}
