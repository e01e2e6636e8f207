package models

import (
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// FuncTask is a model that is a Go function and no graph, with the settings that suit it.
type FuncTask struct {
	Objective *estimators.Func
	Start     []float64
	Solver    solvers.Solver
	// Estimator is for solvers that need gradients, whether or not Solver is one.
	Estimator estimators.Estimator
	// Rates has the rate that suits each of "sgd", "adagrad" and "adam" with that estimator.
	Rates map[string]float64
	Steps int
	// Metrics measures parameters, the same way at every call.
	Metrics func(theta []float64) map[string]float64
}

// modelStream keeps a model's data and start values independent of a run with the same seed.
const modelStream = 0x6d6f64656c

// scaledNormals returns n draws from N(0, deviation²), for one part of a model.
func scaledNormals(seed, part uint64, n int, deviation float64) []float64 {
	values := make([]float64, n)
	key := samplers.Key{Seed: seed, Stream: modelStream}.Sub(part)
	_ = samplers.MC{}.Fill(values, samplers.Block{Key: key, N: 1, D: n, Normal: true}) // MC takes any block
	floats.Scale(deviation, values)
	return values
}

// curveFit is a generated regression in which a row's cost depends on θ through xᵀθ alone.
type curveFit struct {
	inputs, outputs, truth []float64
	// cost returns a row's cost at the linear predictor xᵀθ, and its slope there.
	cost func(predictor, output float64) (cost, slope float64)
}

// newCurveFit draws standard normal inputs and true parameters, and starts the outputs as noise.
func newCurveFit(seed uint64, rows, dim int, noise float64) (*curveFit, error) {
	const mostValues = 1 << 26
	if rows < 1 || dim < 1 || rows > mostValues/dim {
		return nil, fmt.Errorf("the data set is %d rows of %d numbers; both must be at least 1, and their product at most %d", rows, dim, mostValues)
	}
	return &curveFit{
		inputs: scaledNormals(seed, 0, rows*dim, 1), truth: scaledNormals(seed, 1, dim, 1), outputs: scaledNormals(seed, 2, rows, noise),
	}, nil
}

func (c *curveFit) input(row int) []float64 { return c.inputs[row*len(c.truth):][:len(c.truth)] }

func (c *curveFit) at(theta []float64, row int) (cost, slope float64) {
	return c.cost(floats.Dot(c.input(row), theta), c.outputs[row])
}

func (c *curveFit) loss(theta []float64, draw estimators.Draw) (sum float64) {
	for _, row := range draw.Rows {
		cost, _ := c.at(theta, row)
		sum += cost
	}
	return sum / float64(len(draw.Rows))
}

func (c *curveFit) gradient(theta []float64, draw estimators.Draw, gradient []float64) {
	for _, row := range draw.Rows {
		_, slope := c.at(theta, row)
		floats.AddScaled(gradient, slope/float64(len(draw.Rows)), c.input(row))
	}
}

// task starts from zero, and measures the cost on all rows against that of the true parameters.
func (c *curveFit) task(batch int, rates map[string]float64) (*FuncTask, error) {
	if batch < 1 {
		return nil, fmt.Errorf("the minibatch size is %d; it must be at least 1", batch)
	}
	all := estimators.Draw{Rows: make([]int, len(c.outputs))}
	for row := range all.Rows {
		all.Rows[row] = row
	}
	trueCost := c.loss(c.truth, all)
	return &FuncTask{
		Objective: &estimators.Func{
			Dim: len(c.truth), Rows: len(all.Rows), Batch: batch, NoisyLoss: c.loss, NoisyGradient: c.gradient,
		},
		Start: make([]float64, len(c.truth)), Solver: solvers.ANIS{}, Estimator: estimators.Pathwise{}, Rates: rates, Steps: 1000,
		Metrics: func(theta []float64) map[string]float64 {
			return map[string]float64{"cost_ratio": c.loss(theta, all) / trueCost}
		},
	}, nil
}
