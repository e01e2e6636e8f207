package solvers

import (
	"cmp"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/vec"
)

// Wolfe is the settings of a line search for a step α along d that meets the Wolfe conditions
// (Nocedal and Wright, 2006, equation 3.6), with the same noise at every trial:
//
//	f(θ+αd) ≤ f(θ) + Decrease·α·∇f(θ)ᵀd  and  ∇f(θ+αd)ᵀd ≥ Curvature·∇f(θ)ᵀd
//
// It backs off from a trial whose loss or gradient is not finite. Where the change in the loss is
// lost in rounding, the slope decides alone (Hager and Zhang, 2005).
type Wolfe struct {
	Decrease  float64 // c₁; 0 means 1e-4
	Curvature float64 // c₂, between c₁ and 1; 0 means 0.9
	Trials    int     // the most evaluations in one search; 0 means 40
}

func (w Wolfe) withDefaults() Wolfe {
	return Wolfe{cmp.Or(w.Decrease, 1e-4), cmp.Or(w.Curvature, 0.9), cmp.Or(w.Trials, 40)}
}

func (w Wolfe) check() error {
	err := cmp.Or(fraction("Wolfe.Decrease", w.Decrease), fraction("Wolfe.Curvature", w.Curvature), nonNegative("Wolfe.Trials", w.Trials))
	if w = w.withDefaults(); err == nil && w.Decrease >= w.Curvature {
		return fmt.Errorf("Wolfe.Decrease is %v; it must be below Wolfe.Curvature, which is %v", w.Decrease, w.Curvature)
	}
	return err
}

// outcome says how a line search ended.
type outcome int

const (
	found     outcome = iota // a lower point; it meets both conditions unless the trials ran out
	blocked                  // the loss falls steeply right up to where it is not finite
	unbounded                // the loss falls steeply as far as the search went
	failed                   // no trial is lower than the start
)

// Why a run ends when its line searches do.
const (
	stopUnbounded = "the loss falls without bound, so there is no minimum; if it is a posterior, it is improper: give every parameter a proper prior"
	stopBlocked   = "the loss keeps falling right up to where it is no longer finite; either it has no lower bound (an improper posterior: give every parameter a proper prior) or its minimum is on a boundary (constrain the parameters)"
	stopFailed    = "the line search failed: the loss does not fall where its gradient says that it should; check that the loss is smooth, bounded below (a proper posterior) and has the right gradient, or use float64"
)

const stopRunaway = "the parameters run off to infinity while the loss keeps falling, so there is no minimum; if it is a posterior, it is improper: give every parameter a proper prior"

// ranAway reports whether θ has grown so far past its start that its gradient will soon underflow.
func ranAway(theta, origin *vec.Vector) bool {
	limit := 1e60
	if theta.Float32s() != nil {
		limit = 1e24
	}
	size := theta.Dot(theta)
	return size > limit && size > limit*origin.Dot(origin)
}

func (o outcome) reason() string {
	return [...]string{blocked: stopBlocked, unbounded: stopUnbounded, failed: stopFailed}[o]
}

// trial is a point on the line: its step, the loss there, and the loss's slope along the line.
type trial struct{ step, loss, slope float64 }

// lineSearch holds a search's buffers. After a search, point and gradient belong to the trial that it returned.
type lineSearch struct {
	Wolfe
	source                 estimators.Source
	point, gradient, spare *vec.Vector
}

func newLineSearch(w Wolfe, p Problem) *lineSearch {
	return &lineSearch{w.withDefaults(), p.Source, p.Theta.Zeros(), p.Theta.Zeros(), p.Theta.Zeros()}
}

// run searches from the request's θ, where the loss and the slope are those of start. It tries the
// step first, and goes further only if extend is set.
func (s *lineSearch) run(request estimators.Request, direction *vec.Vector, start trial, first float64, extend bool) (trial, outcome, error) {
	theta := request.Theta
	rounding := 16 * epsilon(theta) * math.Abs(start.loss)
	low, high := start, trial{step: math.Inf(1)}
	step, growth := first, 4.0
	for range s.Trials {
		s.point.SetSum(theta, step, direction)
		t, err := s.try(request, direction, step)
		if err != nil {
			return start, failed, err
		}
		lower := t.loss <= start.loss+s.Decrease*step*start.slope && t.loss < start.loss
		flat := t.loss <= start.loss+rounding && t.slope <= -0.8*start.slope
		if lower || flat {
			s.gradient, s.spare = s.spare, s.gradient
			if !extend || t.slope >= s.Curvature*start.slope {
				return t, found, nil
			}
			low = t
		} else {
			high = t
		}
		if math.IsInf(high.step, 1) {
			step, growth = step*growth, min(2*growth, 64)
		} else if step = between(low, high); high.step-low.step <= 1e-3*high.step {
			break
		}
	}
	s.point.SetSum(theta, low.step, direction)
	switch {
	case low.loss >= start.loss-rounding:
		return start, failed, nil
	case math.IsInf(high.step, 1) && low.step > 1e12*first:
		return low, unbounded, nil
	case math.IsNaN(high.loss) && high.step-low.step <= 1e-2*high.step:
		return low, blocked, nil
	}
	return low, found, nil
}

// try evaluates the point. The loss is NaN if anything there is not finite.
func (s *lineSearch) try(request estimators.Request, direction *vec.Vector, step float64) (trial, error) {
	if !s.point.Finite() {
		return trial{step: step, loss: math.NaN()}, nil
	}
	request.Theta, request.Gradient = s.point, s.spare
	estimate, err := s.source.Estimate(request)
	t := trial{step, estimate.Loss, s.spare.Dot(direction)}
	if !isFinite(t.loss) || !isFinite(t.slope) {
		t.loss = math.NaN()
	}
	return t, err
}

// between picks the next step inside a bracket: the minimum of the cubic through its ends (Nocedal
// and Wright, equation 3.59), kept away from them, or the midpoint if the cubic has none.
func between(low, high trial) float64 {
	width := high.step - low.step
	if low.step == 0 && (math.IsNaN(high.loss) || high.loss-low.loss > -1e3*low.slope*width) {
		return width / 10
	}
	d1 := low.slope + high.slope - 3*(high.loss-low.loss)/width
	d2 := math.Sqrt(d1*d1 - low.slope*high.slope)
	share := 1 - (high.slope+d2-d1)/(high.slope-low.slope+2*d2)
	if !isFinite(share) {
		share = 0.5
	}
	return low.step + width*min(max(share, 0.1), 0.9)
}

// epsilon is the relative spacing of θ's element type.
func epsilon(theta *vec.Vector) float64 {
	if theta.Float32s() != nil {
		return 0x1p-23
	}
	return 0x1p-52
}
