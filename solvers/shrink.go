package solvers

import (
	"math"

	"github.com/quasigrad/quasigrad/vec"
)

// shrinker picks the share of each quasi-Newton step to take: all of it while the gradient is mostly
// signal, and about 2/k at step k once it is mostly noise, which averages that noise away.
//
// It follows the derivative of the loss with respect to log(share), which is gᵀ·trace, where the
// trace sums the recent moves (as in Sutton's IDBD, 1992). All its terms are ratios of losses.
type shrinker struct {
	share    float64
	promise  float64 // a running mean of gᵀHg
	noise    float64 // a running mean of the part of a full step's promise that fresh noise denies
	from, to float64 // the slopes along the last move at its two ends, on its own noise; 0 unless it was a full search
	shrunk   float64 // steps since the last full one
	trace    *vec.Vector
}

func newShrinker(l *ledger) *shrinker {
	s := &shrinker{share: 1, trace: l.vector("shrink.trace")}
	l.number("shrink.share", &s.share)
	l.number("shrink.promise", &s.promise)
	l.number("shrink.noise", &s.noise)
	l.number("shrink.from", &s.from)
	l.number("shrink.to", &s.to)
	l.counter("shrink.shrunk", &s.shrunk)
	return s
}

// next returns the share for a step with a fresh gradient, and whether the step is unusually long.
func (s *shrinker) next(gradient *vec.Vector, promise float64) (share float64, unusual bool) {
	unusual = promise > 4*s.promise
	if s.share == 1 || s.promise == 0 {
		s.promise = promise
	} else {
		s.promise += max(s.share, 0.05) * (min(promise, 10*s.promise) - s.promise)
	}
	slope := gradient.Dot(s.trace)
	switch {
	case s.from < 0:
		s.noise += 0.5 * (min(max((slope-s.to)/-s.from, -1), 1) - s.noise)
		if s.noise > 0.3 { // it is 0 without noise, and ½ with nothing else
			s.share, s.noise = 0.5, 0
		}
	case promise > 0:
		s.share *= math.Exp(min(max(-3*slope/max(s.promise, promise), -0.5), 0.5))
		s.share = min(max(s.share, 1/(s.shrunk+4)), 1)
	}
	if s.shrunk++; s.share == 1 && s.from < 0 {
		s.shrunk = 0
	}
	return s.share, unusual
}

// moved records a move of step·direction.
func (s *shrinker) moved(step float64, direction *vec.Vector, from, to float64) {
	s.trace.Scale(1 - s.share)
	s.trace.AddScaled(step, direction)
	s.from, s.to = step*from, step*to
}
