package estimators_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// predators is the negative ELBO of Beatson and Adams' section 7.1, with hand-written sensitivities.
// θ holds the means and log sds of the six unknowns, in units of the prior.
type predators struct {
	estimators.Objective
	observed [5][2]float64
}

var (
	priorLow  = [6]float64{1, 0.4, 0.8, 0.4, 1.5, 0.4}
	priorHigh = [6]float64{1.5, 0.6, 1.2, 0.6, 2, 0.6}
)

// populations holds each species' size, and then its derivatives by the unknowns.
type populations [2][7]float64

func (u populations) plus(h float64, v *populations) (sum populations) {
	for i := range 7 {
		sum[0][i], sum[1][i] = u[0][i]+h*v[0][i], u[1][i]+h*v[1][i]
	}
	return sum
}

func (u populations) rate(p *[6]float64) (d populations) {
	x, y := u[0][0], u[1][0]
	prey, predator := p[2]-p[3]*y, p[4]*x-p[5]
	d[0][0], d[1][0] = x*prey, y*predator
	for i := 1; i < 7; i++ {
		d[0][i], d[1][i] = prey*u[0][i]-p[3]*x*u[1][i], p[4]*y*u[0][i]+predator*u[1][i]
	}
	d[0][3], d[0][4], d[1][5], d[1][6] = d[0][3]+x, d[0][4]-x*y, d[1][5]+x*y, d[1][6]-y
	return d
}

// solvePredators runs RK4 to time 5, and interpolates linearly to the times 1, …, 5.
func solvePredators(p *[6]float64, steps int) (at [5]populations) {
	u, h, next := populations{{p[0], 1}, {p[1], 0, 1}}, 5/float64(steps), 0
	for step := 1; step <= steps; step++ {
		k1 := u.rate(p)
		k2 := u.plus(h/2, &k1).rate(p)
		k3 := u.plus(h/2, &k2).rate(p)
		k4 := u.plus(h, &k3).rate(p)
		for i := range 7 {
			k1[0][i] += 2*(k2[0][i]+k3[0][i]) + k4[0][i]
			k1[1][i] += 2*(k2[1][i]+k3[1][i]) + k4[1][i]
		}
		for ; next < 5 && (next+1)*steps <= 5*step; next++ {
			at[next] = u.plus((float64(next+1)-h*float64(step-1))/6, &k1)
		}
		u = u.plus(h/6, &k1)
	}
	return at
}

func newPredators(seed uint64) *predators {
	random := rand.New(rand.NewPCG(seed, 0))
	var truth [6]float64
	for i := range truth {
		truth[i] = priorLow[i] + random.Float64()*(priorHigh[i]-priorLow[i])
	}
	m := new(predators)
	for t, u := range solvePredators(&truth, 10000) {
		m.observed[t] = [2]float64{u[0][0] + 0.1*random.NormFloat64(), u[1][0] + 0.1*random.NormFloat64()}
	}
	return m
}

func rk4Steps(level int) float64 { return float64(int(2)<<level + 1) }

func (*predators) Traits() estimators.Traits {
	return estimators.Traits{Dim: 12, Noise: 6, Gradient: true, Levels: &estimators.Levels{Count: 9, Cost: rk4Steps}}
}

func (m *predators) Evaluate(q estimators.Query) (estimate estimators.Estimate, err error) {
	noise := make([]float64, 6*q.Samples)
	if err := q.Sampler.Fill(noise, samplers.Block{Key: q.Noise, N: q.Samples, D: 6, Normal: true}); err != nil {
		return estimate, err
	}
	if q.Terms == nil {
		q.Terms = []estimators.Term{{Level: 8, Weight: 1}}
	}
	theta, gradient := q.Theta.Float64s(), make([]float64, 12)
	for _, term := range q.Terms {
		estimate.Cost += rk4Steps(term.Level)
		weight := term.Weight / float64(q.Samples)
		for sample := range q.Samples {
			var p, unit, spread [6]float64
			for i := range p {
				sd := math.Exp(theta[6+i])
				unit[i], spread[i] = (priorHigh[i]-priorLow[i])/math.Sqrt(12), sd*noise[6*sample+i]
				p[i] = (priorLow[i]+priorHigh[i])/2 + unit[i]*(theta[i]+spread[i])
				estimate.Loss += weight * ((theta[i]*theta[i]+sd*sd-1)/2 - theta[6+i])
				gradient[i] += weight * theta[i]
				gradient[6+i] += weight * (sd*sd - 1)
			}
			for t, u := range solvePredators(&p, int(rk4Steps(term.Level))) {
				for species, size := range u {
					residual := (size[0] - m.observed[t][species]) / 0.1
					estimate.Loss += weight * residual * residual / 2
					for i := range p {
						slope := weight * residual / 0.1 * size[1+i] * unit[i]
						gradient[i] += slope
						gradient[6+i] += slope * spread[i]
					}
				}
			}
		}
	}
	if q.Gradient != nil {
		q.Gradient.Copy(vec.Of(gradient))
	}
	return estimate, nil
}

// predatorRun is a fit in progress, and the source that its solver draws on.
type predatorRun struct {
	estimators.Source
	model *predators
	theta *vec.Vector
	run   solvers.Run
	key   samplers.Key
	cost  float64 // in full gradients
}

func (p *predatorRun) Estimate(r estimators.Request) (estimators.Estimate, error) {
	estimate, err := p.Source.Estimate(r)
	p.cost += estimate.Cost / 513
	return estimate, err
}

func startPredators(t testing.TB, seed uint64, estimator estimators.Estimator, solver solvers.Solver) *predatorRun {
	p := &predatorRun{model: newPredators(seed), theta: vec.Of(make([]float64, 12)), key: samplers.Key{Seed: seed}}
	var err error
	p.Source, err = estimator.Bind(p.model)
	require.NoError(t, err)
	p.run, err = solver.Start(solvers.Problem{Theta: p.theta, Source: p, Objective: p.model})
	require.NoError(t, err)
	return p
}

// spend steps until the cost reaches the budget, and returns the loss at full accuracy.
func (p *predatorRun) spend(t testing.TB, budget float64) float64 {
	for ; p.cost < budget; p.key.Step++ {
		_, err := p.run.Step(p.key)
		require.NoError(t, err)
	}
	estimate, err := p.model.Evaluate(estimators.Query{Theta: p.theta, Sampler: samplers.Sobol{}, Samples: 64})
	require.NoError(t, err)
	return estimate.Loss
}

var (
	predatorNoise   = estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 8}
	predatorSolvers = []solvers.Solver{solvers.SGD{Rate: 0.002}, solvers.Adam{Rate: 0.05}}
)

func TestTelescopeFitsLotkaVolterraAtAFifthOfTheCost(t *testing.T) {
	const budget = 70
	for _, solver := range predatorSolvers {
		full := startPredators(t, 0, predatorNoise, solver).spend(t, 5*budget)
		run := startPredators(t, 0, estimators.Telescope{Estimator: predatorNoise}, solver)
		assert.Less(t, run.spend(t, budget), full+0.1, solver)
		figures := run.Source.(solvers.Diagnoser).Diagnostics()
		assert.Positive(t, figures["overflows"])
		assert.GreaterOrEqual(t, figures["first_level"], 2.0, "3 and 5 steps are unstable")

		coarse := startPredators(t, 0, estimators.Truncated{Estimator: predatorNoise, Level: 3}, solver)
		assert.Greater(t, coarse.spend(t, budget/2), full+0.5, "17 steps are biased")
	}
}

// BenchmarkTelescopeLotkaVolterra reports, over 5 seeds, how many times less it costs than the full
// gradient to come within 0.5 nat of where 600 full steps end, and to stay there up to three times
// that cost. Tuning is included.
func BenchmarkTelescopeLotkaVolterra(b *testing.B) {
	costTo := func(run *predatorRun, target float64) float64 {
		since := math.Inf(1)
		for budget := 5.0; budget < min(3*since, 600); budget *= 1.15 {
			if run.spend(b, budget) > target {
				since = math.Inf(1)
			} else {
				since = min(since, run.cost)
			}
		}
		return since
	}
	for _, solver := range predatorSolvers {
		b.Run(fmt.Sprint(solver), func(b *testing.B) {
			savings := map[string][]float64{}
			for b.Loop() {
				for seed := range uint64(5) {
					target := startPredators(b, seed, predatorNoise, solver).spend(b, 600) + 0.5
					full := costTo(startPredators(b, seed, predatorNoise, solver), target)
					for name, telescope := range map[string]estimators.Telescope{
						"single": {}, "stratified": {Stratified: true}, "even-pace": {MaxBackoff: 1}, "roulette": {Roulette: true},
					} {
						telescope.Estimator = predatorNoise
						savings[name] = append(savings[name], full/costTo(startPredators(b, seed, telescope, solver), target))
					}
				}
			}
			for name, ratios := range savings {
				slices.Sort(ratios)
				b.ReportMetric(ratios[0], name+"-least")
				b.ReportMetric(ratios[len(ratios)/2], name+"-median")
			}
		})
	}
}
