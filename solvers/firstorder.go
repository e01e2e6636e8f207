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
	rule     update.Rule
	schedule Schedule
	// fill writes the rule's scalars for step t, counted from 1, given the schedule's factor and
	// the estimator's damping.
	fill func(scalars []float64, t, factor, damping float64)

	problem  Problem
	gradient *vec.Vector
	updater  update.Updater
	scalars  []float64
	steps    [1]float64
	state    vec.State
}

func (r *firstOrder) start(p Problem, settings ...error) (Run, error) {
	_, err := factor(r.schedule, 0, p.Steps)
	if err := cmp.Or(cmp.Or(settings...), p.checkForGradients(), err); err != nil {
		return nil, err
	}
	r.problem, r.gradient, r.scalars = p, p.Theta.Zeros(), make([]float64, r.rule.Scalars)
	r.state = vec.State{"steps": vec.Of(r.steps[:])}
	vectors := []*vec.Vector{p.Theta, r.gradient}
	for _, name := range r.rule.Moments {
		r.state[name] = p.Theta.Zeros()
		vectors = append(vectors, r.state[name])
	}
	r.updater = update.Bind(r.rule, p.Threads, vectors...)
	return r, nil
}

func (r *firstOrder) Step(key samplers.Key) (Report, error) {
	p, step := &r.problem, int(r.steps[0])
	estimate, err := estimateFinite(p.Source, estimators.Request{Theta: p.Theta, Key: key, Gradient: r.gradient}, step)
	report := Report{Loss: estimate.Loss}
	if err != nil {
		return report, err
	}
	f, err := factor(r.schedule, step, p.Steps)
	if err != nil {
		return report, err
	}
	r.steps[0]++
	r.fill(r.scalars, r.steps[0], f, cmp.Or(estimate.Damping, 1))
	r.updater.Apply(r.scalars)
	return report, nil
}

func (r *firstOrder) State() vec.State { return r.state }

func (r *firstOrder) Restore(saved vec.State) error { return r.state.Load(saved) }
