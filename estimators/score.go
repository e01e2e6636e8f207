package estimators

import (
	"cmp"
	"fmt"

	"github.com/quasigrad/quasigrad/samplers"
)

// Score is the score-function estimator, for draws that cannot be reparameterised:
//
//	1/n Σᵢ (f(zᵢ; θ) − bᵢ) ∇log p(zᵢ; θ) + ∂f(zᵢ; θ)/∂θ
//
// It is unbiased only if the baseline bᵢ is independent of zᵢ. With independent points, bᵢ is the
// mean loss of the other n − 1 (leave-one-out). Any other sampler draws two independent sets of n/2
// points, and each set's baseline is the mean loss of the other. Where both apply, [Pathwise] usually
// has far less variance.
type Score struct {
	Sampler samplers.Sampler // nil means samplers.MC
	Samples int              // 0 means 16
}

// String returns the name of the estimator on the command line.
func (Score) String() string { return "score" }

// Bind implements [Estimator].
func (s Score) Bind(objective Objective) (Source, error) {
	traits := objective.Traits()
	if !traits.Score {
		return nil, fmt.Errorf("%w: the model has no draw with a known density, so it has no score function; use the pathwise estimator or evolution strategies", ErrUnsupported)
	}
	source := &scoreSource{objective, Abilities{Sampler: orMC(s.Sampler), Samples: cmp.Or(s.Samples, 16)}, max(traits.Noise, 1)}
	sets, err := source.sets(source.abilities.Samples)
	if err != nil {
		return nil, err
	}
	if _, err := drawing(s.Sampler, source.abilities.Samples/sets, traits.Noise); err != nil {
		return nil, fmt.Errorf("the score estimator draws its %d samples as %d independent sets: %w", source.abilities.Samples, sets, err)
	}
	return source, nil
}

type scoreSource struct {
	objective Objective
	abilities Abilities
	noise     int
}

// sets is the number of independent sets that the samples are drawn as.
func (s *scoreSource) sets(samples int) (int, error) {
	if samples < 2 {
		return 0, fmt.Errorf("the sample count is %d; the score estimator needs at least 2, since each sample's baseline comes from the others", samples)
	}
	if sampler, ok := s.abilities.Sampler.(samplers.Independent); ok && sampler.Independent() {
		return samples, nil
	}
	if samples < 4 || samples%2 != 0 {
		return 0, fmt.Errorf("the sample count is %d, but with coupled points the score estimator draws two equal sets; use an even count of at least 4, or plain Monte Carlo", samples)
	}
	return 2, nil
}

func (s *scoreSource) Abilities() Abilities { return s.abilities }

// Warning is the sampler's advice about one set of points, or "".
func (s *scoreSource) Warning() string {
	sets, err := s.sets(s.abilities.Samples)
	if warner, ok := s.abilities.Sampler.(samplers.Warner); ok && err == nil {
		return warner.Warning(s.abilities.Samples/sets, s.noise)
	}
	return ""
}

func (s *scoreSource) Estimate(r Request) (estimate Estimate, err error) {
	if r.Direction != nil {
		return Estimate{}, fmt.Errorf("%w: the score estimator gives no Hessian products; use a first-order solver", ErrUnsupported)
	}
	query := s.abilities.query(r)
	if query.Score, err = s.sets(query.Samples); err != nil {
		return Estimate{}, err
	}
	return s.objective.Evaluate(query)
}

// String returns the name of the estimator on the command line.
func (Pathwise) String() string { return "pathwise" }
