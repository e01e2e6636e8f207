package flows

import (
	"cmp"
	"strconv"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// MeanField is the Gaussian family with independent coordinates: z = μ + σ·ε.
type MeanField struct{}

// Draw implements [Family].
func (MeanField) Draw(b *graph.Builder, noise *gorgonia.Node) (z, logDensity *gorgonia.Node) {
	return gaussianParams{b: b}.draw(noise, noise, b.Scalar(0))
}

// LogDensity implements [DensityFamily].
func (MeanField) LogDensity(b *graph.Builder, z *gorgonia.Node, fixed bool) *gorgonia.Node {
	noise, logDet := gaussianParams{b, fixed}.standardise(z)
	return graph.Sub(noiseLogDensity(noise), logDet)
}

// LowRank is the Gaussian family whose covariance is diagonal but for Rank directions:
//
//	z = μ + σ·Πₖ (I + (exp(sₖ) − 1)·uₖuₖᵀ)·ε,  ‖uₖ‖ = 1
//
// It holds every covariance of the form D + WWᵀ with Rank columns in W, and can also narrow a
// direction. A draw and its density take O(Rank·d).
type LowRank struct {
	Rank int // 0 means 4; the dimension is its upper limit
}

// stretch applies the factors, or with a sign of −1 their inverse, and returns Σ sₖ.
func (l LowRank) stretch(p gaussianParams, x *gorgonia.Node, sign float64) (_, logDet *gorgonia.Node) {
	if l.Rank < 0 {
		p.b.Failf("LowRank.Rank is %d; give at least 1, or 0 for the default", l.Rank)
	}
	d := x.Shape()[0]
	rank := min(cmp.Or(l.Rank, 4), d)
	logStretch := p.param("logStretch", nil, rank)
	for k := range rank {
		if sign < 0 {
			k = rank - 1 - k
		}
		u := p.param("direction."+strconv.Itoa(k), graph.InitNormal(1), d)
		gain := graph.Div(graph.Expm1(graph.Scale(graph.Index(logStretch, 0, k), sign)), graph.Sum(graph.Square(u)))
		x = graph.Add(x, graph.Mul(graph.Mul(gain, u), graph.Sum(graph.Mul(u, x))))
	}
	return x, graph.Sum(logStretch)
}

// Draw implements [Family].
func (l LowRank) Draw(b *graph.Builder, noise *gorgonia.Node) (z, logDensity *gorgonia.Node) {
	p := gaussianParams{b: b}
	stretched, logDet := l.stretch(p, noise, 1)
	return p.draw(noise, stretched, logDet)
}

// LogDensity implements [DensityFamily].
func (l LowRank) LogDensity(b *graph.Builder, z *gorgonia.Node, fixed bool) *gorgonia.Node {
	p := gaussianParams{b, fixed}
	stretched, logScale := p.standardise(z)
	noise, logStretch := l.stretch(p, stretched, -1)
	return graph.Sub(noiseLogDensity(noise), graph.Add(logScale, logStretch))
}

// FullRank is the Gaussian family with any covariance: z = μ + σ·(I + N)·ε, with N strictly lower
// triangular. It has d(d + 3)/2 parameters, and takes up to 2,048 dimensions.
type FullRank struct{}

// strictlyLower returns N, whose entries are packed so that none is a parameter without an effect.
func (FullRank) strictlyLower(p gaussianParams, d int) *gorgonia.Node {
	if d > 2048 {
		p.b.Failf("FullRank takes up to 2048 dimensions, and is given %d; use LowRank or MeanField", d)
	}
	places, count := make([]float64, d*d), 0
	for row := range d {
		for column := range row {
			count++
			places[row*d+column] = float64(count)
		}
	}
	entries := p.b.Constant([]float64{0})
	if count > 0 {
		entries = graph.Concat(0, entries, p.param("lower", nil, count))
	}
	return graph.Gather(entries, p.b.Constant(places, d, d))
}

// Draw implements [Family].
func (f FullRank) Draw(b *graph.Builder, noise *gorgonia.Node) (z, logDensity *gorgonia.Node) {
	p := gaussianParams{b: b}
	return p.draw(noise, graph.Add(noise, graph.MatMul(f.strictlyLower(p, noise.Shape()[0]), noise)), b.Scalar(0))
}

// LogDensity implements [DensityFamily], by forward substitution.
func (f FullRank) LogDensity(b *graph.Builder, z *gorgonia.Node, fixed bool) *gorgonia.Node {
	p, d := gaussianParams{b, fixed}, z.Shape()[0]
	mixed, logDet := p.standardise(z)
	noise, _ := graph.Loop{
		State: []*gorgonia.Node{mixed}, Inputs: []*gorgonia.Node{graph.Transpose(f.strictlyLower(p, d))},
		Body: func(step *gorgonia.Node, state, column []*gorgonia.Node) (next, _ []*gorgonia.Node) {
			return []*gorgonia.Node{graph.Sub(state[0], graph.Mul(column[0], graph.Gather(state[0], step)))}, nil
		},
	}.Run()
	return graph.Sub(noiseLogDensity(noise[0]), logDet)
}

// gaussianParams hands out the parameters of a Gaussian family.
type gaussianParams struct {
	b     *graph.Builder
	fixed bool
}

func (p gaussianParams) param(name string, init graph.Init, shape ...int) *gorgonia.Node {
	n := p.b.Param("gaussian."+name, init, shape...)
	if p.fixed {
		return graph.StopGradient(n)
	}
	return n
}

// draw scales and shifts noise that has been mixed by a matrix with the given log-determinant.
func (p gaussianParams) draw(noise, mixed, logDet *gorgonia.Node) (z, logDensity *gorgonia.Node) {
	d := noise.Shape()[0]
	mean, logScale := p.param("mean", nil, d), p.param("logScale", nil, d)
	return graph.Add(mean, graph.Mul(graph.Exp(logScale), mixed)), graph.Sub(noiseLogDensity(noise), graph.Add(logDet, graph.Sum(logScale)))
}

// standardise returns (z − μ)/σ and Σ ln σ.
func (p gaussianParams) standardise(z *gorgonia.Node) (mixed, logDet *gorgonia.Node) {
	d := z.Shape()[0]
	mean, logScale := p.param("mean", nil, d), p.param("logScale", nil, d)
	return graph.Mul(graph.Sub(z, mean), graph.Exp(graph.Neg(logScale))), graph.Sum(logScale)
}
