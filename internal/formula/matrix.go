package formula

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

const maxStored = 1 << 27

// variable is a predictor on the rows in use: numbers, or else a factor.
type variable struct {
	name   string
	values []float64
	factor
}

// part is a variable as one term codes it.
type part struct {
	variable
	baseline int32 // 1 if the first level has no column (treatment contrasts), else 0
}

func (p part) width() int {
	if p.values != nil {
		return 1
	}
	return len(p.levels) - int(p.baseline)
}

// block is the columns of one term, of which a row fills at most one. With no parts it is the intercept.
type block struct {
	term  term
	parts []part
	first int
}

// entry gives a row's column and value. As in R, the first variable's levels vary fastest.
func (k *block) entry(row int) (column int, value float64) {
	column, value = k.first, 1
	stride := 1
	for i := range k.parts {
		p := &k.parts[i]
		if p.values != nil {
			value *= p.values[row]
			continue
		}
		level := int(p.codes[row] - p.baseline)
		if level < 0 {
			return k.first, 0
		}
		column += level * stride
		stride *= len(p.levels) - int(p.baseline)
	}
	return column, value
}

func (k *block) names() []string {
	if len(k.parts) == 0 {
		return []string{Intercept}
	}
	names := []string{""}
	for _, p := range k.parts {
		suffixes := []string{""}
		if p.values == nil {
			suffixes = p.levels[p.baseline:]
		}
		var longer []string
		for _, suffix := range suffixes {
			for _, name := range names {
				longer = append(longer, name+":"+p.name+suffix)
			}
		}
		names = longer
	}
	for i := range names {
		names[i] = printable(strings.TrimPrefix(names[i], ":"))
	}
	return names
}

// printable escapes line breaks and terminal codes in a name.
func printable(name string) string {
	if strings.ContainsFunc(name, unicode.IsControl) {
		quoted := strconv.Quote(name)
		return quoted[1 : len(quoted)-1]
	}
	return name
}

func (b *builder) variable(n *node) (v variable, err error) {
	v.name = n.String()
	if b.isCategorical(n) {
		v.factor, err = b.predictorLabels(n)
	} else if v.values, err = b.numbers(n); err != nil && n.kind == name && b.fitting {
		err = fmt.Errorf("%w; if the column holds labels, use factor(%s)", err, n)
	}
	return v, err
}

// blocks codes the terms by the rule of Chambers and Hastie (Statistical Models in S, 1992), as R does: a factor drops
// its first level if the rest of its term is empty or lies within an earlier term. With no intercept, the first factor
// that would drop it keeps it.
func (b *builder) blocks(m *model) ([]block, error) {
	var blocks []block
	if m.intercept {
		blocks = append(blocks, block{})
	}
	variables := map[int]variable{}
	needsConstant, columns := !m.intercept, len(blocks)
	for i, t := range m.terms {
		k, width := block{term: t, first: columns}, 1
		for _, v := range t {
			if _, ok := variables[v]; !ok {
				var err error
				if variables[v], err = b.variable(m.variables[v]); err != nil {
					return nil, err
				}
			}
			p, rest := part{variable: variables[v]}, t.without(v)
			if p.values == nil && (len(rest) == 0 || slices.ContainsFunc(m.terms[:i], func(u term) bool { return u.contains(rest) })) {
				if !needsConstant {
					p.baseline = 1
				}
				needsConstant = false
			}
			if width *= min(p.width(), maxColumns+1); columns+width > maxColumns {
				return nil, fmt.Errorf("%s takes the model past the limit of %d columns; use fewer terms, or a group term "+
					"such as (1|g) for a column with many labels", p.name, maxColumns)
			}
			k.parts = append(k.parts, p)
		}
		if blocks, columns = append(blocks, k), columns+width; columns > (maxStored-b.stored)/len(b.Rows) {
			return nil, fmt.Errorf("%d rows of these predictors are more than the limit of %d numbers; use fewer terms or "+
				"rows, or a group term such as (1|g) for a column with many labels", len(b.Rows), maxStored)
		}
	}
	return blocks, nil
}

func (b *builder) matrix(m *model) (x Matrix, err error) {
	blocks, err := b.blocks(m)
	if err != nil {
		return x, err
	}
	for _, k := range blocks {
		for _, name := range k.names() {
			if slices.Contains(x.Names, name) {
				return x, fmt.Errorf("two coefficients would be named %q; rename one of the columns behind them", name)
			}
			x.Names = append(x.Names, name)
		}
	}
	if b.fitting {
		if err := checkRank(blocks, x.Names, len(b.Rows)); err != nil {
			return x, err
		}
	}
	x.Data = make([]float64, len(b.Rows)*len(x.Names))
	b.stored += len(x.Data)
	for row := range b.Rows {
		for i := range blocks {
			column, value := blocks[i].entry(row)
			if !finite(value) {
				return x, fmt.Errorf("line %d: %q overflows; use larger units", b.line(row), x.Names[column])
			}
			x.Data[row*len(x.Names)+column] = value
		}
	}
	return x, nil
}
