package solvers

import (
	"math"

	"github.com/quasigrad/quasigrad/vec"
)

// tally accumulates numbers for their mean and variance, about the first one to avoid cancellation.
type tally struct{ n, first, sum, squares float64 }

func (t *tally) keepIn(l *ledger, name string) {
	l.counter(name+".n", &t.n)
	l.number(name+".first", &t.first)
	l.number(name+".sum", &t.sum)
	l.number(name+".squares", &t.squares)
}

func (t *tally) add(x float64) {
	if t.n == 0 {
		t.first = x
	}
	x -= t.first
	t.n, t.sum, t.squares = t.n+1, t.sum+x, t.squares+x*x
}

func (t *tally) mean() float64 { return t.first + t.sum/t.n }

func (t *tally) variance() float64 { return max(t.squares-t.sum*t.sum/t.n, 0) / (t.n - 1) }

// spread is a tally for each element of a gradient, and one for the loss.
type spread struct {
	loss                tally
	first, sum, squares *vec.Vector
}

func (s *spread) clear() {
	s.loss = tally{}
	s.sum.Clear()
	s.squares.Clear()
}

func (s *spread) add(loss float64, gradient, scratch *vec.Vector) {
	if s.loss.n == 0 {
		s.first.Copy(gradient)
	}
	s.loss.add(loss)
	scratch.SetSum(gradient, -1, s.first)
	s.sum.AddScaled(1, scratch)
	scratch.Multiply(scratch)
	s.squares.AddScaled(1, scratch)
}

// at returns the mean and the variance of element i.
func (s *spread) at(i int) (mean, variance float64) {
	t := tally{s.loss.n, s.first.At(i), s.sum.At(i), s.squares.At(i)}
	return t.mean(), t.variance()
}

func (s *spread) noiseFree() bool { return s.squares.Dot(s.squares) == 0 && s.sum.Dot(s.sum) == 0 }

// yardstick gives each parameter its own units, to judge a gradient that has no sampling error.
type yardstick struct {
	origin *vec.Vector // the start values
	peak   *vec.Vector // the largest size that each element of the gradient has had
}

func newYardstick(l *ledger) yardstick {
	y := yardstick{l.vector("origin"), l.vector("peak")}
	y.origin.Copy(l.like)
	return y
}

func (y yardstick) raise(i int, gradient float64) {
	if size := math.Abs(gradient); size > y.peak.At(i) {
		y.peak.Set(i, size)
	}
}

// reach is the size of the values that parameter i takes.
func (y yardstick) reach(i int, theta *vec.Vector) float64 {
	return max(math.Abs(theta.At(i)), math.Abs(y.origin.At(i)))
}

// fallen reports whether a gradient is at most the share of its peak.
func (y yardstick) fallen(i int, gradient, share float64) bool {
	return math.Abs(gradient) <= share*y.peak.At(i)
}

// negligible reports whether a gradient has fallen, and is so small that moving the parameter by
// its whole size would change the loss by less than the floor.
func (y yardstick) negligible(i int, gradient float64, theta *vec.Vector, floor float64) bool {
	return y.fallen(i, gradient, 1e-2) && math.Abs(gradient)*y.reach(i, theta) <= floor
}

// defaultTolerance is in units of the loss. For variational inference it is about a thirtieth of a
// posterior standard deviation in each of ten parameters.
func defaultTolerance(dim int) float64 { return 1e-3 * math.Sqrt(float64(dim)) }
