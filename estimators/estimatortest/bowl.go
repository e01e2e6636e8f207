package estimatortest

import (
	"cmp"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
)

const dim, levelCount = 3, 4

// bowl is ½ Σᵢ aᵢ zᵢ² with z ~ N(θ, I), so its mean gradient is aᵢθᵢ. Coarse levels have too large a
// curvature a. Smoothing a quadratic keeps its gradient, so evolution strategies are unbiased too.
type bowl struct {
	spent float64 // the cost of all evaluations
}

func curvature(level, i int) float64 {
	return (1 + float64(i)/4) * (1 + float64(levelCount-1-level)/8)
}

func levelCost(level int) float64 { return math.Pow(3, float64(level)) }

func (*bowl) Traits() estimators.Traits {
	return estimators.Traits{
		Dim: dim, Noise: dim, Gradient: true, Hessian: true, Score: true,
		Levels: &estimators.Levels{Count: levelCount, Cost: levelCost},
	}
}

// combine returns the curvatures and the cost of a weighted sum of levels.
func combine(terms []estimators.Term) (a [dim]float64, cost float64) {
	if terms == nil {
		terms = []estimators.Term{{Level: levelCount - 1, Weight: 1}}
	}
	for _, term := range terms {
		cost += levelCost(term.Level)
		for i := range a {
			a[i] += term.Weight * curvature(term.Level, i)
		}
	}
	return a, cost
}

// noise draws the query's samples as the given number of independent sets.
func noise(q estimators.Query, sets int) ([]float64, error) {
	size := max(q.Samples, 1) / sets
	eps := make([]float64, sets*size*dim)
	for set := range sets {
		block := samplers.Block{Key: q.Noise.Sub(uint64(set)), N: size, D: dim, Normal: true}
		if err := cmp.Or[samplers.Sampler](q.Sampler, samplers.MC{}).Fill(eps[set*size*dim:][:size*dim], block); err != nil {
			return nil, err
		}
	}
	return eps, nil
}

func (b *bowl) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	sets := max(q.Score, 1)
	eps, err := noise(q, sets)
	if err != nil {
		return estimators.Estimate{}, err
	}
	a, cost := combine(q.Terms)
	n, size := len(eps)/dim, len(eps)/dim/sets
	losses, ofSet := make([]float64, n), make([]float64, sets)
	var total float64
	for k, e := range eps {
		z := q.Theta.At(k%dim) + e
		loss := a[k%dim] * z * z / 2
		losses[k/dim] += loss
		ofSet[k/dim/size] += loss
		total += loss
	}
	var gradient [dim]float64
	for k, e := range eps {
		if q.Score == 0 {
			gradient[k%dim] += a[k%dim] * (q.Theta.At(k%dim) + e)
		} else {
			baseline := (total - ofSet[k/dim/size]) / float64(max(n-size, 1))
			gradient[k%dim] += (losses[k/dim] - baseline) * e
		}
	}
	for i := range dim {
		if q.Gradient != nil {
			q.Gradient.Set(i, gradient[i]/float64(n))
		}
		if q.Direction != nil {
			q.Product.Set(i, a[i]*q.Direction.At(i))
		}
	}
	b.spent += cost
	return estimators.Estimate{Loss: total / float64(n), Cost: cost}, nil
}

func (b *bowl) Losses(q estimators.Query, members estimators.Population, losses []float64) (cost float64, err error) {
	q.Theta, q.Gradient, q.Direction = q.Theta.Zeros(), nil, nil
	for i := range losses {
		members.Member(i, q.Theta)
		estimate, err := b.Evaluate(q)
		if err != nil {
			return cost, err
		}
		losses[i], cost = estimate.Loss, cost+estimate.Cost
	}
	return cost, nil
}
