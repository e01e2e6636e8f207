package solvers

import (
	"cmp"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/update"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// firstOrder is a run that takes one gradient a step and applies a fused update rule to it.
type firstOrder struct {
	*ledger
	rule     update.Rule
	schedule Schedule
	autoStop bool
	// fill writes the rule's scalars for step t, counted from 1, given the schedule's factor and
	// the estimator's damping.
	fill func(scalars []float64, t, factor, damping float64)

	problem  Problem
	gradient *vec.Vector
	updater  update.Updater
	scalars  []float64
	steps    float64
	monitor  *monitor
}

func (r *firstOrder) start(p Problem, settings ...error) (Run, error) {
	_, err := factor(r.schedule, 0, p.Steps)
	if err := cmp.Or(cmp.Or(settings...), p.checkForGradients(), err); err != nil {
		return nil, err
	}
	r.problem, r.gradient, r.scalars = p, p.Theta.Zeros(), make([]float64, r.rule.Scalars)
	r.ledger = newLedger(p.Theta)
	r.counter("steps", &r.steps)
	if r.autoStop {
		r.monitor = newMonitor(r.ledger, p, 256, 0)
	}
	vectors := []*vec.Vector{p.Theta, r.gradient}
	for _, name := range r.rule.Moments {
		vectors = append(vectors, r.vector(name))
	}
	r.updater = update.Bind(r.rule, p.Threads, vectors...)
	return r, nil
}

func (r *firstOrder) Step(key samplers.Key) (Report, error) {
	p, step := &r.problem, int(r.steps)
	estimate, err := estimateFinite(p.Source, estimators.Request{Theta: p.Theta, Key: key, Gradient: r.gradient}, step)
	if err != nil {
		return Report{Loss: estimate.Loss}, err
	}
	report, err := r.monitor.observe(key, estimate.Loss, r.gradient, 0)
	if err != nil || report.Stop != "" {
		return report, err
	}
	f, err := factor(r.schedule, step, p.Steps)
	if err != nil {
		return report, err
	}
	r.steps++
	r.fill(r.scalars, r.steps, f, cmp.Or(estimate.Damping, 1))
	r.updater.Apply(r.scalars)
	return report, nil
}
