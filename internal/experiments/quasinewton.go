package experiments

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/internal/variance"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

func init() {
	register(Paper{Name: "quasi-newton", Citation: "Liu and Owen (2021), Quasi-Monte Carlo Quasi-Newton in Variational Bayes", Run: runQuasiNewton})
}

func runQuasiNewton(ctx context.Context, s Settings) (*Findings, error) {
	if s.Data != "" {
		return nil, errors.New("the quasi-Newton experiments generate their data; leave --data out")
	}
	findings := &Findings{}
	for _, add := range []func(context.Context, Settings, *Findings) error{addLinearRegression, addRaces} {
		if err := add(ctx, s, findings); err != nil {
			return nil, err
		}
	}
	return findings, nil
}

// addLinearRegression is section 5.1: the gradient's error at the optimum, and AdaGrad's after 1,000 steps.
func addLinearRegression(ctx context.Context, s Settings, f *Findings) error {
	task, err := models.LinearRegression{Rows: s.Size(30, 300, 300), Dim: s.Size(10, 100, 100), Seed: s.Seed}.Build()
	if err != nil {
		return err
	}
	objective, err := quasigrad.Compile(task.Loss, quasigrad.WithDtype(tensor.Float64), quasigrad.WithThreads(s.Threads))
	if err != nil {
		return err
	}
	gradients := picture.Chart{Title: "Gradient at the optimum", X: "samples", Y: "RMSE", LogX: true, LogY: true}
	answers := picture.Chart{Title: "After 1,000 AdaGrad steps", X: "samples", Y: "distance to the optimum", LogX: true, LogY: true}
	for _, sampler := range []samplers.Sampler{samplers.MC{}, samplers.Sobol{}} {
		s.Log("linear regression with %v", sampler)
		gradient, answer := picture.Series{Name: fmt.Sprint(sampler)}, picture.Series{Name: fmt.Sprint(sampler)}
		for n := 8; n <= s.Size(128, 8192, 8192); n *= 2 {
			estimator := estimators.Pathwise{Sampler: sampler, Samples: n}
			m, err := variance.Measure(ctx, objective, estimator, vec.Of(task.Optimum), s.Seed, s.Size(10, 20, 100), false)
			if err != nil {
				return err
			}
			if gradient.X, gradient.Y = append(gradient.X, float64(n)), append(gradient.Y, math.Sqrt(m.Variance)); n > s.Size(32, 512, 8192) {
				continue
			}
			result, err := quasigrad.Minimize(ctx, objective, objective.Start().Float64s(), quasigrad.WithEstimator(estimator),
				quasigrad.WithSolver(solvers.AdaGrad{Rate: 1}), quasigrad.WithSteps(1000), quasigrad.WithSeed(s.Seed), quasigrad.WithThreads(s.Threads))
			if err != nil {
				return err
			}
			answer.X, answer.Y = append(answer.X, float64(n)), append(answer.Y, task.Distance(result.Theta.Float64s()))
		}
		gradients.Series, answers.Series = append(gradients.Series, gradient), append(answers.Series, answer)
	}
	judgeLinearRegression(f, gradients.Series, answers.Series)
	png, err := picture.Charts(2, gradients, answers)
	f.Pictures = append(f.Pictures, picture.Picture{Name: "linreg", Caption: "Bayesian linear regression, with MC and with Sobol' points.", PNG: png})
	return err
}

// judgeLinearRegression takes each curve for MC and then for Sobol' points.
func judgeLinearRegression(f *Findings, gradients, answers []picture.Series) {
	table := Table{Title: "Linear regression", Header: []string{"samples", "gradient RMSE, MC", "Sobol'", "variance ratio", "‖θ − θ*‖, MC", "Sobol'"}}
	for i, n := range gradients[0].X {
		mc, sobol := gradients[0].Y[i], gradients[1].Y[i]
		row := []string{fmt.Sprint(n), fmt.Sprintf("%.3g", mc), fmt.Sprintf("%.3g", sobol), fmt.Sprintf("%.1f", mc*mc/(sobol*sobol)), "", ""}
		if i < len(answers[0].Y) {
			row[4], row[5] = fmt.Sprintf("%.2g", answers[0].Y[i]), fmt.Sprintf("%.2g", answers[1].Y[i])
		}
		table.Rows = append(table.Rows, row)
	}
	last := len(answers[0].Y) - 1
	mc, sobol := powerLawSlope(gradients[0]), powerLawSlope(gradients[1])
	f.Tables = append(f.Tables, table)
	f.Claims = append(f.Claims,
		Claim{"The gradient's error falls at a better rate with Sobol' points than with MC", fmt.Sprintf("slope %.2f against %.2f", sobol, mc), sobol < mc-0.1},
		Claim{"AdaGrad ends nearer the optimum with Sobol' points",
			fmt.Sprintf("%.2g against %.2g, at %.0f samples", answers[1].Y[last], answers[0].Y[last], answers[0].X[last]), answers[1].Y[last] < answers[0].Y[last]})
}

func powerLawSlope(s picture.Series) float64 {
	var x, y []float64
	for i := range s.X {
		x, y = append(x, math.Log(s.X[i])), append(y, math.Log(s.Y[i]))
	}
	_, slope := stat.LinearRegression(x, y, nil, false)
	return slope
}
