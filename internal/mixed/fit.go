package mixed

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/internal/formula"
	"github.com/quasigrad/quasigrad/internal/importance"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/samplers"
)

// Settings are the options of a fit.
type Settings struct {
	Draws   int // 0 means from 512 to 4,096, by the model's size
	Seed    uint64
	Threads int
	// Flat says that some coefficient has a flat prior, so that the posterior may be improper.
	Flat bool

	ctx context.Context
}

// Posterior is weighted draws.
type Posterior struct {
	Layout
	X, Theta [][]float64 // a row for each draw
	Weights  []float64
	// Check holds the importance weights that the fit is judged by. If they are not reliable, Weights
	// corrects only θ.
	Check     importance.Weights
	Converged bool
}

// SeparationError says that the likelihood never stops rising along a direction of γ.
type SeparationError struct{ Direction []float64 }

func (*SeparationError) Error() string { return "the data are separated" }

// RunawayError says that the marginal of θ has no mode, as one entry rises or falls without end.
type RunawayError struct {
	Entry int
	Rises bool
}

func (*RunawayError) Error() string { return "a scale runs away" }

const (
	probeStream = 0x6d697865<<32 + iota
	spreadStream
	drawStream
)

const (
	maxHyper   = 64
	maxRounds  = 200
	maxNumbers = 1 << 27 // in all draws together
)

func (p *problem) key(stream uint64) samplers.Key { return samplers.Key{Seed: p.Seed, Stream: stream} }

// Task adapts a function of a piece's number to parallel.For.
type Task func(int)

// Do implements parallel.Task.
func (t Task) Do(piece, _ int) { t(piece) }

// each does numbered pieces of work in parallel, and skips those that come after an interruption.
func (p *problem) each(pieces int, do func(int)) {
	parallel.For(parallel.Threads(p.Threads), pieces, Task(func(piece int) {
		if p.ctx.Err() == nil {
			do(piece)
		}
	}))
}

// Fit approximates the model's posterior.
func Fit(ctx context.Context, m *Model, settings Settings) (*Posterior, error) {
	settings.ctx = ctx
	p := newProblem(m, settings)
	if p.Draws == 0 {
		for p.Draws = 4096; p.Draws > 512 && (p.Draws*p.Dim > 1<<23 || p.Family != formula.Gaussian && p.Draws*len(p.Y) > 1<<27); {
			p.Draws /= 2
		}
	}
	switch {
	case p.Dim == 0:
		return nil, errors.New("the formula has no coefficient and no group term, so there is nothing to fit")
	case p.Hyper > maxHyper:
		return nil, fmt.Errorf("the model has %d sds and correlations, and the limit is %d; write (x||g) for effects without correlations", p.Hyper, maxHyper)
	case p.Draws > maxNumbers/p.Dim:
		return nil, fmt.Errorf("%d draws of %d effects are more than 2²⁷ numbers; ask for fewer with --draws", p.Draws, p.Dim)
	}
	s := &state{sites: p.firstSites(), theta: make([]float64, p.Hyper)}
	if p.Family == formula.Gaussian && len(p.Y) > len(p.Fixed) {
		s.theta[0] = math.Log(floats.Norm(p.Y, 2) / math.Sqrt(float64(len(p.Y))))
	}
	var posterior *Posterior
	converged, err := p.optimise(s)
	if err == nil {
		posterior, err = p.sample(s)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	} else if err != nil {
		return nil, err
	}
	posterior.Layout, posterior.Converged = p.Layout, converged
	return posterior, nil
}

// refresh works out the conditional again after the sites have changed, and returns its mean.
func (p *problem) refresh(s *state) ([]float64, error) {
	s.products = p.products(s.sites)
	if err := p.ctx.Err(); err != nil {
		return nil, err
	}
	if s.at = p.condition(s.products, s.theta); s.at == nil {
		return nil, errArithmetic
	}
	return p.mean(s), nil
}

func (p *problem) mean(s *state) []float64 {
	mean := make([]float64, p.Dim)
	s.at.draw(mean)
	return mean
}

// climb finds the mode of x at the first θ by Newton's method. In separated data, each step moves some
// row's linear predictor by about 1, for ever.
func (p *problem) climb(s *state) error {
	mean, err := p.refresh(s)
	if err != nil || p.Family == formula.Gaussian {
		return err
	}
	step, change := make([]float64, p.Dim), make([]float64, len(p.Y))
	for range 30 {
		p.refit(s.sites, mean, nil, 1)
		next, err := p.refresh(s)
		if err != nil && p.Flat {
			break
		} else if err != nil {
			return err
		}
		p.predict(change, floats.SubTo(step, next, mean), 0)
		if mean = next; floats.Norm(change, math.Inf(1)) < 0.01 {
			return nil
		}
	}
	if p.Flat {
		return &SeparationError{step[:len(p.Fixed)]}
	}
	return nil
}

// optimise takes turns at θ and at the sites until neither moves.
func (p *problem) optimise(s *state) (converged bool, err error) {
	if err := p.climb(s); err != nil {
		return false, err
	}
	noise, err := importance.Normals(p.key(spreadStream), 64, p.Dim)
	if err != nil {
		return false, err
	}
	step, last := 0.8, math.Inf(1)
	for round := range maxRounds {
		before := s.at
		decrement, err := p.newton(s)
		if runaway := ranAway(s.theta, err != nil || s.at == before && decrement > 100*settled); runaway != nil {
			return false, runaway
		} else if err != nil {
			return false, err
		}
		moved := 0.0
		if !p.conjugate() {
			if moved, err = p.moveSites(s, noise, step); err != nil {
				return false, err
			}
			if moved > 2*last && round > 3 {
				step = max(step/2, 0.1)
			}
			last = moved
		} else if s.at == before {
			return decrement < 100*settled, nil // rounding allows no more progress
		}
		if decrement < settled && moved < settled*step*step {
			return true, nil
		}
	}
	return false, nil
}

// moveSites refits the sites, and returns how far that moved q(x | θ), in squared sds for each coefficient.
func (p *problem) moveSites(s *state, noise *mat.Dense, step float64) (float64, error) {
	before := s.at.drawn(noise)
	p.refit(s.sites, p.mean(s), before, step)
	if _, err := p.refresh(s); err != nil {
		return 0, err
	}
	after, worst := s.at.drawn(noise), 0.0
	n, _ := noise.Dims()
	mean := p.mean(s)
	for j := range p.Dim {
		var shift, spread float64
		for i := range n {
			shift += (after.At(i, j) - before.At(i, j)) * (after.At(i, j) - before.At(i, j))
			spread += (after.At(i, j) - mean[j]) * (after.At(i, j) - mean[j])
		}
		worst = max(worst, shift/spread)
	}
	return worst, nil
}

// ranAway finds a scale that is thousands of times the data's, where rounding would soon feign a mode,
// or one that has all but vanished. Less is enough if the arithmetic has already failed.
func ranAway(theta []float64, failed bool) error {
	for i, value := range theta {
		if value > 9 || value < -25 || failed && value < -9 {
			return &RunawayError{i, value > 0}
		}
	}
	return nil
}
