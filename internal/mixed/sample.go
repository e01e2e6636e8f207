package mixed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/internal/importance"
)

// maxJoint is the most unknowns in all for which the importance sampler adapts to x as well as to θ.
const maxJoint = 64

func (p *problem) sample(s *state) (*Posterior, error) {
	if !p.conjugate() && p.Hyper+p.Dim <= maxJoint {
		if posterior, err := p.sampleJointly(s); err != nil || posterior.Check.Reliable() {
			return posterior, err
		}
	}
	return p.sampleInTurn(s)
}

// given returns θ for some standard normal noise, and the conditional there, which may be nil.
func (p *problem) given(s *state, noise []float64) ([]float64, *conditional) {
	if p.Hyper == 0 {
		return nil, s.at
	}
	theta := slices.Clone(s.theta)
	for i := range theta {
		theta[i] += floats.Dot(s.spread.RawRowView(i), noise)
	}
	return theta, p.condition(s.products, theta)
}

func (p *problem) newPosterior() *Posterior {
	return &Posterior{X: make([][]float64, p.Draws), Theta: make([][]float64, p.Draws)}
}

// sampleJointly weights the noise of θ and x together, against the true density.
func (p *problem) sampleJointly(s *state) (*Posterior, error) {
	posterior := p.newPosterior()
	set, err := importance.Sample(p.key(drawStream), p.Draws, p.Hyper+p.Dim, func(points *mat.Dense) ([]float64, error) {
		logs := make([]float64, p.Draws)
		p.each(p.Draws, func(i int) {
			theta, c := p.given(s, points.RawRowView(i)[:p.Hyper])
			x := slices.Clone(points.RawRowView(i)[p.Hyper:])
			if posterior.Theta[i], posterior.X[i], logs[i] = theta, x, math.Inf(-1); c != nil {
				logs[i] = c.logMarginal + importance.NormalLogDensity(x)
				c.draw(x)
				logs[i] += p.logRatio(s.sites, x)
			}
		})
		return logs, p.ctx.Err()
	})
	posterior.Weights, posterior.Check = set.W, set.Weights
	return posterior, err
}

// sampleInTurn weights points of θ by its marginal, and shares each among some draws of x. Where the
// sites are not exact, it then tries to weight those.
func (p *problem) sampleInTurn(s *state) (*Posterior, error) {
	// Draw i takes point i mod n of θ, so its noise must not be made of the same Sobol' coordinates.
	noise, err := importance.Normals(p.key(drawStream).Sub(0), p.Draws, p.Hyper+1+p.Dim)
	if err != nil {
		return nil, err
	}
	posterior, n := p.newPosterior(), p.thetaPoints(s)
	target := func(points *mat.Dense) ([]float64, error) {
		logs := make([]float64, n)
		p.each(n, func(point int) {
			theta, c := p.given(s, points.RawRowView(point))
			if logs[point] = math.Inf(-1); c != nil {
				logs[point] = c.logMarginal
			}
			for i := point; i < p.Draws; i += n {
				if posterior.Theta[i], posterior.X[i] = theta, append(posterior.X[i][:0], noise.RawRowView(i)[p.Hyper+1:]...); c != nil {
					c.draw(posterior.X[i])
				}
			}
		})
		return logs, p.ctx.Err()
	}
	set := importance.Set{Weights: importance.Weights{W: importance.Equal(n)}}
	if p.Hyper == 0 {
		_, err = target(noise)
	} else {
		set, err = importance.Sample(p.key(drawStream), n, p.Hyper, target)
	}
	if err != nil {
		return nil, err
	}
	posterior.Check, posterior.Weights = set.Weights, make([]float64, p.Draws)
	for i := range posterior.Weights {
		shared := (p.Draws - i%n + n - 1) / n
		posterior.Weights[i] = set.W[i%n] / float64(shared)
	}
	if p.conjugate() || p.Hyper > 0 && !set.Reliable() {
		return posterior, nil
	}
	logs := make([]float64, p.Draws)
	p.each(p.Draws, func(i int) { logs[i] = math.Log(posterior.Weights[i]) + p.logRatio(s.sites, posterior.X[i]) })
	if posterior.Check = importance.Smooth(logs); posterior.Check.Reliable() {
		posterior.Weights = posterior.Check.W
	}
	return posterior, nil
}

// thetaPoints is as many points of θ as about 10⁹ multiplications allow. A model that is costly has
// much data, and so a θ that is nearly Gaussian.
func (p *problem) thetaPoints(s *state) int {
	width, sparse := float64(p.dense+1), float64(p.Dim-p.dense)
	work := width*width*(width/3+sparse) + 100*sparse
	if len(p.sparse) > 1 {
		work += 20 * float64(len(s.products.sparse.values)*probedWidth(p.dense+1))
	}
	n := 4096
	for n > max(128, 16*p.Hyper) && float64(n)*work > 1e9 {
		n /= 2
	}
	return min(n, p.Draws)
}
