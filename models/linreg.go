package models

import (
	"cmp"
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// LinearRegression is y ~ N(Xβ, γ²I) with γ = 0.5, where X and β are standard normal (Liu and Owen, 5.1).
type LinearRegression struct {
	Rows, Dim int    // 0 means 300 and 100
	Seed      uint64 // of the data
}

// Build generates the data. The task has its optimum:
//
//	μ = (XᵀX/γ² + I)⁻¹Xᵀy/γ²,  σⱼ = (1 + ‖Xⱼ‖²/γ²)^(−1/2)
func (l LinearRegression) Build() (*MeanFieldTask, error) {
	const gamma = 0.5
	rows, dim := cmp.Or(l.Rows, 300), cmp.Or(l.Dim, 100)
	if err := checkGrid(rows, dim); err != nil {
		return nil, err
	}
	x, beta, y := scaledNormals(l.Seed, 0, rows*dim, 1), scaledNormals(l.Seed, 1, dim, 1), scaledNormals(l.Seed, 2, rows, 1)
	for i := range y {
		y[i] = gamma*y[i] + floats.Dot(x[i*dim:][:dim], beta)
	}

	design, optimum := mat.NewDense(rows, dim, x), make([]float64, 2*dim)
	var precision mat.SymDense
	precision.SymOuterK(1/(gamma*gamma), design.T())
	for j := range dim {
		precision.SetSym(j, j, precision.At(j, j)+1)
		optimum[dim+j] = 1 / math.Sqrt(precision.At(j, j))
	}
	mean := mat.NewVecDense(dim, optimum[:dim])
	mean.MulVec(design.T(), mat.NewVecDense(rows, y))
	mean.ScaleVec(1/(gamma*gamma), mean)
	var cholesky mat.Cholesky
	if !cholesky.Factorize(&precision) {
		return nil, errors.New("the posterior precision is singular to rounding; use fewer columns")
	}
	return &MeanFieldTask{
		// The paper gives no start. From an sd of 1 or less, AdaGrad's first step of 1 would reach or cross 0.
		Loss: regressionLoss(x, dim, 2, func(b *graph.Builder, linear *gorgonia.Node) *gorgonia.Node {
			return distributions.Normal{Mean: linear, Scale: b.Scalar(gamma)}.LogProb(b.Constant(y))
		}),
		ELBO: regressionELBO(x, dim, func(row int, mean, variance float64) float64 {
			return -((y[row]-mean)*(y[row]-mean)+variance)/(2*gamma*gamma) - math.Log(2*math.Pi*gamma*gamma)/2
		}),
		Optimum: optimum,
	}, cholesky.SolveVecTo(mean, mean)
}
