package mixed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// sites stand in for what is not Gaussian: exp(h·η − w·η²/2) for each row's likelihood, and a
// precision for each of Model.Priors.
type sites struct{ w, h, priors []float64 }

// rowBlock is how many rows are worked on at once, so that they stay in the cache.
const rowBlock = 1024

// conjugate reports whether the sites are exact.
func (p *problem) conjugate() bool {
	return p.Family == formula.Gaussian && !slices.ContainsFunc(p.Priors, func(prior Prior) bool { return prior.Nu > 0 })
}

// firstSites expands each row's likelihood about a linear predictor that nearly fits it. A heavy-tailed
// prior starts out weak, so that it cannot trap a coefficient far from where the data put it.
func (p *problem) firstSites() *sites {
	s := &sites{w: slices.Repeat([]float64{1}, len(p.Y)), h: slices.Clone(p.Y)}
	for _, prior := range p.Priors {
		if s.priors = append(s.priors, 1); prior.Nu > 0 {
			s.priors[len(s.priors)-1] = 1 / (1 + floats.Dot(prior.Row, prior.Row))
		}
	}
	for i, y := range p.Y {
		switch p.Family {
		case formula.Gaussian:
		case formula.Poisson:
			s.w[i], s.h[i] = p.site(i, math.Log(y+0.5)-p.Offset[i], 0)
		default:
			s.w[i], s.h[i] = p.site(i, math.Log((y+0.5)/(p.Trials[i]-y+0.5))-p.Offset[i], 0)
		}
	}
	return s
}

// site matches the expected slope and curvature of a row's log-likelihood, for a normal η.
func (p *problem) site(row int, mean, variance float64) (w, h float64) {
	y, centre := p.Y[row], mean+p.Offset[row]
	if p.Family == formula.Poisson {
		w = math.Exp(min(centre+variance/2, 10+math.Log(y+1))) // no fit is that far off, but a step on the way can be
		return w, y - w + w*mean
	}
	rule, sd := wideRule, math.Sqrt(variance)
	if variance == 0 {
		rule = pointRule
	} else if variance < 0.25 {
		rule = narrowRule
	}
	for k, node := range rule.nodes {
		odds := math.Exp(min(centre+sd*node, 300))
		success, failure := odds/(1+odds), 1/(1+odds)
		w += rule.weights[k] * p.Trials[row] * success * failure
		h += rule.weights[k] * (y*failure - (p.Trials[row]-y)*success)
	}
	return w, h + w*mean
}

// hermiteRule integrates over a standard normal.
type hermiteRule struct{ nodes, weights []float64 }

var pointRule, narrowRule, wideRule = hermiteRule{[]float64{0}, []float64{1}}, newHermiteRule(5), newHermiteRule(32)

func newHermiteRule(n int) hermiteRule {
	r := hermiteRule{make([]float64, n), make([]float64, n)}
	quad.Hermite{}.FixedLocations(r.nodes, r.weights, math.Inf(-1), math.Inf(1))
	floats.Scale(math.Sqrt2, r.nodes)
	floats.Scale(1/floats.Sum(r.weights), r.weights)
	return r
}

func (p *problem) eachBlock(do func(first, rows int)) {
	p.each((len(p.Y)+rowBlock-1)/rowBlock, func(block int) { do(block*rowBlock, min(rowBlock, len(p.Y)-block*rowBlock)) })
}

// refit moves the sites some of the way to those for a Gaussian x with that mean. Its spread is measured
// on draws, and is 0 if they are nil.
func (p *problem) refit(s *sites, mean []float64, draws *mat.Dense, step float64) {
	var deviations [][]float64
	for i := 0; draws != nil && i < draws.RawMatrix().Rows; i++ {
		deviations = append(deviations, floats.SubTo(make([]float64, p.Dim), draws.RawRowView(i), mean))
	}
	for k, prior := range p.Priors {
		if prior.Nu > 0 {
			square := math.Pow(floats.Dot(prior.Row, mean[:len(prior.Row)])+prior.Shift, 2)
			for _, deviation := range deviations {
				square += math.Pow(floats.Dot(prior.Row, deviation[:len(prior.Row)]), 2) / float64(len(deviations))
			}
			s.priors[k] += step * ((prior.Nu+1)/(prior.Nu+square) - s.priors[k])
		}
	}
	if p.Family == formula.Gaussian {
		return
	}
	p.eachBlock(func(first, rows int) {
		eta, variance := make([]float64, rows), make([]float64, rows)
		for _, deviation := range deviations {
			p.predict(eta, deviation, first)
			floats.Mul(eta, eta)
			floats.AddScaled(variance, 1/float64(len(deviations)), eta)
		}
		p.predict(eta, mean, first)
		for i := range rows {
			w, h := p.site(first+i, eta[i], variance[i])
			s.w[first+i] += step * (w - s.w[first+i])
			s.h[first+i] += step * (h - s.h[first+i])
		}
	})
}

// logRatio returns the log of the true density at x over that with the sites, up to a constant.
func (p *problem) logRatio(s *sites, x []float64) (sum float64) {
	for k, prior := range p.Priors {
		if prior.Nu > 0 {
			z := floats.Dot(prior.Row, x[:len(prior.Row)]) + prior.Shift
			sum += s.priors[k]*z*z/2 - (prior.Nu+1)/2*math.Log1p(z*z/prior.Nu)
		}
	}
	if p.Family == formula.Gaussian {
		return sum
	}
	op := scalar.Softplus
	if p.Family == formula.Poisson {
		op = scalar.Exp
	}
	cumulant, buffer := vmath.Lookup[float64](simd.Active(), op), make([]float64, min(rowBlock, len(p.Y)))
	for first := 0; first < len(p.Y); first += rowBlock {
		eta := buffer[:min(rowBlock, len(p.Y)-first)]
		p.predict(eta, x, first)
		for i, e := range eta {
			sum += e * (p.Y[first+i] - s.h[first+i] + s.w[first+i]*e/2)
			eta[i] += p.Offset[first+i]
		}
		if cumulant(&eta[0], &eta[0], &eta[0], &eta[0], len(eta)); p.Family == formula.Poisson {
			sum -= floats.Sum(eta)
		} else {
			sum -= floats.Dot(eta, p.Trials[first:][:len(eta)])
		}
	}
	return sum
}
