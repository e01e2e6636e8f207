package models

import (
	"fmt"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/solvers"
)

// MeanFieldTask is a posterior on generated data, with independent Gaussians to fit to it as in Liu and
// Owen (2021, section 5). θ is the parameters "mean" and "sd". The sd is a parameter itself, whose sign
// does not matter.
type MeanFieldTask struct {
	// Loss is one sample of the negated ELBO.
	Loss graph.Model
	// ELBO is the exact bound at θ, with no sampling error.
	ELBO func(theta []float64) float64
	// Optimum is the best θ if it has a closed form, and otherwise nil.
	Optimum []float64
	// SQN is the paper's Algorithm 1 with its settings for this model. For linear regression, where the
	// paper has none, it is the zero value.
	SQN solvers.SQN
}

func paperSQN(memory, curvatureSamples int) solvers.SQN {
	return solvers.SQN{
		Memory: memory, Interval: 20, CurvatureSamples: curvatureSamples, Rate: 0.01, Schedule: solvers.Constant{},
		Search: solvers.Wolfe{Decrease: 0.001, Curvature: 0.01, Trials: 20},
	}
}

// Distance returns ‖θ − Optimum‖, or NaN if the optimum is not known.
func (t *MeanFieldTask) Distance(theta []float64) float64 {
	if len(theta) != len(t.Optimum) {
		return math.NaN()
	}
	var squares float64
	for i, x := range theta {
		if i >= len(theta)/2 {
			x = math.Abs(x)
		}
		squares += (x - t.Optimum[i]) * (x - t.Optimum[i])
	}
	return math.Sqrt(squares)
}

func meanField(b *graph.Builder, dim int, startSD float64) distributions.Normal {
	return distributions.Normal{Mean: b.Param("mean", nil, dim), Scale: graph.Abs(b.Param("sd", graph.InitValues(startSD), dim))}
}

// regressionLoss is the negated ELBO of coefficients with standard normal priors, whose KL term is analytic.
func regressionLoss(x []float64, dim int, startSD float64, logLikelihood func(b *graph.Builder, linear *gorgonia.Node) *gorgonia.Node) graph.Model {
	return func(b *graph.Builder) *gorgonia.Node {
		q := meanField(b, dim, startSD)
		linear := graph.MatMul(b.Constant(x, len(x)/dim, dim), q.Sample(b, "beta"))
		return graph.Sub(graph.Sum(q.KLToStandard()), graph.Sum(logLikelihood(b, linear)))
	}
}

// regressionELBO is the exact bound for that loss, from each row's expected log-likelihood.
func regressionELBO(x []float64, dim int, expected func(row int, mean, variance float64) float64) func([]float64) float64 {
	return func(theta []float64) (elbo float64) {
		mean, sd := theta[:dim], theta[dim:]
		for row := range len(x) / dim {
			var m, v float64
			for j, value := range x[row*dim:][:dim] {
				m, v = m+value*mean[j], v+value*value*sd[j]*sd[j]
			}
			elbo += expected(row, m, v)
		}
		for j := range dim {
			elbo -= (mean[j]*mean[j]+sd[j]*sd[j]-1)/2 - math.Log(math.Abs(sd[j]))
		}
		return elbo
	}
}

func checkGrid(rows, columns int) error {
	if rows < 1 || columns < 1 || rows > 1<<20 || columns > 4096 || rows*columns > 1<<24 {
		return fmt.Errorf("the data would be %d × %d; it must have 1 to 2²⁰ rows, 1 to 4096 columns and at most 2²⁴ numbers", rows, columns)
	}
	return nil
}
