package mixed

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/quasigrad/quasigrad/internal/formula"
)

// shape describes a group term: its columns, its levels, and a row's level (nil for one at random).
type shape struct {
	columns, levels int
	level           func(row int) int
}

func randomProblem(t *testing.T, rows int, shapes ...shape) *problem {
	random := rand.New(rand.NewPCG(3, 4))
	normals := func() []float64 {
		x := make([]float64, rows)
		for i := range x {
			x[i] = 1 + random.NormFloat64()/2
		}
		return x
	}
	flat := func(float64) float64 { return 0 }
	m := &Model{
		Family: formula.Gaussian, Y: normals(), Fixed: [][]float64{normals(), normals()},
		Precision: []float64{1, 0, 0, 1}, Linear: []float64{0, 0}, Sigma: flat,
	}
	for _, s := range shapes {
		term := Term{Levels: s.levels}
		for range s.columns {
			term.Columns, term.SD = append(term.Columns, normals()), append(term.SD, flat)
		}
		for i := range rows {
			if term.Index = append(term.Index, random.Int32N(int32(s.levels))); s.level != nil {
				term.Index[i] = int32(s.level(i))
			}
		}
		m.Terms = append(m.Terms, term)
	}
	return newProblem(m, Settings{ctx: t.Context()})
}

// byDenseAlgebra returns the log marginal of θ from y's own covariance, and the mean and covariance of x.
func byDenseAlgebra(t *testing.T, p *problem, theta []float64) (logMarginal float64, mean *mat.VecDense, covariance *mat.Dense) {
	n := len(p.Y)
	a, root := mat.NewDense(n, p.Dim, nil), mat.NewDense(p.Dim, p.Dim, nil)
	for _, c := range p.columns {
		for i, value := range c.values {
			a.Set(i, c.at(i), value)
		}
	}
	root.Set(0, 0, 1)
	root.Set(1, 1, 1)
	logMarginal = theta[0]
	for k, term := range p.Terms {
		q := len(term.Columns)
		factor, logLKJ := Factor(theta[p.Covariances[k]:], q)
		logMarginal += logLKJ + floats.Sum(theta[p.Covariances[k]:][:q])
		for first := p.Effects[k]; first < p.Effects[k]+term.size(); first += q {
			root.Slice(first, first+q, first, first+q).(*mat.Dense).Copy(factor)
		}
	}
	var loadings, cross, gain mat.Dense
	var marginal mat.SymDense
	loadings.Mul(a, root)
	marginal.SymOuterK(1, &loadings)
	for i := range n {
		marginal.SetSym(i, i, marginal.At(i, i)+math.Exp(2*theta[0]))
	}
	var cholesky mat.Cholesky
	require.True(t, cholesky.Factorize(&marginal))
	cross.Mul(&loadings, root.T())
	require.NoError(t, cholesky.SolveTo(&gain, &cross))
	mean, covariance = &mat.VecDense{}, &mat.Dense{}
	mean.MulVec(gain.T(), mat.NewVecDense(n, p.Y))
	var explained mat.Dense
	explained.Mul(gain.T(), &cross)
	covariance.Mul(root, root.T())
	covariance.Sub(covariance, &explained)
	return logMarginal + distmv.NormalLogProb(p.Y, make([]float64, n), &cholesky), mean, covariance
}

func TestConditionalMatchesDenseAlgebra(t *testing.T) {
	every := func(rows int) func(int) int { return func(row int) int { return row / rows } }
	for name, c := range map[string]struct {
		shapes []shape
		sparse int
		exact  bool
	}{
		"no groups":         {nil, 0, true},
		"slopes":            {[]shape{{3, 20, nil}}, 1, true},
		"small and crossed": {[]shape{{2, 5, nil}, {1, 30, nil}, {1, 7, nil}}, 1, true},
		"nested":            {[]shape{{2, 35, every(8)}, {1, 140, every(2)}, {1, 70, every(4)}}, 3, true},
		"large and crossed": {[]shape{{2, 80, nil}, {1, 70, nil}, {1, 66, nil}, {1, 4, nil}}, 3, false},
		"weakly crossed":    {[]shape{{1, 70, func(row int) int { return row/8*2 + row%2 }}, {1, 70, every(4)}}, 2, false},
	} {
		t.Run(name, func(t *testing.T) {
			p := randomProblem(t, 280, c.shapes...)
			require.Len(t, p.sparse, c.sparse)
			g := p.products(p.firstSites())
			var gaps []float64
			for _, phase := range []float64{0, 2} {
				theta := make([]float64, p.Hyper)
				for i := range theta {
					theta[i] = 0.3 * math.Sin(phase+float64(i))
				}
				got := p.condition(g, theta)
				require.NotNil(t, got)
				want, mean, covariance := byDenseAlgebra(t, p, theta)
				gaps = append(gaps, got.logMarginal-want)

				centre := p.mean(&state{at: got})
				assert.InDeltaSlice(t, mean.RawVector().Data, centre, 1e-4)
				identity := mat.NewDense(p.Dim, p.Dim, nil)
				for i := range p.Dim {
					identity.Set(i, i, 1)
				}
				root, checked := got.drawn(identity), p.dense
				if root.Apply(func(_, j int, x float64) float64 { return x - centre[j] }, root); c.exact {
					checked = p.Dim
				}
				var drawn mat.Dense
				drawn.Mul(root.T(), root)
				assert.True(t, mat.EqualApprox(drawn.Slice(0, checked, 0, checked), covariance.Slice(0, checked, 0, checked), 1e-6))
			}
			constant := float64(len(p.Y)) / 2 * math.Log(2*math.Pi)
			assert.InDeltaSlice(t, []float64{constant, constant}, gaps, map[bool]float64{true: 1e-7, false: 1.5}[c.exact])
			assert.InDelta(t, gaps[0], gaps[1], 0.6, "the probes are few")
		})
	}
}

// Under LKJ(1), a correlation among three variables is Beta(1.5, 1.5) on (−1, 1), with variance 1/4.
func TestFactorHasTheUniformDensityOfCorrelations(t *testing.T) {
	var total float64
	squares := make([]float64, 3)
	for i := range 40 * 40 * 40 {
		at := func(k int) float64 { return (float64(k%40) - 19.5) / 4 }
		factor, logLKJ := Factor([]float64{0, 0, 0, at(i), at(i / 40), at(i / 1600)}, 3)
		var c mat.Dense
		c.Mul(factor, factor.T())
		total += math.Exp(logLKJ)
		floats.AddScaled(squares, math.Exp(logLKJ), []float64{c.At(1, 0) * c.At(1, 0), c.At(2, 0) * c.At(2, 0), c.At(2, 1) * c.At(2, 1)})
	}
	assert.InDeltaSlice(t, []float64{0.25, 0.25, 0.25}, floats.ScaleTo(squares, 1/total, squares), 0.005)
}
