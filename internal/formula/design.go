// Package formula turns an R-style formula and a table into the arrays of a regression.
//
//	f, err := formula.Parse("y ~ price * region + (1|store)")
//	d, err := f.Build(table, "")            // to fit; keep d.Description, as JSON
//	d, err := description.Rebuild(newTable) // to predict
//
// The linear predictor of row i is
//
//	Offset[i] + Σⱼ X.At(i, j)·βⱼ + Σ over Groups of Σₖ Z.At(i, k)·u[Index[i]][k].
//
// Every error is about the user's input, and is one line that can be shown as it is. docs/tables.md has the language.
package formula

import (
	"errors"
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/datasets"
)

// Intercept is the name of the column of ones. Where there is one, it comes first.
const Intercept = "(Intercept)"

// Design holds the arrays of a regression. Each has one entry for each of Rows, and all numbers are finite.
type Design struct {
	// Rows lists the rows of the table that are used, counted from 0.
	Rows []int
	// Dropped counts the other rows, which have a missing cell in a column that the formula uses.
	Dropped int
	// Y is the response: 0 or 1 for Bernoulli, the successes for Binomial. It is nil after Rebuild.
	Y []float64
	// Trials is nil unless the family is Binomial. After Rebuild it is also nil if the table lacks its column.
	Trials []float64
	// Offset is the sum of the offset() terms, or nil.
	Offset []float64
	// X has the fixed effects, neither centred nor scaled. After Build its rank is full. It may have no columns.
	X Matrix
	// Groups has the group terms, in the formula's order. (1|a/b) gives two, a and a:b, and so does (x||g).
	Groups []Group
	// Warnings are for the user: the table's own, the count of dropped rows, and doubts about the model.
	Warnings []string
	// Description rebuilds these columns for other rows.
	Description *Description
}

// Matrix is a dense matrix with named columns.
type Matrix struct {
	// Names are R's: (Intercept), x, x:z, log(x), tensionM, factor(period)2.
	Names []string
	// Data holds row after row.
	Data []float64
}

// At is the element in a row and a column.
func (m Matrix) At(row, column int) float64 { return m.Data[row*len(m.Names)+column] }

// Group is one group term: each level has a vector of effects, one for each column of Z, which may be correlated.
type Group struct {
	// Name is the grouping, such as Subject or school:class.
	Name string
	// Z has what the effects multiply: for (Days|Subject), the columns (Intercept) and Days.
	Z Matrix
	// Levels names the groups. The first Known are those of the fit, in its order; Rebuild adds unseen ones behind them.
	Levels []string
	Known  int
	// Index gives each row's level. Index[i] >= Known marks a group that the fit did not see.
	Index []int32
}

// SDName names the standard deviation of the effects in a column of Z: sd(Subject) or sd(Days|Subject).
func (g Group) SDName(column int) string {
	if g.Z.Names[column] == Intercept {
		return "sd(" + g.Name + ")"
	}
	return "sd(" + g.Z.Names[column] + "|" + g.Name + ")"
}

// Description is all that Build learned from the table. It survives encoding/json exactly.
type Description struct {
	Formula string `json:"formula"`
	Family  Family `json:"family"`
	// Response is the response as the formula has it, such as log(y).
	Response string `json:"response"`
	// Outcomes are the labels of a Bernoulli response that stand for 0 and for 1.
	Outcomes []string `json:"outcomes,omitempty"`
	// Dot lists the columns that . stood for.
	Dot []string `json:"dot,omitempty"`
	// Spellings gives the table's name for a column that the formula spells otherwise.
	Spellings map[string]string `json:"spellings,omitempty"`
	// Levels has the labels of each categorical variable, the baseline first.
	Levels map[string][]string `json:"levels,omitempty"`
	// Scales has the mean and standard deviation that each scale() call used.
	Scales map[string]Scale `json:"scales,omitempty"`
	// Groups has the levels of each grouping.
	Groups map[string][]string `json:"groups,omitempty"`
	// Columns are the names of X.
	Columns []string `json:"columns"`
}

// Scale is the map x → (x − Centre) / SD.
type Scale struct {
	Centre float64 `json:"centre"`
	SD     float64 `json:"sd"`
}

// Build makes the design for fitting. An empty family is Binomial with trials(), Bernoulli for a response of labels,
// and otherwise Gaussian; Description.Family has the choice.
//
// It refuses a response outside the family's range, constant and collinear predictors, more than 1,000 columns in X
// and more than 2²⁷ numbers in X and all Z. It does not look for separation, which matters only with a flat prior.
func (f *Formula) Build(table *datasets.Table, family Family) (*Design, error) {
	b := newBuilder(table, &Description{
		Formula: f.source, Response: f.response.String(), Spellings: map[string]string{},
		Levels: map[string][]string{}, Scales: map[string]Scale{}, Groups: map[string][]string{},
	})
	b.fitting = true
	if err := b.resolveNames(f); err != nil {
		return nil, err
	}
	m, err := b.expand(f)
	if err != nil {
		return nil, err
	}
	if !m.intercept && len(m.terms)+len(m.groups) == 0 {
		return nil, errors.New("the formula has nothing to estimate; add a predictor, or keep the intercept")
	}
	for _, v := range m.predictors() {
		if b.identify(v) == b.identify(f.response) {
			return nil, fmt.Errorf("%s is both the response and a predictor; remove it from the right of ~", v)
		}
	}
	if err := b.keepCompleteRows(append(m.predictors(), f.response, f.trials)); err != nil {
		return nil, err
	}
	if err := b.response(f, family); err != nil {
		return nil, err
	}
	if err := b.rightHandSide(m); err != nil {
		return nil, err
	}
	b.Description.Columns = slices.Clone(b.X.Names)
	return b.Design, nil
}

// Rebuild makes the fit's columns for the rows of another table, which needs no response. An unseen group is marked in
// [Group.Index]; an unseen label of a predictor is an error.
func (d *Description) Rebuild(table *datasets.Table) (*Design, error) {
	f, err := Parse(d.Formula)
	if err != nil {
		return nil, err
	}
	b := newBuilder(table, d)
	m, err := b.expand(f)
	if err != nil {
		return nil, err
	}
	trials := f.trials
	for _, column := range trials.columns() {
		if _, err := b.column(column); err != nil {
			trials = nil
		}
	}
	if err := b.keepCompleteRows(append(m.predictors(), trials)); err != nil {
		return nil, err
	}
	if trials != nil {
		if b.Trials, err = b.counts(trials, "trials are counts"); err != nil {
			return nil, err
		}
	}
	if err := b.rightHandSide(m); err != nil {
		return nil, err
	}
	if !slices.Equal(b.X.Names, d.Columns) {
		return nil, errDamaged
	}
	return b.Design, nil
}

var errDamaged = errors.New("the saved description of the model does not match its formula; fit the model again")

// predictors lists every expression that the right-hand side evaluates.
func (m *model) predictors() []*node {
	nodes := append(m.used(), m.offsets...)
	for _, g := range m.groups {
		nodes = slices.Concat(nodes, g.by, g.effects.used())
	}
	return nodes
}

func (b *builder) rightHandSide(m *model) (err error) {
	for _, offset := range m.offsets {
		if b.Offset == nil {
			b.Offset = make([]float64, len(b.Rows))
		}
		values, err := b.numbers(offset)
		if err != nil {
			return err
		}
		for i, v := range values {
			b.Offset[i] += v
		}
		if err := b.requireFinite("the sum of the offsets", b.Offset); err != nil {
			return err
		}
	}
	if b.X, err = b.matrix(m); err != nil {
		return err
	}
	return b.groups(m.groups)
}
