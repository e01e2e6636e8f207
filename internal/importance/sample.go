// Package importance corrects an approximate posterior by importance sampling on scrambled Sobol'
// points, and summarises the weighted draws.
package importance

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/samplers"
)

// Target returns an unnormalised log density at each row of points. It should be near a standard
// normal: the density of the noise from which an approximation would draw the exact posterior.
type Target func(points *mat.Dense) ([]float64, error)

// Set is weighted points, one to a row.
type Set struct {
	Points *mat.Dense
	Weights
}

const (
	rounds       = 4   // of draws, at most
	maxAdaptable = 256 // dimensions in which a covariance is matched
)

// Normals returns n scrambled Sobol' points of a standard normal.
func Normals(key samplers.Key, n, dim int) (*mat.Dense, error) {
	points := make([]float64, n*dim)
	err := samplers.Sobol{}.Fill(points, samplers.Block{Key: key, N: n, D: dim, Normal: true})
	return mat.NewDense(n, dim, points), err
}

// Sample draws n weighted points. They come from a Student t distribution, since a variational fit
// has tails that are too light. While the weights are uneven, the t moves to their mean and covariance
// and draws afresh. The last round is returned, so k-hat is never the luckiest of several.
func Sample(key samplers.Key, n, dim int, target Target) (Set, error) {
	p := proposal{centre: make([]float64, dim), nu: float64(5 + dim)}
	for round := uint64(1); ; round++ {
		points, logProposal, err := p.draw(key.Sub(round), n)
		if err != nil {
			return Set{}, err
		}
		logRatios, err := target(points)
		if err != nil {
			return Set{}, err
		}
		floats.Sub(logRatios, logProposal)
		set := Set{points, Smooth(logRatios)}
		if round == rounds || set.KHat < 0.5 && set.Effective > 0.6*float64(n) || !p.match(set) {
			return set, nil
		}
	}
}

// proposal is a multivariate t distribution.
type proposal struct {
	centre []float64
	factor *mat.TriDense // lower; nil is the identity
	nu     float64
}

func (p *proposal) draw(key samplers.Key, n int) (points *mat.Dense, logDensity []float64, err error) {
	dim := len(p.centre)
	normals, err := Normals(key, n, dim+1)
	if err != nil {
		return nil, nil, err
	}
	d := float64(dim)
	upper, _ := math.Lgamma((p.nu + d) / 2)
	lower, _ := math.Lgamma(p.nu / 2)
	constant := upper - lower - d/2*math.Log(p.nu*math.Pi)
	points, logDensity = mat.NewDense(n, dim, nil), make([]float64, n)
	for i := range n {
		source, point := normals.RawRowView(i), points.RawRowView(i)
		chiSquared := distuv.ChiSquared{K: p.nu}.Quantile(distuv.UnitNormal.CDF(source[0]))
		floats.ScaleTo(point, math.Sqrt(p.nu/chiSquared), source[1:])
		logDensity[i] = constant - (p.nu+d)/2*math.Log1p(floats.Dot(point, point)/p.nu)
	}
	if p.factor != nil {
		points.Mul(mat.DenseCopyOf(points), p.factor.T())
		for j := range dim {
			floats.AddConst(-math.Log(p.factor.At(j, j)), logDensity)
		}
	}
	for i := range n {
		floats.Add(points.RawRowView(i), p.centre)
	}
	return points, logDensity, nil
}

// match moves the proposal to the set's weighted moments, unless too few points count to estimate them.
// The old covariance is worth as many points as there are dimensions.
func (p *proposal) match(set Set) bool {
	n, dim := set.Points.Dims()
	if dim > maxAdaptable || set.Effective < float64(10+2*dim) {
		return false
	}
	centre, deviations := make([]float64, dim), mat.NewDense(n, dim, nil)
	for i, w := range set.W {
		floats.AddScaled(centre, w, set.Points.RawRowView(i))
	}
	for i, w := range set.W {
		floats.Scale(math.Sqrt(w), floats.SubTo(deviations.RawRowView(i), set.Points.RawRowView(i), centre))
	}
	trust := set.Effective / (set.Effective + float64(dim))
	var old mat.Matrix = mat.NewDiagDense(dim, floats.ScaleTo(make([]float64, dim), float64(dim), Equal(dim)))
	if p.factor != nil {
		old = p.factor
	}
	var covariance mat.SymDense
	covariance.SymOuterK(1-trust, old)
	covariance.SymRankK(&covariance, trust, deviations.T())
	var cholesky mat.Cholesky
	if !cholesky.Factorize(&covariance) {
		return false
	}
	p.centre, p.factor = centre, &mat.TriDense{}
	cholesky.LTo(p.factor)
	if set.KHat > 0.5 {
		p.nu = max(p.nu/2, 4)
	}
	return true
}

// NormalLogDensity returns ln N(x; 0, I).
func NormalLogDensity(x []float64) float64 {
	return -(floats.Dot(x, x) + float64(len(x))*math.Log(2*math.Pi)) / 2
}
