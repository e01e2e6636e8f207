package models

import (
	"cmp"
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
)

// CrossedEffects is yᵢⱼ ~ N(μ + aᵢ + bⱼ, 1) with aᵢ ~ N(0, σa²) and bⱼ ~ N(0, σb²), where μ, ln σa and ln σb
// are standard normal (Liu and Owen, 5.3). The unknowns are (μ, ln σa, ln σb, a, b), and the data come
// from the prior.
type CrossedEffects struct {
	Rows, Columns int    // 0 means 10 and 5
	Seed          uint64 // of the data
}

// Build generates the data.
func (c CrossedEffects) Build() (*MeanFieldTask, error) {
	c.Rows, c.Columns = cmp.Or(c.Rows, 10), cmp.Or(c.Columns, 5)
	if err := checkGrid(c.Rows, c.Columns); err != nil {
		return nil, err
	}
	z, y := scaledNormals(c.Seed, 0, c.dim(), 1), scaledNormals(c.Seed, 1, c.Rows*c.Columns, 1)
	for cell := range y {
		row, column := c.effects(cell)
		y[cell] += z[0] + math.Exp(z[1])*z[row] + math.Exp(z[2])*z[column]
	}
	return &MeanFieldTask{
		Loss: func(b *graph.Builder) *gorgonia.Node { return c.loss(b, y) },
		ELBO: func(theta []float64) float64 { return c.elbo(theta[:c.dim()], theta[c.dim():], y) },
		SQN:  paperSQN(30, 512),
	}, nil
}

func (c CrossedEffects) dim() int { return 3 + c.Rows + c.Columns }

// effects returns the places of a cell's two effects among the unknowns.
func (c CrossedEffects) effects(cell int) (row, column int) {
	return 3 + cell/c.Columns, 3 + c.Rows + cell%c.Columns
}

func (c CrossedEffects) loss(b *graph.Builder, y []float64) *gorgonia.Node {
	q := meanField(b, c.dim(), 0.5) // with an sd of 1, the gradient of ln σ has a tail that can throw a fixed step far off
	z := q.Sample(b, "z")
	rows, columns := graph.Slice(z, 0, 3, 3+c.Rows), graph.Slice(z, 0, 3+c.Rows, c.dim())
	mean := graph.Add(graph.Add(graph.Index(z, 0, 0), graph.ExpandDims(rows, 1)), columns)
	elbo := graph.Sum(graph.Shift(graph.Log(q.Scale), (1+math.Log(2*math.Pi))/2))
	for _, term := range []*gorgonia.Node{
		distributions.Normal{}.LogProb(graph.Slice(z, 0, 0, 3)),
		distributions.Normal{LogScale: graph.Index(z, 0, 1)}.LogProb(rows),
		distributions.Normal{LogScale: graph.Index(z, 0, 2)}.LogProb(columns),
		distributions.Normal{Mean: mean}.LogProb(b.Constant(y, c.Rows, c.Columns)),
	} {
		elbo = graph.Add(elbo, graph.Sum(term))
	}
	return graph.Neg(elbo)
}

func (c CrossedEffects) elbo(mean, sd, y []float64) (elbo float64) {
	for k := range mean {
		logScale, precision := 0.0, 1.0 // expectations, for this unknown's prior
		if k >= 3 {
			s := 1 + min((k-3)/c.Rows, 1)
			logScale, precision = mean[s], math.Exp(2*sd[s]*sd[s]-2*mean[s])
		}
		elbo += 0.5 + math.Log(math.Abs(sd[k])) - logScale - precision*(mean[k]*mean[k]+sd[k]*sd[k])/2
	}
	for cell, value := range y {
		row, column := c.effects(cell)
		residual := value - mean[0] - mean[row] - mean[column]
		elbo -= (residual*residual + sd[0]*sd[0] + sd[row]*sd[row] + sd[column]*sd[column] + math.Log(2*math.Pi)) / 2
	}
	return elbo
}
