package mixed

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// state is the fit so far.
type state struct {
	sites    *sites
	products *products
	theta    []float64
	at       *conditional // at theta
	// spread is a square root of the inverse curvature of θ's marginal.
	spread *mat.Dense
}

var errArithmetic = errors.New("the posterior is too ill-conditioned to work out; remove a term, or give the coefficients proper priors")

// settled is the squared length, in posterior sds, of a step that is too short to matter.
const settled = 2e-3

// newton takes one step towards the mode of θ's marginal, and returns the squared length in sds of the
// step that it wanted. The derivatives are differences, since θ is short.
func (p *problem) newton(s *state) (decrement float64, err error) {
	if p.Hyper == 0 {
		return 0, nil
	}
	gradient, hessian := p.differences(s)
	var eigen mat.EigenSym
	if err := p.ctx.Err(); err != nil {
		return 0, err
	} else if !finite(mat.Sum(hessian)) || !eigen.Factorize(hessian, true) {
		return 0, errArithmetic
	}
	s.spread = &mat.Dense{}
	eigen.VectorsTo(s.spread)
	curvatures := eigen.Values(nil)
	s.spread.Apply(func(_, j int, v float64) float64 { return v / math.Sqrt(max(math.Abs(curvatures[j]), 0.1)) }, s.spread)
	var white, step mat.VecDense
	white.MulVec(s.spread.T(), mat.NewVecDense(p.Hyper, gradient))
	step.MulVec(s.spread, &white)
	if decrement = mat.Dot(&white, &white); decrement < settled/10 {
		return decrement, nil
	}
	length := min(1, 1.5/mat.Norm(&step, math.Inf(1)))
	for range 12 {
		theta := floats.AddScaledTo(make([]float64, p.Hyper), s.theta, length, step.RawVector().Data)
		if c := p.condition(s.products, theta); c != nil && c.logMarginal > s.at.logMarginal {
			s.theta, s.at = theta, c
			break
		}
		length /= 2
	}
	return decrement, nil
}

// differences returns the gradient of θ's log marginal, and its negated Hessian.
func (p *problem) differences(s *state) (gradient []float64, hessian *mat.SymDense) {
	const h = 0.002
	k := p.Hyper
	var moves [][2]int // θᵢ up and θⱼ up; or with j = i, θᵢ up; or with j = −1, θᵢ down
	for i := range k {
		for j := -1; j <= i; j++ {
			moves = append(moves, [2]int{i, j})
		}
	}
	rises := make([]float64, k*(k+1))
	rise := func(i, j int) *float64 { return &rises[i*(k+1)+j+1] }
	p.each(len(moves), func(m int) {
		i, j, theta := moves[m][0], moves[m][1], slices.Clone(s.theta)
		if j < 0 {
			theta[i] -= h
		} else {
			theta[i], theta[j] = s.theta[i]+h, s.theta[j]+h
		}
		*rise(i, j) = math.NaN()
		if c := p.condition(s.products, theta); c != nil {
			*rise(i, j) = c.logMarginal - s.at.logMarginal
		}
	})
	gradient, hessian = make([]float64, k), mat.NewSymDense(k, nil)
	for i := range k {
		gradient[i] = (*rise(i, i) - *rise(i, -1)) / (2 * h)
		hessian.SetSym(i, i, -(*rise(i, i)+*rise(i, -1))/(h*h))
		for j := range i {
			hessian.SetSym(i, j, (*rise(i, i)+*rise(j, j)-*rise(i, j))/(h*h))
		}
	}
	return gradient, hessian
}
