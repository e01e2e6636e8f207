package mixed

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// products holds AᵀWA and Aᵀh, for the design A and sites exp(h·η − w·η²/2). The dense and the coupling
// rows have an entry for each dense unknown, and then that of Aᵀh.
type products struct {
	dense    []float64 // a row for each dense unknown
	coupling []float64 // a row for each sparse unknown
	sparse   lower     // among the sparse unknowns
	// priorWeights are the precisions of the sites of Model.Priors.
	priorWeights []float64
	squares      float64 // ΣY², for the Gaussian family
}

func (p *problem) products(s *sites) *products {
	width := p.dense + 1
	rows := make([]float64, p.Dim*width)
	split := slices.IndexFunc(p.columns, func(c column) bool { return c.first >= p.dense })
	if split < 0 {
		split = len(p.columns)
	}
	p.each(len(p.columns), func(a int) {
		left := p.columns[a]
		weighted := floats.MulTo(make([]float64, len(s.w)), s.w, left.values)
		for _, right := range p.columns[:min(split, a+1)] {
			accumulate(rows, width, left, weighted, right)
		}
		accumulate(rows, width, left, left.values, column{values: s.h, first: p.dense})
	})
	// Only one of each pair of entries has been filled, and the other is still 0.
	for i := range p.dense {
		for j := range i {
			sum := rows[i*width+j] + rows[j*width+i]
			rows[i*width+j], rows[j*width+i] = sum, sum
		}
	}
	return &products{
		dense: rows[:p.dense*width], coupling: rows[p.dense*width:], sparse: p.sparseProducts(s.w, p.columns[split:]),
		priorWeights: slices.Clone(s.priors), squares: floats.Dot(p.Y, p.Y),
	}
}

func accumulate(rows []float64, width int, left column, values []float64, right column) {
	if left.index == nil && right.index == nil {
		rows[left.first*width+right.first] += floats.Dot(values, right.values)
		return
	}
	for i, value := range values {
		rows[left.at(i)*width+right.at(i)] += value * right.values[i]
	}
}

// sparseProducts takes the columns of the sparse terms. A level's own block is always in the pattern.
func (p *problem) sparseProducts(w []float64, columns []column) lower {
	n := p.Dim - p.dense
	l := lower{starts: make([]int, 1, n+1)}
	sums, seen := make([]float64, n), make([]bool, n)
	var pattern []int32
	touch := func(unknown int) {
		if !seen[unknown] {
			seen[unknown], pattern = true, append(pattern, int32(unknown))
		}
	}
	earlier := 0
	for _, t := range p.sparse {
		term := p.Terms[t]
		q := len(term.Columns)
		for level, rows := range rowsByLevel(term) {
			for j, values := range term.Columns {
				for k := range j + 1 {
					touch(p.Effects[t] + level*q + k - p.dense)
				}
				for _, i := range rows {
					for _, c := range columns[:earlier+j+1] {
						unknown := c.at(int(i)) - p.dense
						touch(unknown)
						sums[unknown] += w[i] * values[i] * c.values[i]
					}
				}
				slices.Sort(pattern)
				for _, unknown := range pattern {
					l.columns, l.values = append(l.columns, unknown), append(l.values, sums[unknown])
					sums[unknown], seen[unknown] = 0, false
				}
				l.starts, pattern = append(l.starts, len(l.columns)), pattern[:0]
			}
		}
		earlier += q
	}
	return l
}

func rowsByLevel(term Term) [][]int32 {
	rows := make([][]int32, term.Levels)
	for i, level := range term.Index {
		rows[level] = append(rows[level], int32(i))
	}
	return rows
}
