package formula

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

const (
	// A column is collinear if the others leave less than this share of its spread: the tolerance of R's lm.
	collinearity = 1e-7
	// Below this condition number, XᵀX alone proves the rank full.
	safeCondition = 1e8
)

// rankCheck looks for a column that the earlier ones span. So that units and origins do not matter, it works on a twin
// of the matrix with the same rank: variables are scaled, and centred wherever the lower terms absorb the shift.
type rankCheck struct {
	blocks []block
	names  []string
	rows   int
	// For each column, as shares of its norm: what rounding may have added, and how much of it varies.
	noise, spread []float64
}

func checkRank(blocks []block, names []string, rows int) error {
	if len(names) == 0 {
		return nil
	}
	if rows < len(names) {
		return fmt.Errorf("%d usable rows are too few for %d coefficients (%s); use fewer terms, or a group term such "+
			"as (1|g) for a column with many labels", rows, len(names), quotedList(names))
	}
	c := rankCheck{names: names, rows: rows}
	if err := c.standardise(blocks); err != nil {
		return err
	}
	gram := c.gram()
	norms := make([]float64, len(names))
	for j := range norms {
		if norms[j] = math.Sqrt(gram.At(j, j)); norms[j] == 0 {
			return fmt.Errorf("%q is constant: it is 0 in every usable row; remove its term, or merge labels that never occur together", names[j])
		}
	}
	for i := range norms {
		for j := i; j < len(norms); j++ {
			gram.SetSym(i, j, gram.At(i, j)/norms[i]/norms[j])
		}
	}
	var cholesky mat.Cholesky
	if floats.Sum(c.noise) < 1/math.Sqrt(safeCondition)/10 && cholesky.Factorize(gram) && cholesky.Cond() < safeCondition {
		return nil
	}
	return c.firstDependent(c.triangle(norms))
}

func (c *rankCheck) standardise(blocks []block) error {
	present := map[string]bool{}
	for _, k := range blocks {
		present[k.term.key()] = true
		if !slices.ContainsFunc(k.parts, func(p part) bool { return p.values != nil || p.baseline == 1 }) {
			present[term{}.key()] = true // these columns add up to an intercept
		}
	}
	type form struct {
		name    string
		centred bool
	}
	twins := map[form]twin{}
	for _, k := range blocks {
		noise, spread := rounding, 1.0
		k.parts = slices.Clone(k.parts)
		margins := []term{k.term} // the terms that the centring so far spills into
		for i, p := range k.parts {
			if p.values == nil {
				continue
			}
			var lower []term
			for _, t := range margins {
				lower = append(lower, t.without(k.term[i]))
			}
			f := form{p.name, !slices.ContainsFunc(lower, func(t term) bool { return !present[t.key()] })}
			if f.centred {
				if isConstant(p.values) {
					return fmt.Errorf("%s is constant: it is %v in every usable row; remove it from the formula", p.name, p.values[0])
				}
				margins = append(margins, lower...)
			}
			if _, ok := twins[f]; !ok {
				twins[f] = newTwin(p.values, f.centred)
			}
			k.parts[i].values, noise, spread = twins[f].values, noise+twins[f].noise, min(spread, twins[f].spread)
		}
		c.blocks = append(c.blocks, k)
		for range k.names() {
			c.noise, c.spread = append(c.noise, noise), append(c.spread, spread)
		}
	}
	return nil
}

// twin is a variable of about unit size, with its noise and spread as shares of its norm.
type twin struct {
	values        []float64
	noise, spread float64
}

func newTwin(values []float64, centred bool) twin {
	values = slices.Clone(values)
	largest := floats.Norm(values, math.Inf(1))
	if largest == 0 {
		return twin{values, rounding, 1}
	}
	for i := range values {
		values[i] /= largest
	}
	mean, sd := stat.PopMeanStdDev(values, nil)
	size := math.Hypot(mean, sd)
	if !centred {
		return twin{values, rounding, sd / size}
	}
	floats.AddConst(-mean, values)
	floats.Scale(1/sd, values)
	return twin{values, rounding * size / sd, 1}
}

// gram is XᵀX, at a cost that grows with the number of terms and not with their levels.
func (c *rankCheck) gram() *mat.SymDense {
	p := len(c.names)
	sums := make([]float64, p*p)
	columns, values := make([]int, len(c.blocks)), make([]float64, len(c.blocks))
	for row := range c.rows {
		for i := range c.blocks {
			columns[i], values[i] = c.blocks[i].entry(row)
		}
		for i, v := range values {
			sum := sums[columns[i]*p:]
			for j := i; j < len(values) && v != 0; j++ {
				sum[columns[j]] += v * values[j]
			}
		}
	}
	return mat.NewSymDense(p, sums)
}

// triangle is R of X = QR, for columns of unit norm, by Householder reflections of a few rows at a time.
func (c *rankCheck) triangle(norms []float64) *mat.TriDense {
	const chunk = 256
	p := len(c.names)
	r := mat.NewTriDense(p, mat.Upper, nil)
	x := make([]float64, p*chunk) // column after column
	for first := 0; first < c.rows; first += chunk {
		clear(x)
		for row := first; row < min(first+chunk, c.rows); row++ {
			for i := range c.blocks {
				column, value := c.blocks[i].entry(row)
				x[column*chunk+row-first] = value / norms[column]
			}
		}
		for j := range p {
			v := x[j*chunk : (j+1)*chunk]
			below := floats.Norm(v, 2)
			if below < 1e-100 { // nothing, or too little to divide by
				continue
			}
			alpha := r.At(j, j)
			beta := -math.Copysign(math.Hypot(alpha, below), alpha)
			floats.Scale(1/(alpha-beta), v)
			r.SetTri(j, j, beta)
			for k := j + 1; k < p; k++ {
				column := x[k*chunk : (k+1)*chunk]
				w := (beta - alpha) / beta * (r.At(j, k) + floats.Dot(v, column))
				r.SetTri(j, k, r.At(j, k)-w)
				floats.AddScaled(column, -w, v)
			}
		}
	}
	return r
}

// firstDependent regresses each column on the earlier ones; the diagonal of r is what they leave of it.
func (c *rankCheck) firstDependent(r *mat.TriDense) error {
	for j, name := range c.names {
		weights, noise := make([]float64, j), c.noise[j]
		for i := j - 1; i >= 0; i-- {
			row := r.RawTriangular().Data[i*len(c.names):]
			weights[i] = (row[j] - floats.Dot(row[i+1:j], weights[i+1:])) / row[i]
			noise += math.Abs(weights[i]) * c.noise[i]
		}
		if math.Abs(r.At(j, j)) > max(collinearity*c.spread[j], noise) || j == 0 {
			continue
		}
		var others []string
		for i, w := range weights {
			if math.Abs(w) >= 1e-4*floats.Norm(weights, math.Inf(1)) {
				others = append(others, c.names[i])
			}
		}
		return fmt.Errorf("%q is collinear with %s, so the data cannot tell their effects apart; remove one of the terms%s",
			name, quotedList(others), c.hint(j))
	}
	return nil
}

func (c *rankCheck) hint(column int) string {
	k := c.blocks[len(c.blocks)-1]
	if next := slices.IndexFunc(c.blocks, func(k block) bool { return k.first > column }); next > 0 {
		k = c.blocks[next-1]
	}
	if len(k.parts) > 1 && !slices.ContainsFunc(k.parts, func(p part) bool { return p.values != nil || p.baseline == 1 }) {
		return " (for a:b alone, write a * b or 0 + a:b)"
	}
	return ""
}
