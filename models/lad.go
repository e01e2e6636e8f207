package models

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
)

// LAD is least absolute deviations, the mean of |y − xᵀθ|, on generated data (Akyıldız, Mariño and
// Míguez, 2017, section 4.2). The inputs, the true θ and the noise in y are standard normal. The
// objective gives a subgradient, so SGD on it is the stochastic subgradient method. Its metric is
// cost_ratio: the cost on all rows over that of the true θ.
type LAD struct {
	Rows  int // 0 means 10,000
	Dim   int // the length of θ; 0 means 2
	Batch int // 0 means 32
	Seed  uint64
}

// Build generates the data.
func (l LAD) Build() (*FuncTask, error) {
	fit, err := newCurveFit(l.Seed, cmp.Or(l.Rows, 10000), cmp.Or(l.Dim, 2), 1)
	if err != nil {
		return nil, err
	}
	for row := range fit.outputs {
		fit.outputs[row] += floats.Dot(fit.input(row), fit.truth)
	}
	fit.cost = func(predictor, output float64) (cost, slope float64) {
		return math.Abs(predictor - output), math.Copysign(1, predictor-output)
	}
	return fit.task(cmp.Or(l.Batch, 32), map[string]float64{"sgd": 0.01, "adagrad": 0.1, "adam": 0.01})
}
