package regression

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/internal/mixed"
)

const (
	sigmaName = "sigma"
	// priorWidth is the default prior's sd for each orthogonal column, in units of the response's.
	priorWidth = 2.5
)

// standard is a design as a well-scaled model, with the way back: β = T·(origin + unit·γ).
type standard struct {
	model  mixed.Model
	design *formula.Design
	chosen map[string]prior

	fixed  basis
	groups []basis
	origin []float64
	unit   float64
	// null is the default prior's mean, as origin is: the fit of a constant.
	null []float64

	priors []Prior
	flat   bool // some coefficient's prior is
}

func standardise(d *formula.Design, options []string) (s *standard, err error) {
	s = &standard{design: d, model: mixed.Model{Family: d.Description.Family}}
	scales := s.scaleNames()
	if slices.ContainsFunc(scales, func(name string) bool { return slices.Contains(d.X.Names, name) }) {
		return nil, fmt.Errorf("a predictor has the name of a parameter (%s); write it as in I(%s), or rename its column", listed(scales), scales[0])
	}
	if s.chosen, err = choosePriors(options, d.X.Names, scales); err != nil {
		return nil, err
	}
	s.fixed = newBasis(d.X, len(d.Y), true)
	s.model.Fixed, d.X.Data = s.fixed.columns, nil
	if s.model.Family == formula.Gaussian {
		err = s.gaussianResponse()
	} else {
		s.countResponse()
	}
	if err != nil {
		return nil, err
	}
	s.fixedPriors()
	if s.model.Family == formula.Gaussian {
		s.model.Sigma = s.scalePrior(sigmaName, s.unit)
	}
	for _, g := range d.Groups {
		s.addGroup(g)
	}
	return s, nil
}

func (s *standard) scaleNames() (names []string) {
	if s.model.Family == formula.Gaussian {
		names = append(names, sigmaName)
	}
	for _, g := range s.design.Groups {
		for j := range g.Z.Names {
			names = append(names, g.SDName(j))
		}
	}
	return names
}

// gaussianResponse takes the least-squares fit out of y, so that no sum of squares cancels later.
func (s *standard) gaussianResponse() error {
	y := slices.Clone(s.design.Y)
	if s.design.Offset != nil {
		floats.Sub(y, s.design.Offset)
	}
	size, mean := rootMeanSquare(y), floats.Sum(y)/float64(len(y))
	constant := slices.Repeat([]float64{mean}, len(y))
	s.null = s.fixed.project(constant)
	floats.AddConst(-mean, y)
	floats.Add(y, constant)
	s.unit, s.origin = rootMeanSquare(y), s.fixed.project(y)
	floats.Add(s.origin, s.null)

	flats := 0
	for _, name := range append(slices.Clone(s.design.X.Names), sigmaName) {
		if s.chosen[name].name == flat.name {
			flats++
		}
	}
	switch {
	case len(y) <= flats:
		return fmt.Errorf("%d rows are too few for %d parameters with flat priors, so the posterior is improper; use the default priors", len(y), flats)
	case len(y) > len(s.origin) && rootMeanSquare(y) <= 1e-14*size || !(s.unit > 0):
		return errExact
	}
	floats.Scale(1/s.unit, y)
	s.model.Y = y
	return nil
}

var errExact = errors.New("the model fits the response exactly, so sigma has no posterior; remove the term that the response was computed from")

// countResponse centres the linear predictor on the overall rate.
func (s *standard) countResponse() {
	d, n := s.design, len(s.design.Y)
	s.model.Y, s.model.Trials, s.model.Offset, s.unit = d.Y, d.Trials, make([]float64, n), 1
	copy(s.model.Offset, d.Offset)
	if d.Trials == nil {
		s.model.Trials = slices.Repeat([]float64{1}, n)
	}
	events := floats.Sum(d.Y) + 0.5
	level := math.Log(events) - floats.LogSumExp(s.model.Offset)
	if s.model.Family != formula.Poisson {
		level = math.Log(events/(floats.Sum(s.model.Trials)+1-events)) - floats.Sum(s.model.Offset)/float64(n)
	}
	left := slices.Repeat([]float64{level}, n)
	s.null = s.fixed.project(left)
	s.origin = s.null
	floats.Sub(s.model.Offset, left)
	floats.AddConst(level, s.model.Offset)
}

// fixedPriors sets the prior of γ. The default is N(null, priorWidth²·I), which is Zellner's g-prior.
// Coefficients with priors of their own take those, and the others keep the default given them.
func (s *standard) fixedPriors() {
	p := len(s.origin)
	var taken [][]float64 // orthonormal, and spanning the chosen coefficients' rows of T
	for j, name := range s.design.X.Names {
		row := s.fixed.t[j]
		own, chosen := s.chosen[name]
		if !chosen {
			mean, sd := floats.Dot(row, s.null), priorWidth*s.unit*floats.Norm(row, 2)
			if math.Abs(mean) < 1e-6*sd {
				mean = 0
			}
			s.priors = append(s.priors, Prior{name, prior{"normal", []float64{mean, sd}}.shown().String(), true})
			continue
		}
		s.priors, taken = append(s.priors, Prior{name, own.String(), false}), append(taken, orthonormalised(row, taken))
		if own.name == flat.name {
			s.flat = true
			continue
		}
		nu, location, scale := own.asStudent()
		s.model.Priors = append(s.model.Priors, mixed.Prior{
			Row: floats.ScaleTo(make([]float64, p), s.unit/scale, row), Shift: (floats.Dot(row, s.origin) - location) / scale, Nu: nu,
		})
	}
	s.model.Precision, s.model.Linear = make([]float64, p*p), make([]float64, p)
	mean := floats.SubTo(make([]float64, p), s.null, s.origin)
	for i := 0; i < p && len(taken) < p; i++ {
		row := s.model.Precision[i*p:][:p]
		row[i] = 1
		for _, direction := range taken {
			floats.AddScaled(row, -direction[i], direction)
		}
		floats.Scale(1/(priorWidth*priorWidth), row)
		s.model.Linear[i] = floats.Dot(row, mean) / s.unit
	}
}

func orthonormalised(x []float64, others [][]float64) []float64 {
	x = slices.Clone(x)
	for range 2 {
		for _, other := range others {
			floats.AddScaled(x, -floats.Dot(x, other), other)
		}
		floats.Scale(1/floats.Norm(x, 2), x)
	}
	return x
}

// scalePrior returns the log prior of a scale in the model's terms, where 1 stands for the unit.
func (s *standard) scalePrior(name string, unit float64) func(float64) float64 {
	p, chosen := s.chosen[name]
	shown := p
	if !chosen {
		p = prior{"exponential", []float64{1 / unit}}
		shown = p.shown()
	}
	s.priors = append(s.priors, Prior{name, shown.String(), !chosen})
	return p.ofScale(unit)
}

// addGroup adds a group term. Its columns are made orthogonal unless an sd has the user's prior, which
// is about the column as it is.
func (s *standard) addGroup(g formula.Group) {
	orthogonal := true
	for j := range g.Z.Names {
		_, chosen := s.chosen[g.SDName(j)]
		orthogonal = orthogonal && !chosen
	}
	z := newBasis(g.Z, len(g.Index), orthogonal)
	term := mixed.Term{Columns: z.columns, Index: g.Index, Levels: len(g.Levels)}
	for j := range g.Z.Names {
		term.SD = append(term.SD, s.scalePrior(g.SDName(j), s.unit*z.t[j][j]))
	}
	if q := len(g.Z.Names); q > 1 {
		s.priors = append(s.priors, Prior{"cor(" + g.Name + ")", "lkj(1)", true})
		for i := len(s.priors) - q - 1; orthogonal && i < len(s.priors); i++ {
			s.priors[i].Distribution += ", with the term's predictors centred"
		}
	}
	s.groups, s.model.Terms = append(s.groups, z), append(s.model.Terms, term)
}

// explain puts an error of the fit in the user's terms.
func (s *standard) explain(err error) error {
	if separation, ok := errors.AsType[*mixed.SeparationError](err); ok {
		moves := make([]float64, len(s.origin))
		s.fixed.restore(moves, separation.Direction)
		floats.Mul(moves, s.fixed.spreads)
		var names []string
		for j, name := range s.design.X.Names {
			if math.Abs(moves[j]) >= 0.1*floats.Norm(moves, math.Inf(1)) {
				names = append(names, name)
			}
		}
		return fmt.Errorf("complete or quasi-complete separation: with %s, some outcomes are predicted perfectly, so a flat prior leaves the posterior improper; "+
			"use the default priors, or give proper ones", listed(names))
	}
	if runaway, ok := errors.AsType[*mixed.RunawayError](err); ok {
		name := sigmaName
		for t, first := range s.model.Layout().Covariances {
			if g := s.design.Groups[t]; runaway.Entry >= first {
				name = g.SDName(min(runaway.Entry-first, len(g.Z.Names)-1))
			}
		}
		if name == sigmaName && !runaway.Rises {
			return errExact
		}
		return fmt.Errorf("the posterior is improper, or its prior is far off the data's scale: nothing holds %s in; give it another prior", name)
	}
	return err
}
