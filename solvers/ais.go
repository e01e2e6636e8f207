package solvers

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/samplers"
)

// AIS is adaptive importance sampling for optimisation (Akyıldız, Mariño and Míguez, 2017,
// Algorithm 1). It needs no gradient. Each step resamples a population by weight, moves each
// particle by the proposal q = N(parent, σ²I), and weighs it on the whole data set by
//
//	log W = −f(particle)/λ − log q(particle | parent).
//
// The iterate is the weighted mean of the particles. A loss that is NaN or infinite gets weight 0.
//
// By default it goes beyond the paper in three ways, which [AIS.Paper] turns off: resampling is
// systematic, the proposal shrinks, and the answer is an average of the iterates. None of them
// depends on the length of the run, so a run can be extended.
type AIS struct {
	// Particles is the size of the population; 0 means 100.
	Particles int
	// Lambda is the temperature λ, in units of the loss. 0 means (median − lowest loss)/(10√d) at
	// each step: cold enough for the loss to outweigh log q, whatever the objective's scale.
	Lambda float64
	// Sigma is the standard deviation σ of the first proposal; 0 means 0.1.
	Sigma float64
	// Shrink is s in σₜ = σ/(1 + st); 0 means 0.02.
	Shrink float64
	// Sampler draws the moves; nil means samplers.MC.
	Sampler samplers.Sampler

	// FixedSigma keeps the proposal from shrinking.
	FixedSigma bool
	// Multinomial draws parents independently.
	Multinomial bool
	// LastIterate makes the last iterate the answer, in place of an average with weights that grow as t³.
	LastIterate bool
}

// Paper returns the same settings in the paper's exact form. The paper also fixes Lambda.
func (a AIS) Paper() AIS {
	a.FixedSigma, a.Multinomial, a.LastIterate = true, true, true
	return a
}

// String returns the name of the solver on the command line.
func (AIS) String() string { return "ais" }

// GradientFree implements [GradientFree].
func (AIS) GradientFree() {}

// Start implements [Solver].
func (a AIS) Start(problem Problem) (Run, error) {
	return a.start(problem, func(dataRows int) (int, error) { return dataRows, nil })
}

// mostParticleValues bounds a population, of which two are held: 512 MB in all.
const mostParticleValues = 1 << 25

// start begins a run whose minibatch size follows from the size of the data set.
func (a AIS) start(problem Problem, batch func(dataRows int) (int, error)) (Run, error) {
	if problem.Objective == nil || problem.Theta == nil || problem.Theta.Len() == 0 {
		return nil, errors.New("importance sampling needs an objective and at least one parameter")
	}
	if !problem.Theta.Finite() {
		return nil, fmt.Errorf("a start value is %w; start from finite parameters", ErrNotFinite)
	}
	if a.FixedSigma && a.Shrink != 0 {
		return nil, errors.New("the proposal cannot both shrink and stay fixed; unset Shrink or FixedSigma")
	}
	a.Particles, a.Sigma = cmp.Or(a.Particles, 100), cmp.Or(a.Sigma, 0.1)
	if !a.FixedSigma {
		a.Shrink = cmp.Or(a.Shrink, 0.02)
	}
	if a.Sampler == nil {
		a.Sampler = samplers.MC{}
	}
	dim := problem.Theta.Len()
	if err := a.check(dim); err != nil {
		return nil, err
	}
	rows, err := batch(problem.Objective.Traits().Rows)
	if err != nil {
		return nil, err
	}
	return newPopulationRun(a, problem, rows), nil
}

func (a AIS) check(dim int) error {
	if err := cmp.Or(nonNegative("Lambda", a.Lambda), nonNegative("Sigma", a.Sigma), nonNegative("Shrink", a.Shrink)); err != nil {
		return err
	}
	switch most := mostParticleValues / dim; {
	case a.Particles < 2:
		return fmt.Errorf("the number of particles is %d; importance sampling compares them, so it needs at least 2", a.Particles)
	case a.Particles > most:
		return fmt.Errorf("importance sampling holds every particle, and %d of %d parameters are past its limit of 512 MB; use at most %d, or evolution strategies, which hold none",
			a.Particles, dim, most)
	}
	return a.Sampler.Fill(nil, samplers.Block{N: a.Particles, D: dim, Normal: true})
}
