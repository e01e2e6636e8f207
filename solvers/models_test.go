package solvers_test

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// meanField is the negative ELBO of a diagonal Gaussian with θ = (μ, σ), or (μ, log σ).
type meanField struct {
	dim      int
	energy   func(z, gradient []float64) float64 // adds its gradient
	prior    bool                                // adds a standard normal prior, in closed form
	logSigma bool

	evaluations, points int
	noise               []float64
	drawn               samplers.Block
}

func (m *meanField) Traits() estimators.Traits {
	return estimators.Traits{Dim: 2 * m.dim, Noise: m.dim, Gradient: true}
}

func (m *meanField) Losses(estimators.Query, estimators.Population, []float64) (float64, error) {
	return 0, estimators.ErrUnsupported
}

func (m *meanField) start() *vec.Vector {
	theta := make([]float64, 2*m.dim)
	if !m.logSigma {
		floats.AddConst(1, theta[m.dim:])
	}
	return vec.Of(theta)
}

func (m *meanField) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	d, n := m.dim, q.Samples
	m.evaluations, m.points = m.evaluations+1, m.points+n
	if block := (samplers.Block{Key: q.Noise, N: n, D: d, Normal: true}); block != m.drawn {
		m.noise, m.drawn = make([]float64, n*d), block
		if err := q.Sampler.Fill(m.noise, block); err != nil {
			return estimators.Estimate{}, err
		}
	}
	theta, total, z, g := make([]float64, 2*d), make([]float64, 2*d), make([]float64, d), make([]float64, d)
	vec.Of(theta).Copy(q.Theta)
	mu, sigma := theta[:d], theta[d:]
	for j := 0; j < d && m.logSigma; j++ {
		sigma[j] = math.Exp(sigma[j])
	}
	var loss float64
	for i := range n {
		eps := m.noise[i*d:][:d]
		floats.Add(floats.MulTo(z, sigma, eps), mu)
		clear(g)
		loss += m.energy(z, g) / float64(n)
		floats.AddScaled(total[:d], 1/float64(n), g)
		floats.AddScaled(total[d:], 1/float64(n), floats.MulTo(g, g, eps))
	}
	for j := range d {
		loss -= math.Log(sigma[j])
		total[d+j] -= 1 / sigma[j]
		if m.prior {
			loss += (mu[j]*mu[j] + sigma[j]*sigma[j] - 1) / 2
			total[j], total[d+j] = total[j]+mu[j], total[d+j]+sigma[j]
		}
		if m.logSigma {
			total[d+j] *= sigma[j]
		}
	}
	if q.Gradient != nil {
		q.Gradient.Copy(vec.Of(total))
	}
	return estimators.Estimate{Loss: loss, Cost: 1}, nil
}

func normals(source *rand.Rand, n int, sd float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = sd * source.NormFloat64()
	}
	return x
}

// logistic is the regression of Liu and Owen's section 5.2.
func logistic() *meanField {
	const rows, dim = 30, 100
	source := rand.New(rand.NewPCG(1, 2))
	beta, signed := normals(source, dim, 1/math.Sqrt(rows)), make([][]float64, rows)
	for i := range signed {
		signed[i] = normals(source, dim, 1)
		if source.Float64() > 1/(1+math.Exp(-floats.Dot(signed[i], beta))) {
			floats.Scale(-1, signed[i])
		}
	}
	return &meanField{dim: dim, prior: true, energy: func(z, gradient []float64) (energy float64) {
		for _, x := range signed {
			margin := floats.Dot(x, z)
			energy += max(-margin, 0) + math.Log1p(math.Exp(-math.Abs(margin)))
			floats.AddScaled(gradient, -1/(1+math.Exp(margin)), x)
		}
		return energy
	}}
}

// crossed is the random effects model of their section 5.3, with z = (μ, log σa, log σb, a, b).
func crossed() *meanField {
	const rows, columns = 10, 5
	source := rand.New(rand.NewPCG(3, 4))
	effects, y := normals(source, rows+columns, 1), normals(source, rows*columns, 1)
	for k := range y {
		y[k] += 0.7 + effects[k/columns] + effects[rows+k%columns]
	}
	return &meanField{dim: 3 + rows + columns, energy: func(z, gradient []float64) (energy float64) {
		for j := range 3 {
			energy += z[j] * z[j] / 2
			gradient[j] += z[j]
		}
		for j := 3; j < len(z); j++ {
			scale := 1 + (j-3)/rows
			precision := math.Exp(-2 * z[scale])
			energy += z[scale] + z[j]*z[j]*precision/2
			gradient[j] += z[j] * precision
			gradient[scale] += 1 - z[j]*z[j]*precision
		}
		for k := range y {
			a, b := 3+k/columns, 3+rows+k%columns
			residual := z[0] + z[a] + z[b] - y[k]
			energy += residual * residual / 2
			gradient[0], gradient[a], gradient[b] = gradient[0]+residual, gradient[a]+residual, gradient[b]+residual
		}
		return energy
	}}
}

// gaussian has precision Σ rowᵀ·row and mean 1 in each coordinate.
func gaussian(rows [][]float64) *meanField {
	return &meanField{dim: len(rows[0]), energy: func(z, gradient []float64) (energy float64) {
		for _, x := range rows {
			residual := floats.Dot(x, z) - floats.Sum(x)
			energy += residual * residual / 2
			floats.AddScaled(gradient, residual, x)
		}
		return energy
	}}
}
