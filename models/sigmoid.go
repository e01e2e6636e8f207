package models

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
)

// Sigmoid is the least-squares fit of y = 1/(1 + exp(α + βᵀx)) + ε to generated data, with
// ε ~ N(0, 0.1) (Akyıldız, Mariño and Míguez, 2017, section 4.1). The inputs and the true θ = (α, β)
// are standard normal. Its metric is cost_ratio: the cost on all rows over that of the true θ.
type Sigmoid struct {
	Rows  int // 0 means 5,000
	Dim   int // the length of θ; 0 means 10
	Batch int // 0 means 32
	Seed  uint64
}

// Build generates the data.
func (s Sigmoid) Build() (*FuncTask, error) {
	fit, err := newCurveFit(s.Seed, cmp.Or(s.Rows, 5000), cmp.Or(s.Dim, 10), math.Sqrt(0.1))
	if err != nil {
		return nil, err
	}
	curve := func(predictor float64) float64 { return 1 / (1 + math.Exp(predictor)) }
	for row := range fit.outputs {
		fit.input(row)[0] = 1 // multiplies α
		fit.outputs[row] += curve(floats.Dot(fit.input(row), fit.truth))
	}
	fit.cost = func(predictor, output float64) (cost, slope float64) {
		fitted := curve(predictor)
		residual := output - fitted
		return residual * residual, 2 * residual * fitted * (1 - fitted)
	}
	return fit.task(cmp.Or(s.Batch, 32), map[string]float64{"sgd": 0.3, "adagrad": 0.3, "adam": 0.01})
}
