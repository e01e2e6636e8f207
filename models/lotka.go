package models

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/layers"
)

// LotkaVolterra is variational inference for the predator-prey equations (Beatson and Adams, 2019,
// section 7.1):
//
//	du₁/dt = A·u₁ − B·u₁·u₂        du₂/dt = C·u₁·u₂ − D·u₂
//
// The six unknowns are u₁ and u₂ at the first time, A, B, C and D. The prior and the approximate
// posterior are diagonal Gaussians, and a draw is reflected at 0. The equations are solved by RK4 and
// interpolated linearly to the times of the observations, which have Gaussian errors.
//
// Make one with [SimulateLotkaVolterra] or [ObservedLotkaVolterra].
type LotkaVolterra struct {
	// Times are in order. Prey and Predators have an entry for each, which is NaN if it is missing.
	Times, Prey, Predators []float64
	// Noise is the standard deviation of an observation. If it is 0, each species' is learnt.
	Noise float64
	// Guess is the prior's mean and also its standard deviation. The zero value is the paper's prior.
	Guess [6]float64
	// Horizon is the number of steps at full accuracy; 0 means 513.
	Horizon int
}

// The paper draws the true unknowns uniformly between these.
var (
	lotkaLow  = [6]float64{1, 0.4, 0.8, 0.4, 1.5, 0.4}
	lotkaHigh = [6]float64{1.5, 0.6, 1.2, 0.6, 2, 0.6}
)

// Levels returns the number of steps at each level of accuracy: 3, 5, 9 and so on to the horizon.
func (m LotkaVolterra) Levels() []float64 { return doubling(3, cmp.Or(m.Horizon, 513)) }

// Loss is the negative ELBO, in nats. It is the model to fit.
func (m LotkaVolterra) Loss(b *graph.Builder) *gorgonia.Node {
	m.check(b)
	levels := m.Levels()
	steps := graph.Gather(b.Constant(levels), b.Levels(levels...))
	solution := m.solve(b, steps, m.Times)

	var observed, present []float64
	for i := range m.Times {
		for _, count := range []float64{m.Prey[i], m.Predators[i]} {
			if math.IsNaN(count) {
				observed, present = append(observed, 0), append(present, 0)
			} else {
				observed, present = append(observed, count), append(present, 1)
			}
		}
	}
	likelihood := distributions.Normal{Mean: solution, LogScale: m.logNoise(b)}.LogProb(b.Constant(observed, len(m.Times), 2))

	q, prior := m.Posterior(b), m.prior()
	sd := b.Constant(prior.sd[:])
	standardised := distributions.Normal{Mean: graph.Div(graph.Sub(q.Mean, b.Constant(prior.mean[:])), sd), Scale: graph.Div(q.Scale, sd)}
	return graph.Sub(graph.Sum(standardised.KLToStandard()), graph.Sum(graph.Mul(likelihood, b.Constant(present, len(m.Times), 2))))
}

// Posterior returns the approximate posterior of the six unknowns.
func (m LotkaVolterra) Posterior(b *graph.Builder) distributions.Normal {
	prior := m.prior()
	positive := func(name string, start [6]float64) *gorgonia.Node {
		for i := range start {
			start[i] = math.Log(math.Expm1(start[i] / prior.unit[i]))
		}
		return graph.Mul(b.Constant(prior.unit[:]), graph.Softplus(b.Param(name, graph.InitValues(start[:]...), 6)))
	}
	return distributions.Normal{Mean: positive("mean", prior.mean), Scale: positive("sd", prior.startSD)}
}

// Solve returns the prey and the predators, a row for each time, for one draw from the approximate
// posterior and at full accuracy. The times must not come before the first observation.
func (m LotkaVolterra) Solve(b *graph.Builder, times ...float64) *gorgonia.Node {
	m.check(b)
	return m.solve(b, nil, times)
}

func (m LotkaVolterra) solve(b *graph.Builder, steps *gorgonia.Node, times []float64) *gorgonia.Node {
	unknowns := graph.Abs(m.Posterior(b).Sample(b, "unknowns"))
	rate := func(i int) *gorgonia.Node { return graph.Index(unknowns, 0, 2+i) }
	growth, predation, conversion, death := rate(0), rate(1), rate(2), rate(3)
	return layers.ODE{
		Start: m.Times[0], Steps: int(slices.Max(m.Levels())), Trips: steps, Interpolate: true,
		Field: func(_, u *gorgonia.Node) *gorgonia.Node {
			prey, predators := graph.Index(u, 0, 0), graph.Index(u, 0, 1)
			return graph.Stack(0,
				graph.Mul(prey, graph.Sub(growth, graph.Mul(predation, predators))),
				graph.Mul(predators, graph.Sub(graph.Mul(conversion, prey), death)))
		},
	}.Solve(b, graph.Slice(unknowns, 0, 0, 2), times...)
}

func (m LotkaVolterra) logNoise(b *graph.Builder) *gorgonia.Node {
	if m.Noise != 0 {
		return b.Scalar(math.Log(m.Noise))
	}
	var start []float64
	for _, counts := range [][]float64{m.Prey, m.Predators} {
		start = append(start, math.Log(stat.StdDev(slices.DeleteFunc(slices.Clone(counts), math.IsNaN), nil)/2))
	}
	return b.Param("logNoise", graph.InitValues(start...), 2)
}

func (m LotkaVolterra) check(b *graph.Builder) {
	checkHorizon(b, m.Levels())
	switch {
	case len(m.Times) < 2 || len(m.Prey) != len(m.Times) || len(m.Predators) != len(m.Times):
		b.Failf("there are %d times, %d counts of prey and %d of predators; give at least 2 times, with both counts for each",
			len(m.Times), len(m.Prey), len(m.Predators))
	case !(m.Noise >= 0) || math.IsInf(m.Noise, 0):
		b.Failf("the noise is %v; it must be positive and finite, or 0 to learn it", m.Noise)
	case m.Guess != [6]float64{} && !(slices.Min(m.Guess[:]) > 0):
		b.Failf("the guess is %v; all six unknowns must be positive", m.Guess)
	}
}

// lotkaPrior also has the unit that each unknown is learnt in, and the posterior's first spread.
type lotkaPrior struct{ mean, sd, unit, startSD [6]float64 }

func (m LotkaVolterra) prior() (p lotkaPrior) {
	for i, guess := range m.Guess {
		if m.Guess == [6]float64{} {
			p.mean[i], p.sd[i], p.unit[i], p.startSD[i] = (lotkaLow[i]+lotkaHigh[i])/2, (lotkaHigh[i]-lotkaLow[i])/math.Sqrt(12), 1, 0.1
		} else {
			p.mean[i], p.sd[i], p.unit[i], p.startSD[i] = guess, guess, guess, guess/100
		}
	}
	return p
}
