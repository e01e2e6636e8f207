package solvers

import (
	"cmp"
	"errors"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

const (
	// strikeLimit is how many more bad line searches than good ones end a run. One alone may be
	// the fault of its sample.
	strikeLimit = 5
	smallShare  = 0.4 // of the full step: a smaller one is taken on trust
	pairSpan    = 6   // steps without a search that one pair spans
)

type sqnRun struct {
	*ledger
	settings SQN
	problem  Problem
	hessian  *inverseHessian
	search   *lineSearch
	shrinker *shrinker // nil with a schedule
	monitor  *monitor

	steps, strikes, skipped float64
	previous                *vec.Vector // θ before the last move
	anchor                  *vec.Vector // where the next pair starts
	// Since the anchor: with an interval, Σ(θ − anchor); otherwise H⁻¹(θ − anchor).
	pending *vec.Vector
	since   float64

	gradient, direction, s, y *vec.Vector
}

func newSQNRun(s SQN, p Problem) *sqnRun {
	l, dim := newLedger(p.Theta), p.Theta.Len()
	r := &sqnRun{
		ledger: l, settings: s, problem: p, search: newLineSearch(s.Search, p),
		hessian:  newInverseHessian(l, cmp.Or(s.Memory, defaultMemory(20, dim)), s.Interval == 0),
		previous: l.vector("previous"), anchor: l.vector("anchor"), pending: l.vector("pending"),
		gradient: p.Theta.Zeros(), direction: p.Theta.Zeros(), s: p.Theta.Zeros(), y: p.Theta.Zeros(),
	}
	r.anchor.Copy(p.Theta)
	r.hessian.sparse = p.minibatched()
	l.counter("steps", &r.steps)
	l.counter("strikes", &r.strikes)
	l.counter("pairs.skipped", &r.skipped)
	l.counter("pairs.since", &r.since)
	if s.Schedule == nil {
		r.shrinker = newShrinker(l)
	}
	if !s.NoStop {
		r.monitor = newMonitor(l, p, 16, cmp.Or(s.Tolerance, defaultTolerance(dim)))
	}
	return r
}

func (r *sqnRun) Step(key samplers.Key) (Report, error) {
	estimate, err := r.estimate(key)
	if errors.Is(err, ErrNotFinite) && r.strikes > 0 {
		return Report{Loss: estimate.Loss, Stop: stopBlocked}, nil
	}
	if err != nil {
		return Report{Loss: estimate.Loss}, err
	}
	promise := r.hessian.descent(r.direction, r.gradient)
	if !isFinite(promise) || promise < 0 {
		r.hessian.reset()
		promise = r.hessian.descent(r.direction, r.gradient)
	}
	report, err := r.monitor.observe(key, estimate.Loss, r.gradient, promise)
	if err != nil || report.Stop != "" {
		return report, err
	}
	r.previous.Copy(r.problem.Theta)
	ended, err := r.move(key, trial{loss: estimate.Loss, slope: -promise})
	if err != nil {
		return report, err
	}
	r.steps++
	if ended == found {
		r.strikes = max(r.strikes-1, 0)
	} else if r.strikes++; r.strikes >= strikeLimit {
		report.Stop = ended.reason()
	}
	if r.settings.Interval > 0 {
		err = r.pairFromMeans(key)
	}
	return report, err
}

// estimate finds the step's gradient. If the last move left the region where that is finite, it
// goes back along the move.
func (r *sqnRun) estimate(key samplers.Key) (estimators.Estimate, error) {
	theta := r.problem.Theta
	request := estimators.Request{Theta: theta, Key: key, Gradient: r.gradient}
	estimate, err := estimateFinite(r.problem.Source, request, int(r.steps))
	if r.steps == 0 || !errors.Is(err, ErrNotFinite) {
		return estimate, err
	}
	r.direction.SetSum(theta, -1, r.previous)
	request.Theta = r.s
	for _, share := range [...]float64{0.5, 0.1, 0} {
		r.s.Copy(r.previous)
		if share > 0 {
			r.s.AddScaled(share, r.direction)
		}
		if back, err := estimateFinite(r.problem.Source, request, int(r.steps)); !errors.Is(err, ErrNotFinite) {
			theta.Copy(r.s)
			return back, err
		}
	}
	return estimate, err
}

// move takes the step along the direction, and learns from it if pairs come from steps.
func (r *sqnRun) move(key samplers.Key, start trial) (outcome, error) {
	theta, s := r.problem.Theta, &r.settings
	share, err := factor(s.Schedule, int(r.steps), r.problem.Steps)
	if err != nil || start.slope == 0 {
		return found, err
	}
	unusual := false
	if r.shrinker != nil {
		share, unusual = r.shrinker.next(r.gradient, -start.slope)
	}
	// The direction is −scale·g before the first pair.
	scale, fixed := 1.0, s.Step
	if r.hessian.empty() {
		scale = -start.slope / r.gradient.Dot(r.gradient)
		fixed = s.Rate / scale
	}

	// A search fits its own noise, and that bias would outlast the shrinking. So a shrunk step is
	// only checked for going too far, and a small and usual one not even for that.
	full := r.shrinker == nil || share == 1
	if fixed > 0 || !full && share < smallShare && !unusual {
		step := cmp.Or(fixed, 1) * share
		if s.Interval == 0 && (r.since >= pairSpan || r.hessian.empty() && r.since > 0) {
			err = r.pairFromAnchor(key)
		}
		theta.AddScaled(step, r.direction)
		r.record(step, 0, 0)
		return found, err
	}

	first := share
	if full {
		first = 1
	}
	end, ended, err := r.search.run(estimators.Request{Theta: theta, Key: key}, r.direction, start, first, full)
	if err != nil {
		return ended, err
	}
	if ended == failed && -start.slope <= 1e3*epsilon(theta)*math.Abs(start.loss) {
		return found, nil
	}
	if ended != found {
		r.hessian.reset()
		return ended, nil
	}
	if r.hessian.empty() {
		r.hessian.gamma = scale * end.step / first
	}
	step, from := end.step, 0.0
	if full {
		step, from = step*share, start.slope
	}
	theta.AddScaled(step, r.direction)
	r.record(step, from, end.slope)
	if s.Interval == 0 {
		r.s.SetSum(r.search.point, -1, r.previous)
		r.y.SetSum(r.search.gradient, -1, r.gradient)
		r.pending.Copy(r.gradient)
		r.pending.Scale(-end.step)
		r.addDamped()
	}
	return found, nil
}

func (r *sqnRun) record(step, from, to float64) {
	if r.shrinker != nil {
		r.shrinker.moved(step, r.direction, from, to)
	}
	if r.settings.Interval == 0 {
		r.pending.AddScaled(-step, r.gradient)
		r.since++
	}
}

// Diagnostics implements [Diagnoser].
func (r *sqnRun) Diagnostics() map[string]float64 {
	d := map[string]float64{"pairs": r.hessian.added, "skipped_pairs": r.skipped}
	if r.shrinker != nil {
		d["step_factor"] = r.shrinker.share
	}
	return d
}
