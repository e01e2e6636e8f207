// Package mixed fits generalised linear mixed models with the structured family q(θ)·q(x | θ). θ is the
// few scales and correlations, and x is all coefficients and group effects.
//
// Each term of the density that is not Gaussian in x is replaced by a Gaussian site, fitted by natural
// gradients of the ELBO (Khan and Lin, 2017). q(x | θ) is then the exact conditional of a linear model,
// with every correlation between fixed and group effects, and x can be integrated out. Importance
// sampling corrects both q(θ) and the sites.
package mixed

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/internal/formula"
)

// Model is a regression on well-scaled columns, whose linear predictor is Offset + Fixed·γ + the terms.
type Model struct {
	Family formula.Family
	// Y is the response. Trials is needed by the Bernoulli and binomial families, and Offset by all but
	// the Gaussian, whose response has it subtracted.
	Y, Trials, Offset []float64
	Fixed             [][]float64 // columns
	Terms             []Term

	// The prior of γ is exp(Linearᵀγ − γᵀ·Precision·γ/2) times each of Priors. Precision is row-major.
	Precision, Linear []float64
	Priors            []Prior
	// Sigma is the log prior of the Gaussian family's standard deviation.
	Sigma func(float64) float64
}

// Term is a group term: each level has a vector of effects, one for each column, with a shared covariance.
type Term struct {
	Columns [][]float64
	Index   []int32 // each row's level
	Levels  int
	// SD has the log prior of each column's standard deviation. The correlations are LKJ(1).
	SD []func(float64) float64
}

// Prior says that Rowᵀγ + Shift is Student's t with Nu degrees of freedom, or standard normal if Nu is 0.
type Prior struct {
	Row       []float64
	Shift, Nu float64
}

func (t Term) size() int { return t.Levels * len(t.Columns) }

// Layout says where things are in x and θ. x is γ, then the small terms, then the large ones, and a
// term's effects go level by level. θ is ln σ if there is one, then each term's covariance.
type Layout struct {
	Effects, Covariances []int // where each term begins, in x and in θ
	Dim, Hyper           int   // the lengths of x and θ

	dense  int   // how much of x is held in a dense matrix
	sparse []int // the other terms, in their order in x
}

// maxDenseEffects is how many group effects may join the fixed ones in the dense matrix.
const maxDenseEffects = 64

// Layout returns the model's layout.
func (m *Model) Layout() Layout {
	l := Layout{Effects: make([]int, len(m.Terms)), dense: len(m.Fixed)}
	if m.Family == formula.Gaussian {
		l.Hyper = 1
	}
	var order []int
	for t, term := range m.Terms {
		q := len(term.Columns)
		l.Covariances, l.Hyper, order = append(l.Covariances, l.Hyper), l.Hyper+q*(q+1)/2, append(order, t)
	}
	// With the most levels first, nested terms factorise without fill.
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(m.Terms[b].Levels, m.Terms[a].Levels) })
	for len(order) > 1 {
		last := order[len(order)-1]
		if l.dense+m.Terms[last].size() > len(m.Fixed)+maxDenseEffects {
			break
		}
		l.Effects[last], l.dense, order = l.dense, l.dense+m.Terms[last].size(), order[:len(order)-1]
	}
	l.Dim, l.sparse = l.dense, order
	for _, t := range order {
		l.Effects[t], l.Dim = l.Dim, l.Dim+m.Terms[t].size()
	}
	return l
}

// column is a column of the design that feeds, in row i, the unknown first + stride·index[i].
type column struct {
	values        []float64
	index         []int32 // nil for a fixed effect
	first, stride int
}

func (c column) at(row int) int {
	if c.index == nil {
		return c.first
	}
	return c.first + c.stride*int(c.index[row])
}

// problem is a model that is being fitted.
type problem struct {
	*Model
	Layout
	Settings
	columns []column // in their order in x
}

func newProblem(m *Model, s Settings) *problem {
	p := &problem{Model: m, Layout: m.Layout(), Settings: s}
	for j, values := range m.Fixed {
		p.columns = append(p.columns, column{values: values, first: j})
	}
	for t, term := range m.Terms {
		for j, values := range term.Columns {
			p.columns = append(p.columns, column{values, term.Index, p.Effects[t] + j, len(term.Columns)})
		}
	}
	slices.SortFunc(p.columns, func(a, b column) int { return cmp.Compare(a.first, b.first) })
	return p
}

// predict writes the linear predictor without its offset, for the rows from first on.
func (p *problem) predict(eta, x []float64, first int) {
	clear(eta)
	for _, c := range p.columns {
		values := c.values[first:][:len(eta)]
		if c.index == nil {
			floats.AddScaled(eta, x[c.first], values)
			continue
		}
		for i, level := range c.index[first:][:len(eta)] {
			eta[i] += values[i] * x[c.first+c.stride*int(level)]
		}
	}
}

// Factor returns the Cholesky factor of a q × q covariance from the start of theta: q logarithms of
// standard deviations, then the entries below the diagonal. Row i is sdᵢ·(sinh θ…, 1)/‖(sinh θ…, 1)‖.
// It also returns the log density of those entries under LKJ(1), up to a constant.
func Factor(theta []float64, q int) (factor *mat.TriDense, logLKJ float64) {
	entries, below := make([]float64, q*q), theta[q:]
	for i := range q {
		row := entries[i*q:][:i+1]
		for j := range i {
			row[j] = math.Sinh(below[j])
			logLKJ += math.Log(math.Cosh(below[j]))
		}
		row[i], below = 1, below[i:]
		norm := floats.Norm(row, 2)
		logLKJ -= float64(q+1) * math.Log(norm)
		floats.Scale(math.Exp(theta[i])/norm, row)
	}
	return mat.NewTriDense(q, mat.Lower, entries), logLKJ
}
