package solvers

import (
	"cmp"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// lbfgsRun goes through stages, each on its own fixed points. A step is one line search.
type lbfgsRun struct {
	*ledger
	yardstick
	settings LBFGS
	problem  Problem
	noiseDim int
	hessian  *inverseHessian
	search   *lineSearch

	steps, stage, samples float64
	stageSteps            float64
	loss, stageLoss       float64 // on the stage's points: now, and when it began
	gradient              *vec.Vector
	stageStart            *vec.Vector

	variance  *vec.Vector // of each element of the gradient at this n
	noise     float64     // the variance of the gradient in the metric H; 0 if there is none
	lastError float64     // the loss that sampling error cost the stage before; 0 if there was none

	check           spread
	direction, s, y *vec.Vector
}

func newLBFGSRun(settings LBFGS, p Problem, samples, noiseDim int) *lbfgsRun {
	l := newLedger(p.Theta)
	r := &lbfgsRun{
		ledger: l, yardstick: newYardstick(l), settings: settings, problem: p, noiseDim: noiseDim,
		hessian: newInverseHessian(l, cmp.Or(settings.Memory, defaultMemory(50, p.Theta.Len())), true),
		search:  newLineSearch(settings.Search, p), samples: float64(samples),
		gradient: l.vector("gradient"), stageStart: l.vector("stage.start"), variance: l.vector("variance"),
		check:     spread{first: p.Theta.Zeros(), sum: p.Theta.Zeros(), squares: p.Theta.Zeros()},
		direction: p.Theta.Zeros(), s: p.Theta.Zeros(), y: p.Theta.Zeros(),
	}
	l.counter("steps", &r.steps)
	l.counter("stage", &r.stage)
	l.counter("samples", &r.samples)
	l.counter("stage.steps", &r.stageSteps)
	l.number("loss", &r.loss)
	l.number("stage.loss", &r.stageLoss)
	l.number("noise", &r.noise)
	l.number("stage.error", &r.lastError)
	return r
}

// request asks for an estimate at θ on the stage's points.
func (r *lbfgsRun) request(key samplers.Key) estimators.Request {
	key.Step = uint64(r.stage)
	return estimators.Request{Theta: r.problem.Theta, Key: key.Sub(fixedStream), Samples: int(r.samples)}
}

func (r *lbfgsRun) Step(key samplers.Key) (Report, error) {
	if r.stageSteps == 0 {
		if loss, err := r.beginStage(key); err != nil {
			return Report{Loss: loss}, err
		}
	}
	r.steps++
	r.stageSteps++
	report, err := r.advance(key)
	report.Loss = r.loss
	if report.Stop == "" && r.problem.Steps == 0 && r.steps >= stepLimit {
		report.Stop = stopLimit
	}
	return report, err
}

func (r *lbfgsRun) beginStage(key samplers.Key) (float64, error) {
	request := r.request(key)
	request.Gradient = r.gradient
	estimate, err := estimateFinite(r.problem.Source, request, int(r.steps))
	if err != nil {
		return estimate.Loss, err
	}
	r.loss, r.stageLoss = estimate.Loss, estimate.Loss
	r.stageStart.Copy(r.problem.Theta)
	if r.stage == 0 {
		_, err = r.measure(key, 2)
	}
	return r.loss, err
}

// advance takes one step on the stage's points, or ends the stage.
func (r *lbfgsRun) advance(key samplers.Key) (Report, error) {
	theta := r.problem.Theta
	for i := range theta.Len() {
		r.raise(i, r.gradient.At(i))
	}
	promise := r.hessian.descent(r.direction, r.gradient)
	if r.gradient.Dot(r.gradient) == 0 || r.resolved(promise, 4, true) {
		return r.endStage(key, true)
	}
	if r.stageSteps > 1 && r.solved(promise) {
		return r.endStage(key, false)
	}

	end, ended, err := trial{}, failed, error(nil)
	if promise > 0 && isFinite(promise) {
		end, ended, err = r.search.run(r.request(key), r.direction, trial{loss: r.loss, slope: -promise}, 1, true)
	}
	switch {
	case err != nil:
		return Report{}, err
	case ended == failed && promise > 0 && r.resolved(promise, 1e3, false):
		return r.endStage(key, true)
	case ended == failed && !r.hessian.empty():
		r.hessian.reset()
		return Report{}, nil
	case ended != found:
		return r.abandonStage(ended), nil
	}
	r.s.SetSum(r.search.point, -1, theta)
	r.y.SetSum(r.search.gradient, -1, r.gradient)
	r.hessian.add(r.s, r.y)
	theta.Copy(r.search.point)
	r.gradient.Copy(r.search.gradient)
	r.loss = end.loss
	return Report{}, nil
}

// resolved reports whether the step that H proposes is within some roundings of nothing, in the
// loss or in every parameter. H may be far too small for a parameter that has not moved yet, so if
// no search has tried the step, each element of the gradient must also have fallen.
func (r *lbfgsRun) resolved(promise, roundings float64, untried bool) bool {
	theta := r.problem.Theta
	precision := roundings * epsilon(theta)
	flat := promise <= precision*math.Abs(r.loss)
	if r.noise == 0 && !r.hessian.empty() {
		flat = flat || promise/2 <= r.settings.Tolerance
	}
	for i := range theta.Len() {
		still := math.Abs(r.direction.At(i)) <= precision*r.reach(i, theta)
		if !flat && !still || untried && !r.fallen(i, r.gradient.At(i), 1e-3) {
			return false
		}
	}
	return true
}

// solved reports whether the gradient on the stage's points is small beside its sampling error, both
// as a whole and in each parameter.
func (r *lbfgsRun) solved(promise float64) bool {
	if promise > 0.02*r.noise {
		return false
	}
	for i := range r.gradient.Len() {
		g := r.gradient.At(i)
		if g*g > 0.25*r.variance.At(i) && !r.negligible(i, g, r.problem.Theta, 0.1*r.noise) {
			return false
		}
	}
	return true
}

// Diagnostics implements [Diagnoser].
func (r *lbfgsRun) Diagnostics() map[string]float64 {
	return map[string]float64{"samples": r.samples, "sampling_error": r.noise / 2}
}
