package estimators

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// ES is the evolution-strategies estimator (Rowland et al., 2018, eq. 6). From losses alone it
// estimates the gradient of the smoothed objective E[f(θ + σε)], ε ~ N(0, I), as
//
//	1/(nσ) Σᵢ (f(θ + σεᵢ) − b) εᵢ
//
// where the [Form] decides the baseline b and how the εᵢ pair up. Without shaping it is unbiased
// when the sampler's marginals are Gaussian; fixed-length and Hadamard directions are not.
//
// All points share one draw of the objective's noise and one minibatch. The loss that it reports is
// their mean, except that a request for no gradient evaluates θ alone. A loss that is NaN or
// infinite counts as the worst of its population.
type ES struct {
	// Sampler draws the directions; nil means samplers.MC.
	Sampler samplers.Sampler
	// Samples is n, the number of perturbed points, so an antithetic pair is 2; 0 means 32.
	Samples int
	// Sigma is the width of the smoothing; 0 means 0.1.
	Sigma float64
	// Schedule, if not nil, gives the factor on Sigma at each step.
	Schedule func(step int) float64
	Form     Form
	Shaping  Shaping
}

// Form is the control variate of [ES].
type Form int

// The forms of [ES].
const (
	// Antithetic evaluates θ + σε and θ − σε for n/2 directions. A sampler that makes opposite
	// pairs itself supplies all n, and if it couples their lengths then b = f(θ).
	Antithetic Form = iota
	// ForwardDifference has n directions and b = f(θ), which costs one more evaluation.
	ForwardDifference
	// Vanilla has n directions and b = 0.
	Vanilla
)

// String returns the name of the estimator on the command line.
func (ES) String() string { return "es" }

// Bind implements [Estimator].
func (e ES) Bind(objective Objective) (Source, error) {
	e.Sampler, e.Samples, e.Sigma = orMC(e.Sampler), cmp.Or(e.Samples, 32), cmp.Or(e.Sigma, 0.1)
	switch {
	case !positive(e.Sigma):
		return nil, fmt.Errorf("the smoothing width sigma is %v; it must be positive and finite", e.Sigma)
	case e.Form < Antithetic || e.Form > Vanilla:
		return nil, fmt.Errorf("there is no form %d; use Antithetic, ForwardDifference or Vanilla", e.Form)
	case e.Shaping < NoShaping || e.Shaping > StdDevShaping:
		return nil, fmt.Errorf("there is no shaping %d; use NoShaping, RankShaping or StdDevShaping", e.Shaping)
	}
	source := &esSource{settings: e, objective: objective}
	source.points.sampler = e.Sampler
	source.points.centre = e.Form == ForwardDifference
	if e.Form == Antithetic {
		opposite, sameLength := pairsOf(e.Sampler)
		source.points.mirror, source.points.centre = !opposite, opposite && !sameLength
	}
	if err := source.resize(e.Samples); err != nil {
		return nil, err
	}
	return source, nil
}

func positive(x float64) bool { return x > 0 && !math.IsInf(x, 1) }

type esSource struct {
	settings  ES
	objective Objective
	points    perturbations
	losses    []float64
	nonFinite [1]float64
}

// objectiveStream keeps the objective's own noise independent of the directions.
const objectiveStream = 1 << 32

func (s *esSource) Abilities() Abilities {
	return Abilities{Sampler: s.settings.Sampler, Samples: s.settings.Samples}
}

// Warning is the sampler's advice about the block of directions, or "".
func (s *esSource) Warning() string {
	if warner, ok := s.settings.Sampler.(samplers.Warner); ok {
		return warner.Warning(s.points.block.N, s.points.block.D)
	}
	return ""
}

// resize checks a sample count and makes room for it.
func (s *esSource) resize(samples int) error {
	const mostSamples = 1 << 24
	switch {
	case samples < 1 || samples > mostSamples:
		return fmt.Errorf("the sample count is %d; it must be from 1 to %d", samples, mostSamples)
	case s.settings.Form == Antithetic && samples%2 != 0:
		return fmt.Errorf("the sample count is %d, but antithetic evolution strategies evaluate pairs; use an even count, or the forward-difference form", samples)
	case s.settings.Form == Vanilla && s.settings.Shaping != NoShaping && samples == 1:
		return fmt.Errorf("%w: shaping compares losses, so it needs at least 2 samples", ErrUnsupported)
	}
	if err := s.points.resize(samples, s.objective.Traits().Dim); err != nil {
		return err
	}
	s.losses = slices.Grow(s.losses[:0], s.points.count())[:s.points.count()]
	return nil
}

func (s *esSource) Estimate(r Request) (Estimate, error) {
	if r.Direction != nil {
		return Estimate{}, fmt.Errorf("%w: evolution strategies give no Hessian products; use a first-order solver", ErrUnsupported)
	}
	query := Query{Theta: r.Theta, Noise: r.Key.Sub(objectiveStream), Batch: r.Key, Terms: r.Terms}
	if r.Gradient == nil {
		return s.objective.Evaluate(query)
	}
	samples, sigma := cmp.Or(r.Samples, s.settings.Samples), s.settings.Sigma
	if s.settings.Schedule != nil {
		if sigma *= s.settings.Schedule(int(r.Key.Step)); !positive(sigma) {
			return Estimate{}, fmt.Errorf("the schedule makes sigma %v at step %d; it must stay positive and finite", sigma, r.Key.Step)
		}
	}
	if err := s.resize(samples); err != nil {
		return Estimate{}, err
	}
	if err := s.points.draw(r.Key, r.Theta, sigma); err != nil {
		return Estimate{}, err
	}
	cost, err := s.objective.Losses(query, &s.points, s.losses)
	if err != nil {
		return Estimate{Cost: cost}, err
	}
	loss := s.weigh(samples)
	err = s.points.combine(s.losses, 1/(float64(samples)*sigma), r.Gradient)
	return Estimate{Loss: loss, Cost: cost}, err
}

// weigh turns the losses into the weights of their directions, and returns the mean loss. If no loss
// is finite, all of these are NaN.
func (s *esSource) weigh(samples int) (mean float64) {
	worst := math.NaN()
	for i, loss := range s.losses {
		if math.IsNaN(loss) || math.IsInf(loss, 0) {
			s.losses[i] = math.Inf(1)
			s.nonFinite[0]++
		} else if math.IsNaN(worst) || loss > worst {
			worst = loss
		}
	}
	for _, loss := range s.losses[:samples] {
		mean += min(loss, worst) / float64(samples)
	}
	s.settings.Shaping.apply(s.losses, worst)
	if s.points.centre {
		for i := range samples {
			s.losses[i] -= s.losses[samples]
		}
	}
	return mean
}

// Diagnostics counts the losses so far that were NaN or infinite.
func (s *esSource) Diagnostics() map[string]float64 {
	return map[string]float64{"non_finite": s.nonFinite[0]}
}

func (s *esSource) State() vec.State { return vec.State{"non_finite": vec.Of(s.nonFinite[:])} }

func (s *esSource) Restore(saved vec.State) error { return s.State().Load(saved) }
