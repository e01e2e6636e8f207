package mixed

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/internal/formula"
)

// conditional is the Gaussian q(x | θ), whose precision is [C Bᵀ; B H] for the dense and sparse unknowns.
type conditional struct {
	// logMarginal is the log density of θ with x integrated out, up to a constant.
	logMarginal float64

	mean     []float64         // of the dense unknowns
	schur    blas64.Triangular // the upper Cholesky factor of C − BᵀH⁻¹B
	factor   lower             // of H
	response []float64         // H⁻¹B, and in one more column the sparse unknowns' mean when the dense ones are 0
}

// condition returns nil for a θ so extreme that the arithmetic fails.
func (p *problem) condition(g *products, theta []float64) *conditional {
	c, weight := &conditional{}, 1.0
	if p.Family == formula.Gaussian {
		weight = math.Exp(-2 * theta[0])
		c.logMarginal = p.Sigma(math.Exp(theta[0])) - float64(len(p.Y)-1)*theta[0] - weight*g.squares/2
	}
	scaled := func(x []float64) []float64 { return floats.ScaleTo(make([]float64, len(x)), weight, x) }
	dense, h := scaled(g.dense), g.sparse
	h.values = scaled(h.values)
	p.addFixedPrior(dense, g.priorWeights)
	c.logMarginal += p.addEffectPriors(dense, h, theta)

	width := p.dense + 1
	if h.rows() > 0 {
		explained, ok := p.eliminate(c, h, scaled(g.coupling))
		if !ok {
			return nil
		}
		floats.Sub(dense, explained[:len(dense)])
		c.logMarginal += explained[width*width-1] / 2
	}
	if p.dense > 0 {
		var ok bool
		if c.schur, ok = lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: p.dense, Stride: width, Data: dense}); !ok {
			return nil
		}
		c.mean = make([]float64, p.dense)
		for i := range c.mean {
			c.mean[i] = dense[i*width+p.dense]
			c.logMarginal -= math.Log(dense[i*width+i])
		}
		blas64.Trsv(blas.Trans, c.schur, vector(c.mean))
		c.logMarginal += floats.Dot(c.mean, c.mean) / 2
		blas64.Trsv(blas.NoTrans, c.schur, vector(c.mean))
	}
	if !finite(c.logMarginal) {
		return nil
	}
	return c
}

func (p *problem) addFixedPrior(dense, priorWeights []float64) {
	fixed, width := len(p.Fixed), p.dense+1
	for i := range fixed {
		row := dense[i*width:][:width]
		floats.Add(row[:fixed], p.Precision[i*fixed:][:fixed])
		row[p.dense] += p.Linear[i]
		for k, prior := range p.Priors {
			floats.AddScaled(row[:fixed], priorWeights[k]*prior.Row[i], prior.Row)
			row[p.dense] -= priorWeights[k] * prior.Row[i] * prior.Shift
		}
	}
}

// addEffectPriors adds each level's prior precision. It returns their normalisers and the log prior of the covariances.
func (p *problem) addEffectPriors(dense []float64, h lower, theta []float64) (logDensity float64) {
	for t, term := range p.Terms {
		q, own := len(term.Columns), theta[p.Covariances[t]:]
		factor, logLKJ := Factor(own, q)
		logDensity += logLKJ
		for j, prior := range term.SD {
			logDensity += prior(math.Exp(own[j])) + own[j] - float64(term.Levels)*math.Log(factor.At(j, j))
		}
		precision, ok := lapack64.Potri(factor.RawTriangular())
		if !ok {
			return math.NaN()
		}
		for unknown := p.Effects[t]; unknown < p.Effects[t]+term.size(); unknown++ {
			j := (unknown - p.Effects[t]) % q
			for k, value := range precision.Data[j*q:][:j+1] {
				if unknown < p.dense {
					dense[(unknown-j+k)*(p.dense+1)+unknown] += value
				} else {
					h.values[h.starts[unknown-p.dense+1]-1-j+k] += value
				}
			}
		}
	}
	return logDensity
}

// eliminate integrates out the sparse unknowns, and returns bᵀH⁻¹b for their coupling b.
func (p *problem) eliminate(c *conditional, h lower, b []float64) (explained []float64, ok bool) {
	first, width := p.Terms[p.sparse[0]].size(), p.dense+1
	if c.factor, ok = h.factorise(first); !ok {
		return nil, false
	}
	c.factor.forward(b, width)
	c.logMarginal -= c.factor.logDet() / 2
	explained = make([]float64, width*width)
	explain := func(left []float64, leftWidth int, right []float64, rightWidth int) {
		matrix := func(data []float64, stride int) blas64.General {
			return blas64.General{Rows: len(data) / stride, Cols: width, Stride: stride, Data: data}
		}
		blas64.Gemm(blas.Trans, blas.NoTrans, 1, matrix(left, leftWidth), matrix(right, rightWidth), 1, matrix(explained, width))
	}
	explain(b[:first*width], width, b[:first*width], width)
	if rest := b[first*width:]; len(rest) > 0 {
		wide := probedWidth(width)
		y, residual, logDet, ok := newRemainder(h, c.factor, first, wide).solve(p.withProbes(rest, width), wide, wide-width)
		if !ok {
			return nil, false
		}
		c.logMarginal -= logDet / 2
		// With yᵀ·residual, the error is of second order in the residual, and so smooth enough in θ.
		explain(rest, width, y, wide)
		explain(y, wide, residual, wide)
		for i := range len(rest) / width {
			copy(rest[i*width:][:width], y[i*wide:])
		}
	}
	c.factor.backward(b, width)
	c.response = b
	return explained, true
}

// probedWidth makes room for at least 8 probes, which measure what the incomplete factor misses of the log-determinant.
func probedWidth(width int) int { return (width + 8 + lanes - 1) / lanes * lanes }

// withProbes appends columns of random signs, which are the same for every θ.
func (p *problem) withProbes(b []float64, width int) []float64 {
	random := rand.NewPCG(p.key(probeStream).Hash(), 0)
	wide := make([]float64, 0, len(b)/width*probedWidth(width))
	for row := range slices.Chunk(b, width) {
		wide = append(wide, row...)
		bits := random.Uint64()
		for j := range probedWidth(width) - width {
			wide = append(wide, float64(bits>>j&1)*2-1)
		}
	}
	return wide
}

// draw turns standard normal noise into a draw of x, in place.
func (c *conditional) draw(x []float64) {
	dense, sparse := x[:len(c.mean)], x[len(c.mean):]
	if len(dense) > 0 {
		blas64.Trsv(blas.NoTrans, c.schur, vector(dense))
		floats.Add(dense, c.mean)
	}
	if len(sparse) > 0 {
		c.factor.backward(sparse, 1)
		for i := range sparse {
			row := c.response[i*(len(dense)+1):]
			sparse[i] += row[len(dense)] - floats.Dot(row[:len(dense)], dense)
		}
	}
}

// drawn returns a draw for each row of noise.
func (c *conditional) drawn(noise *mat.Dense) *mat.Dense {
	x := mat.DenseCopyOf(noise)
	for i := range x.RawMatrix().Rows {
		c.draw(x.RawRowView(i))
	}
	return x
}

func vector(x []float64) blas64.Vector { return blas64.Vector{N: len(x), Inc: 1, Data: x} }

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
