package regression

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/samplers"
)

// PredictOptions are the settings of [Result.Predict].
type PredictOptions struct {
	Level   float64 // of the central intervals; 0 means 0.9
	Seed    uint64
	Threads int
}

// Prediction is about one row. Every field is NaN if the row lacks a cell that the formula uses.
type Prediction struct {
	// Mean is the expected response, and MeanLower and MeanUpper are its credible interval. For the
	// Bernoulli family that is a probability.
	Mean, MeanLower, MeanUpper float64
	// Lower and Upper are the interval of a new observation.
	Lower, Upper float64
}

// predictionDraws is the most draws that a prediction uses.
const predictionDraws = 2048

// Predict returns a prediction for each row of a table, which needs no response, and warnings for the
// user. A group that the fit did not see gets effects from the fitted distribution of groups. A row's
// prediction does not depend on the other rows.
func (r *Result) Predict(ctx context.Context, table *datasets.Table, options PredictOptions) (_ []Prediction, warnings []string, _ error) {
	options.Level = cmp.Or(options.Level, 0.9)
	switch {
	case r.description == nil || table == nil:
		return nil, nil, errors.New("a prediction needs a table, and a result from Fit or Load")
	case !(options.Level > 0 && options.Level <= 0.995):
		return nil, nil, fmt.Errorf("the level is %v; it must be a fraction above 0 and at most 0.995, such as 0.9", options.Level)
	}
	if err := checkThreads(options.Threads); err != nil {
		return nil, nil, err
	}
	design, err := r.description.Rebuild(table)
	if err != nil {
		return nil, nil, err
	}
	if !slices.EqualFunc(design.Groups, r.terms, func(g formula.Group, t term) bool { return g.Known == t.Levels && len(g.Z.Names) == t.Columns }) {
		return nil, nil, errDamaged
	}
	p, nan := r.predictor(design, options), math.NaN()
	predictions := slices.Repeat([]Prediction{{nan, nan, nan, nan, nan}}, table.Rows())
	each(options.Threads, len(design.Rows), func(i int) {
		if ctx.Err() == nil {
			predictions[design.Rows[i]] = p.predict(i)
		}
	})
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	return predictions, p.warnings(), nil
}

type predictor struct {
	PredictOptions
	design *formula.Design
	terms  []term
	draws  *mat.Dense // a column for each draw
	noise  []float64  // for Gaussian outcomes

	doubtful bool
}

func (r *Result) predictor(design *formula.Design, options PredictOptions) *predictor {
	n := min(len(r.draws), predictionDraws)
	p := &predictor{PredictOptions: options, design: design, terms: r.terms, draws: mat.NewDense(len(r.draws[0]), n, nil)}
	for i, draw := range r.draws[:n] {
		p.draws.SetCol(i, draw)
	}
	p.doubtful = !r.Converged || slices.ContainsFunc(r.Warnings, func(w string) bool { return strings.Contains(w, "k-hat") })
	p.noise = stratified(samplers.Key{Seed: p.Seed, Stream: outcomeStream}, n)
	return p
}

// stratified returns n standard normals, one from each stratum, in random order.
func stratified(key samplers.Key, n int) []float64 {
	normals := make([]float64, n)
	_ = samplers.LatinHypercube{}.Fill(normals, samplers.Block{Key: key, N: n, D: 1, Normal: true}) // the block is valid
	return normals
}

func (p *predictor) warnings() []string {
	warnings := p.design.Warnings
	if p.doubtful {
		warnings = append(warnings, "the fit did not converge or could not be checked, so these intervals are in doubt too")
	}
	for _, g := range p.design.Groups {
		if unseen := g.Levels[g.Known:]; len(unseen) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s has groups that the fit did not see, so their intervals span the groups' spread: %s", g.Name, listed(unseen)))
		}
	}
	if p.design.Description.Family == formula.Binomial && p.design.Trials == nil {
		warnings = append(warnings, "the table has no column of trials, so each prediction is for one trial")
	}
	return slices.Compact(warnings)
}

// linear returns draws of a row's linear predictor.
func (p *predictor) linear(row int) []float64 {
	eta := make([]float64, len(p.noise))
	for j := range p.design.X.Names {
		floats.AddScaled(eta, p.design.X.At(row, j), p.draws.RawRowView(j))
	}
	for t, g := range p.design.Groups {
		place, level := p.terms[t], int(g.Index[row])
		for j := range place.Columns {
			if level < g.Known {
				floats.AddScaled(eta, g.Z.At(row, j), p.draws.RawRowView(place.Effects+level*place.Columns+j))
				continue
			}
			name := fnv.New64a()
			_, _ = fmt.Fprint(name, t, j, " ", g.Levels[level]) // a hash never fails
			for i, z := range stratified(samplers.Key{Seed: p.Seed, Stream: unseenStream}.Sub(name.Sum64()), len(eta)) {
				for k := range place.Columns {
					eta[i] += g.Z.At(row, k) * p.draws.At(place.Factor+k*place.Columns+j, i) * z
				}
			}
		}
	}
	if p.design.Offset != nil {
		floats.AddConst(p.design.Offset[row], eta)
	}
	return eta
}

func (p *predictor) predict(row int) (prediction Prediction) {
	means, trials := p.linear(row), 1.0
	if p.design.Trials != nil {
		trials = p.design.Trials[row]
	}
	outcomes, random := make([]float64, len(means)), rand.NewPCG(samplers.Key{Seed: p.Seed, Stream: outcomeStream}.Hash(), 0)
	for i, eta := range means {
		switch p.design.Description.Family {
		case formula.Gaussian:
			outcomes[i] = eta + p.draws.At(len(p.design.X.Names), i)*p.noise[i]
		case formula.Poisson:
			// Past 10¹⁵, a count's own noise is lost in rounding.
			if means[i], outcomes[i] = math.Exp(eta), math.Exp(eta); means[i] > 0 && means[i] < 1e15 {
				outcomes[i] = distuv.Poisson{Lambda: means[i], Src: random}.Rand()
			}
		default:
			chance := 1 / (1 + math.Exp(-eta))
			if means[i] = trials * chance; trials > 1 && chance > 0 && chance < 1 {
				outcomes[i] = distuv.Binomial{N: trials, P: chance, Src: random}.Rand()
			} else if distuv.UnitNormal.CDF(p.noise[i]) < chance {
				outcomes[i] = trials
			}
		}
	}
	prediction.Mean = stat.Mean(means, nil)
	prediction.MeanLower, prediction.MeanUpper = p.interval(means)
	prediction.Lower, prediction.Upper = p.interval(outcomes)
	return prediction
}

// interval reorders x.
func (p *predictor) interval(x []float64) (lower, upper float64) {
	tail := int((1 - p.Level) / 2 * float64(len(x)))
	return nth(x, tail), nth(x, len(x)-1-tail)
}

// nth returns the element that sorting would put at k, in linear time (Hoare's selection). It reorders x.
func nth(x []float64, k int) float64 {
	for low, high := 0, len(x)-1; low < high; {
		pivot, i, j := x[k], low, high
		for i <= j {
			for x[i] < pivot {
				i++
			}
			for pivot < x[j] {
				j--
			}
			if i <= j {
				x[i], x[j], i, j = x[j], x[i], i+1, j-1
			}
		}
		if j < k {
			low = i
		}
		if k < i {
			high = j
		}
	}
	return x[k]
}
