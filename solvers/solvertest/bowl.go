package solvertest

import (
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

const dim = 4

// bowl is the mean of Σ (1 + j/2)·(θⱼ − cⱼ − zⱼ/5)²/2 over standard normal z, which is least at c.
type bowl struct {
	badLoss, badGradient float64 // added to the answers
}

func centre(j int) float64 { return 1 - 0.6*float64(j) }

func weight(j int) float64 { return 1 + float64(j)/2 }

// distance is the furthest that a parameter is from the minimum.
func distance(theta *vec.Vector) (furthest float64) {
	for j := range dim {
		furthest = max(furthest, math.Abs(theta.At(j)-centre(j)))
	}
	return furthest
}

func (*bowl) Traits() estimators.Traits {
	return estimators.Traits{Dim: dim, Noise: dim, Gradient: true, Hessian: true}
}

func (b *bowl) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	sampler, n := q.Sampler, max(q.Samples, 1)
	if sampler == nil {
		sampler = samplers.MC{}
	}
	noise := make([]float64, n*dim)
	if err := sampler.Fill(noise, samplers.Block{Key: q.Noise, N: n, D: dim, Normal: true}); err != nil {
		return estimators.Estimate{}, err
	}
	loss := b.badLoss
	for j := range dim {
		var slope float64
		for i := range n {
			residual := q.Theta.At(j) - centre(j) - noise[i*dim+j]/5
			loss += weight(j) * residual * residual / float64(2*n)
			slope += weight(j) * residual / float64(n)
		}
		if q.Gradient != nil {
			q.Gradient.Set(j, slope)
		}
		if q.Direction != nil {
			q.Product.Set(j, weight(j)*q.Direction.At(j))
		}
	}
	if q.Gradient != nil {
		q.Gradient.Set(dim-1, q.Gradient.At(dim-1)+b.badGradient)
	}
	return estimators.Estimate{Loss: loss, Cost: 1}, nil
}

func (b *bowl) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	q.Theta, q.Gradient = q.Theta.Zeros(), nil
	for i := range losses {
		members.Member(i, q.Theta)
		estimate, err := b.Evaluate(q)
		if err != nil {
			return 0, err
		}
		losses[i] = estimate.Loss
	}
	return float64(len(losses)), nil
}
