package formula

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

func (b *builder) groups(terms []groupTerm) error {
	seen := map[string]bool{}
	for _, t := range terms {
		g, err := b.group(t)
		if err != nil {
			return err
		}
		var columns []string
		for _, n := range t.by {
			columns = append(columns, b.identify(n))
		}
		slices.Sort(columns)
		for k, effect := range g.Z.Names {
			key := effect + "|" + strings.Join(columns, ":")
			if seen[key] {
				return fmt.Errorf("two group terms both give %s; remove one, or write (0 + x|g) for a slope alone", g.SDName(k))
			}
			seen[key] = true
		}
		b.Groups = append(b.Groups, g)
	}
	return nil
}

func (b *builder) group(t groupTerm) (g Group, err error) {
	var names []string
	var f factor
	for i, n := range t.by {
		next, err := b.labels(n)
		if err != nil {
			return g, err
		}
		for j, level := range next.levels {
			if len(t.by) > 1 && strings.ContainsAny(level, `:"`) { // so that "a:b" with "c" is not "a" with "b:c"
				next.levels[j] = strconv.Quote(level)
			}
		}
		if names = append(names, n.String()); i > 0 {
			next = cross(f, next)
		}
		f = next
	}
	g.Name = strings.Join(names, ":")
	if b.fitting {
		if len(f.levels) < 2 {
			return g, fmt.Errorf("%s has only one group, %s; remove its group term", g.Name, quotedList(f.levels))
		}
		if len(f.levels) == len(b.Rows) && b.Description.Family == Gaussian {
			b.warn("every row is its own group of %s, so the data cannot tell its sd from sigma", g.Name)
		}
		b.Description.Groups[g.Name] = slices.Clone(f.levels)
	}
	known := b.Description.Groups[g.Name]
	if len(known) == 0 {
		return g, errDamaged
	}
	if !b.fitting {
		f = f.align(known)
	}
	g.Levels, g.Known, g.Index = f.levels, len(known), f.codes
	if g.Z, err = b.matrix(t.effects); err != nil {
		return g, fmt.Errorf("in the group term of %s: %w", g.Name, err)
	}
	return g, nil
}

// cross gives the pairs of levels that occur, sorted by a and then b.
func cross(a, b factor) factor {
	pairs := make([]int64, len(a.codes))
	for i := range pairs {
		pairs[i] = int64(a.codes[i])<<32 | int64(b.codes[i])
	}
	distinct := slices.Clone(pairs)
	slices.Sort(distinct)
	distinct = slices.Compact(distinct)
	crossed := factor{codes: make([]int32, len(pairs))}
	for _, pair := range distinct {
		crossed.levels = append(crossed.levels, a.levels[pair>>32]+":"+b.levels[int32(pair)])
	}
	for i, pair := range pairs {
		code, _ := slices.BinarySearch(distinct, pair)
		crossed.codes[i] = int32(code)
	}
	return crossed
}
