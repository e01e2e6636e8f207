package solvers

import (
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
)

// pairFromMeans is the second half of Liu and Owen's Algorithm 1. Every B steps, s is the change in
// the mean of θ, and y the Hessian at the new mean times s, on a sample of its own.
func (r *sqnRun) pairFromMeans(key samplers.Key) error {
	r.s.SetSum(r.previous, -1, r.anchor)
	r.pending.AddScaled(1, r.s)
	if r.since++; int(r.since) < r.settings.Interval {
		return nil
	}
	old := r.direction
	old.Copy(r.anchor)
	r.anchor.AddScaled(1/r.since, r.pending)
	r.s.SetSum(r.anchor, -1, old)
	r.pending.Clear()
	r.since = 0
	if int(r.steps) == r.settings.Interval {
		return nil
	}

	source := r.problem.Source
	request := estimators.Request{Theta: r.anchor, Key: key.Sub(curvatureStream), Samples: r.settings.CurvatureSamples}
	if source.Abilities().Hessian && !r.settings.Differences {
		request.Direction, request.Product = r.s, r.y
		if _, err := source.Estimate(request); err != nil {
			return err
		}
	} else {
		request.Gradient = r.y
		if _, err := source.Estimate(request); err != nil {
			return err
		}
		request.Theta, request.Gradient = old, r.gradient
		if _, err := source.Estimate(request); err != nil {
			return err
		}
		r.y.AddScaled(-1, r.gradient)
	}
	r.add()
	return nil
}

// pairFromAnchor spans the steps since the last pair. The step's gradient is one end of it, so it
// costs one evaluation, on the same noise.
func (r *sqnRun) pairFromAnchor(key samplers.Key) error {
	if _, err := r.problem.Source.Estimate(estimators.Request{Theta: r.anchor, Key: key, Gradient: r.y}); err != nil {
		return err
	}
	r.y.SetSum(r.gradient, -1, r.y)
	r.s.SetSum(r.problem.Theta, -1, r.anchor)
	r.addDamped()
	return nil
}

// addDamped adds a pair with Powell's damping (Nocedal and Wright, 2006, Procedure 18.2): a small
// sample that shows little curvature, or none, may stretch H only so far. The next pair starts here.
func (r *sqnRun) addDamped() {
	const least = 0.2
	sy, sBs := r.s.Dot(r.y), r.s.Dot(r.pending)
	if !r.hessian.empty() && sBs > 0 && sy < least*sBs && !(r.shrinker != nil && r.shrinker.from < 0) {
		kept := (1 - least) * sBs / (sBs - sy)
		r.y.Scale(kept)
		r.y.AddScaled(1-kept, r.pending)
	}
	r.add()
	r.anchor.Copy(r.problem.Theta)
	r.pending.Clear()
	r.since = 0
}

func (r *sqnRun) add() {
	if !r.hessian.add(r.s, r.y) {
		r.skipped++
	}
}
