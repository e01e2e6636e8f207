package solvers

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// The independent streams of one step of importance sampling.
const (
	parentStream = iota
	moveStream
	lossNoiseStream
	lossBatchStream
)

// particleSet is an [estimators.Population] held row by row.
type particleSet struct {
	values []float64
	dim    int
}

func (p *particleSet) row(i int) []float64 { return p.values[i*p.dim:][:p.dim] }

func (p *particleSet) Member(i int, theta *vec.Vector) { theta.Copy(vec.Of(p.row(i))) }

// populationRun is a run of AIS or ANIS.
type populationRun struct {
	settings AIS
	problem  Problem
	rows     int // as in estimators.Query

	particles        particleSet
	weights, average []float64
	steps, nonFinite [1]float64

	proposed                        particleSet
	parents                         []int
	logProposal, losses, work, mean []float64
}

func newPopulationRun(settings AIS, problem Problem, rows int) *populationRun {
	n, dim := settings.Particles, problem.Theta.Len()
	r := &populationRun{
		settings: settings, problem: problem, rows: rows,
		particles: particleSet{make([]float64, n*dim), dim}, proposed: particleSet{make([]float64, n*dim), dim},
		weights: make([]float64, n), average: make([]float64, dim), parents: make([]int, n),
		logProposal: make([]float64, n), losses: make([]float64, n), work: make([]float64, n), mean: make([]float64, dim),
	}
	vec.Of(r.average).Copy(problem.Theta)
	for i := range n {
		copy(r.particles.row(i), r.average)
		r.weights[i] = 1 / float64(n)
	}
	return r
}

// Step reports the mean of the population's finite losses.
func (r *populationRun) Step(key samplers.Key) (Report, error) {
	if err := r.propose(key); err != nil {
		return Report{}, err
	}
	query := estimators.Query{
		Theta: r.problem.Theta, Noise: key.Sub(lossNoiseStream), Batch: key.Sub(lossBatchStream), Rows: r.rows,
	}
	if _, err := r.problem.Objective.Losses(query, &r.proposed, r.losses); err != nil {
		return Report{}, err
	}
	finite := r.work[:0]
	for i, loss := range r.losses {
		if !isFinite(loss) {
			r.losses[i] = math.Inf(1)
			r.nonFinite[0]++
		} else {
			finite = append(finite, loss)
		}
	}
	if len(finite) == 0 {
		return Report{Loss: math.NaN()}, fmt.Errorf("the loss is %w at all %d particles; start where it is finite, or lower sigma", ErrNotFinite, len(r.losses))
	}
	r.reweigh(finite)
	r.particles, r.proposed = r.proposed, r.particles
	r.advance()
	return Report{Loss: floats.Sum(finite) / float64(len(finite))}, nil
}

func (r *populationRun) sigma() float64 {
	return r.settings.Sigma / (1 + r.settings.Shrink*r.steps[0])
}

// propose draws from the mixture Σ wᵢ q(· | particleᵢ).
func (r *populationRun) propose(key samplers.Key) error {
	random := rand.New(rand.NewPCG(key.Sub(parentStream).Hash(), 0))
	resample(r.parents, floats.CumSum(r.work, r.weights), r.settings.Multinomial, random)
	block := samplers.Block{Key: key.Sub(moveStream), N: len(r.parents), D: r.proposed.dim, Normal: true}
	if err := r.settings.Sampler.Fill(r.proposed.values, block); err != nil {
		return err
	}
	for i, parent := range r.parents {
		move := r.proposed.row(i)
		r.logProposal[i] = -floats.Dot(move, move) / 2 // up to a constant that all particles share
		floats.AddScaledTo(move, r.particles.row(parent), r.sigma(), move)
	}
	return nil
}

// resample picks parents in proportion to their weights. Systematic resampling uses one uniform
// number for all, so each particle's number of children is within 1 of its expectation.
func resample(parents []int, cumulative []float64, multinomial bool, random *rand.Rand) {
	total, offset := cumulative[len(cumulative)-1], random.Float64()
	for i := range parents {
		u := (float64(i) + offset) / float64(len(parents))
		if multinomial {
			u = random.Float64()
		}
		// 1 − u is above 0 and at most 1, so the search never ends at a weight of 0.
		parents[i], _ = slices.BinarySearch(cumulative, max(1-u, 0x1p-53)*total)
	}
}

// reweigh sets the normalised weights from the losses, of which finite are those below +Inf.
func (r *populationRun) reweigh(finite []float64) {
	lowest, lambda := slices.Min(finite), r.settings.Lambda
	if lambda == 0 {
		slices.Sort(finite)
		lambda = (finite[len(finite)/2] - lowest) / (10 * math.Sqrt(float64(r.proposed.dim)))
	}
	for i, loss := range r.losses {
		r.weights[i] = -r.logProposal[i]
		// Subtracting the lowest loss first keeps log q from being rounded away at λ = 10⁻⁹.
		if loss > lowest {
			r.weights[i] -= (loss - lowest) / min(lambda, math.MaxFloat64)
		}
	}
	highest := slices.Max(r.weights)
	for i, logWeight := range r.weights {
		r.weights[i] = math.Exp(logWeight - highest)
	}
	floats.Scale(1/floats.Sum(r.weights), r.weights)
}

// advance moves θ to the weighted mean, and takes it into the polynomial-decay average of Shamir
// and Zhang (2013), which forgets the start without knowing when the run will end.
func (r *populationRun) advance() {
	clear(r.mean)
	for i, weight := range r.weights {
		if weight > 0 {
			floats.AddScaled(r.mean, weight, r.particles.row(i))
		}
	}
	r.problem.Theta.Copy(vec.Of(r.mean))
	r.steps[0]++
	const power = 3
	share := (power + 1) / (r.steps[0] + power)
	if r.settings.LastIterate {
		share = 1
	}
	floats.Scale(1-share, r.average)
	floats.AddScaled(r.average, share, r.mean)
}

// Finish implements [Finisher].
func (r *populationRun) Finish(theta *vec.Vector) { theta.Copy(vec.Of(r.average)) }

// Diagnostics gives the effective sample size 1/Σw² of the last step, the width of the next
// proposal, and the number of losses so far that were NaN or infinite.
func (r *populationRun) Diagnostics() map[string]float64 {
	return map[string]float64{
		"effective_sample_size": 1 / floats.Dot(r.weights, r.weights),
		"sigma":                 r.sigma(),
		"non_finite":            r.nonFinite[0],
	}
}

// State implements [vec.Stateful].
func (r *populationRun) State() vec.State {
	return vec.State{
		"particles": vec.Of(r.particles.values), "weights": vec.Of(r.weights), "average": vec.Of(r.average),
		"steps": vec.Of(r.steps[:]), "non_finite": vec.Of(r.nonFinite[:]),
	}
}

// Restore implements [vec.Stateful].
func (r *populationRun) Restore(saved vec.State) error { return r.State().Load(saved) }
