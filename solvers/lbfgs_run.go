package solvers

import (
	"cmp"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// flatLimit is how many steps in a row may leave the loss as it is, to rounding. The gradient still
// guides them, and they give H time to find a parameter whose scale it has missed.
const flatLimit = 10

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
	stageSteps, flatSteps float64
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
	l.counter("stage.flat", &r.flatSteps)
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
	if r.gradient.Dot(r.gradient) == 0 || r.flatSteps >= flatLimit || r.finished(promise) {
		return r.atRest(key)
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
	case ended == failed:
		return r.afterFailure(key, promise)
	case ended != found:
		return r.abandonStage(ended.reason()), nil
	}
	return r.accept(end), nil
}

// accept moves to where the search ended.
func (r *lbfgsRun) accept(end trial) Report {
	theta := r.problem.Theta
	r.s.SetSum(r.search.point, -1, theta)
	r.y.SetSum(r.search.gradient, -1, r.gradient)
	r.hessian.add(r.s, r.y)
	theta.Copy(r.search.point)
	r.gradient.Copy(r.search.gradient)
	if r.flatSteps++; r.loss-end.loss > 4*epsilon(theta)*math.Abs(r.loss) {
		r.flatSteps = 0
	}
	r.loss = end.loss
	if ranAway(theta, r.origin) {
		return r.abandonStage(stopRunaway)
	}
	return Report{}
}

// atRest is called when H can make no more progress. That may be the fault of H, so before it ends
// the stage it searches once along the gradient with each parameter in units of its own size.
func (r *lbfgsRun) atRest(key samplers.Key) (Report, error) {
	theta := r.problem.Theta
	var largest float64
	for i := range theta.Len() {
		largest = max(largest, math.Abs(r.gradient.At(i))*r.reach(i, theta))
	}
	eps := epsilon(theta)
	worthwhile := max(100*eps*math.Abs(r.loss), min(eps, 1e-12)*math.Abs(r.stageLoss), r.noise, r.settings.Tolerance)
	if largest <= worthwhile {
		return r.endStage(key, true)
	}
	for i := range theta.Len() {
		reach := r.reach(i, theta)
		r.direction.Set(i, -r.gradient.At(i)*reach/largest*reach)
	}
	end, _, err := r.search.run(r.request(key), r.direction, trial{loss: r.loss, slope: r.gradient.Dot(r.direction)}, 0.5, true)
	if err != nil {
		return Report{}, err
	}
	if r.loss-end.loss > worthwhile {
		return r.accept(end), nil
	}
	return r.endStage(key, true)
}

// finished reports whether the step that H proposes is too small to take. H may be far too small for
// a parameter that has not moved yet, so each element of the gradient must also have fallen.
func (r *lbfgsRun) finished(promise float64) bool {
	tolerated := r.noise == 0 && !r.hessian.empty() && promise/2 <= r.settings.Tolerance
	if !tolerated && !r.still(4) {
		return false
	}
	for i := range r.gradient.Len() {
		if !r.fallen(i, r.gradient.At(i), 1e-3) {
			return false
		}
	}
	return true
}

// still reports whether the direction moves no parameter by more than some roundings.
func (r *lbfgsRun) still(roundings float64) bool {
	theta := r.problem.Theta
	for i := range theta.Len() {
		if !(math.Abs(r.direction.At(i)) <= roundings*epsilon(theta)*r.reach(i, theta)) {
			return false
		}
	}
	return true
}

// afterFailure finds out why no trial was lower: rounding, a poor H, or the objective.
func (r *lbfgsRun) afterFailure(key samplers.Key, promise float64) (Report, error) {
	request := r.request(key)
	request.Gradient = r.y
	if _, err := estimateFinite(r.problem.Source, request, int(r.steps)); err != nil {
		return Report{}, err
	}
	eps := epsilon(r.y)
	switch {
	case promise > 0 && (promise <= 1e3*eps*(math.Abs(r.loss)+eps*math.Abs(r.stageLoss)) || r.still(1e3)):
		return r.atRest(key)
	case r.hessian.empty():
		return r.abandonStage(stopFailed), nil
	}
	r.hessian.reset()
	return Report{}, nil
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
