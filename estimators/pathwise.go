package estimators

import (
	"cmp"
	"fmt"

	"github.com/quasigrad/quasigrad/samplers"
)

// Pathwise is the reparameterisation estimator: the mean of ∇f(noiseᵢ; θ) over the samples
// (Kingma and Welling, 2014). It is unbiased when the sampler's marginals are right.
type Pathwise struct {
	Sampler samplers.Sampler // nil means samplers.MC
	Samples int              // 0 means 1
}

// Bind implements [Estimator].
func (p Pathwise) Bind(objective Objective) (Source, error) {
	traits := objective.Traits()
	switch {
	case !traits.Gradient:
		return nil, fmt.Errorf("%w: the objective has no gradient; use evolution strategies, AIS or ANIS", ErrUnsupported)
	case traits.Discrete:
		return nil, fmt.Errorf("%w: the model has a draw that cannot be reparameterised, so the pathwise gradient is biased; use the score estimator", ErrUnsupported)
	case traits.Noise == 0 && (p.Sampler != nil || p.Samples > 1):
		return nil, fmt.Errorf("%w: the model has no noise for a sampler to fill; leave the sampler and the sample count unset", ErrUnsupported)
	}
	abilities, err := drawing(p.Sampler, p.Samples, traits.Noise)
	if err != nil {
		return nil, err
	}
	abilities.Hessian, abilities.Consistent = traits.Hessian, true
	return &pathwiseSource{objective, abilities}, nil
}

// drawing fills in the defaults of a sampler and a sample count, and checks them for a dimension.
func drawing(sampler samplers.Sampler, samples, dim int) (Abilities, error) {
	if samples < 0 {
		return Abilities{}, fmt.Errorf("the sample count is %d; it must be at least 1", samples)
	}
	if sampler == nil {
		sampler = samplers.MC{}
	}
	abilities := Abilities{Sampler: sampler, Samples: max(samples, 1)}
	return abilities, sampler.Fill(nil, samplers.Block{N: abilities.Samples, D: max(dim, 1), Normal: true})
}

// query is the evaluation that answers the request directly.
func (a Abilities) query(r Request) Query {
	return Query{
		Theta: r.Theta, Noise: r.Key, Batch: r.Key, Terms: r.Terms,
		Sampler: a.Sampler, Samples: cmp.Or(r.Samples, a.Samples),
		Gradient: r.Gradient, Direction: r.Direction, Product: r.Product,
	}
}

type pathwiseSource struct {
	objective Objective
	abilities Abilities
}

func (s *pathwiseSource) Abilities() Abilities { return s.abilities }

func (s *pathwiseSource) Estimate(r Request) (Estimate, error) {
	return s.objective.Evaluate(s.abilities.query(r))
}
