package formula

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// factor is a categorical variable on the rows in use.
type factor struct {
	levels []string
	codes  []int32
}

// labels reads a column, or factor(column), as the labels that the rows in use have.
func (b *builder) labels(n *node) (factor, error) {
	if n.calls("factor") {
		n = n.args[0]
	}
	column, err := b.column(n)
	if err != nil {
		return factor{}, err
	}
	levels, codes := column.Labels()
	var f factor
	f.codes = onRows(codes, b.Rows)
	used, renumbered := make([]bool, len(levels)), make([]int32, len(levels))
	for _, code := range f.codes {
		used[code] = true
	}
	for code, level := range levels {
		if used[code] {
			renumbered[code], f.levels = int32(len(f.levels)), append(f.levels, level)
		}
	}
	f.renumber(renumbered)
	if b.fitting {
		b.warnOfLookalikes(n, f.levels)
	}
	return f, nil
}

func (f factor) renumber(to []int32) {
	for i, code := range f.codes {
		f.codes[i] = to[code]
	}
}

func (b *builder) warnOfLookalikes(n *node, levels []string) {
	seen := map[string]string{}
	for _, level := range levels {
		key := strings.TrimRight(strings.ToLower(norm.NFKC.String(level)), ".")
		if other, ok := seen[key]; ok {
			b.warn("%.60q and %.60q count as different labels of %s; spell them alike if they are one", other, level, n)
			return
		}
		seen[key] = level
	}
}

// isCategorical tells whether a variable is read as labels.
func (b *builder) isCategorical(n *node) bool {
	if n.kind != name {
		return n.calls("factor")
	}
	if !b.fitting {
		return b.Description.Levels[n.String()] != nil
	}
	column, err := b.column(n)
	return err == nil && !column.IsNumeric()
}

// align renumbers f by the levels of the fit, and puts unseen levels behind them.
func (f factor) align(known []string) factor {
	exact, loose := map[string]int32{}, map[string]int32{}
	for code, level := range known {
		exact[level] = int32(code)
		if _, taken := loose[looseLabel(level)]; taken {
			code = -1
		}
		loose[looseLabel(level)] = int32(code)
	}
	aligned, to := factor{slices.Clone(known), f.codes}, make([]int32, len(f.levels))
	for i, level := range f.levels {
		code, ok := exact[level]
		if !ok {
			code, ok = loose[looseLabel(level)]
		}
		if !ok || code < 0 {
			code, aligned.levels = int32(len(aligned.levels)), append(aligned.levels, level)
		}
		to[i] = code
	}
	aligned.renumber(to)
	return aligned
}

// looseLabel is one spelling for 1.0 and 1, or true and TRUE. The table unifies those only in a column of nothing else,
// and the fit's column may have had other labels than the new one.
func looseLabel(label string) string {
	if v, err := strconv.ParseFloat(label, 64); err == nil && math.Abs(v) < 1e15 {
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	if upper := strings.ToUpper(label); upper == "TRUE" || upper == "FALSE" {
		return upper
	}
	return label
}

// predictorLabels reads a categorical predictor.
func (b *builder) predictorLabels(n *node) (factor, error) {
	f, err := b.labels(n)
	if err != nil {
		return f, err
	}
	if b.fitting {
		if len(f.levels) < 2 {
			return f, fmt.Errorf("%s is constant: it is %s in every row; remove it from the formula", n, quotedList(f.levels))
		}
		b.Description.Levels[n.String()] = f.levels
		return f, nil
	}
	known := b.Description.Levels[n.String()]
	if len(known) < 2 {
		return f, errDamaged
	}
	f = f.align(known)
	if i := slices.IndexFunc(f.codes, func(code int32) bool { return int(code) >= len(known) }); i >= 0 {
		return f, fmt.Errorf("line %d: %s is %.60q, which the fit did not see; use one of %s", b.line(i), n, f.levels[f.codes[i]], quotedList(known))
	}
	return f, nil
}
