package models

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// LogisticRegression is y ~ Bernoulli(sigmoid(Xβ)) with standard normal priors. X is standard normal,
// and the data come from β ~ N(0, I/Rows) (Liu and Owen, 5.2).
type LogisticRegression struct {
	Rows, Dim int    // 0 means 30 and 100
	Seed      uint64 // of the data
}

// Build generates the data.
func (l LogisticRegression) Build() (*MeanFieldTask, error) {
	rows, dim := cmp.Or(l.Rows, 30), cmp.Or(l.Dim, 100)
	if err := checkGrid(rows, dim); err != nil {
		return nil, err
	}
	x, beta, y := scaledNormals(l.Seed, 0, rows*dim, 1), scaledNormals(l.Seed, 1, dim, 1), make([]float64, rows)
	for i, z := range scaledNormals(l.Seed, 2, rows, 1) {
		if logit := floats.Dot(x[i*dim:][:dim], beta) / math.Sqrt(float64(rows)); distuv.UnitNormal.CDF(z) < 1/(1+math.Exp(-logit)) {
			y[i] = 1
		}
	}
	return &MeanFieldTask{
		Loss: regressionLoss(x, dim, 1, func(b *graph.Builder, linear *gorgonia.Node) *gorgonia.Node {
			return distributions.Bernoulli{Logits: linear}.LogProb(b.Constant(y))
		}),
		ELBO: regressionELBO(x, dim, func(row int, mean, variance float64) float64 {
			return y[row]*mean - expectedSoftplus(mean, math.Sqrt(variance))
		}),
		SQN: paperSQN(50, 1024),
	}, nil
}

// expectedSoftplus integrates ln(1 + eˣ) over a normal x by the trapezoid rule, whose error falls
// exponentially once the step is below both the sd and the width of the bend.
func expectedSoftplus(mean, sd float64) (sum float64) {
	steps := math.Ceil(min(max(12, 8*sd), 4096))
	if math.IsNaN(steps) {
		return steps
	}
	for i := -steps; i <= steps; i++ {
		z := 7 * i / steps
		x := mean + sd*z
		sum += distuv.UnitNormal.Prob(z) * (max(x, 0) + math.Log1p(math.Exp(-math.Abs(x))))
	}
	return sum * 7 / steps
}
