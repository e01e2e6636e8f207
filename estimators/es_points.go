package estimators

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// mostHeld is how many numbers of the directions are held at once (64 MB). A larger block is drawn
// again from its key whenever a row is needed, so that memory does not grow with the sample count.
var mostHeld = 1 << 23

// perturbations is the [Population] of one ES estimate: θ + σε for each direction, each followed by
// θ − σε if mirror is set, and last θ itself if centre is set.
type perturbations struct {
	sampler        samplers.Sampler
	mirror, centre bool

	block samplers.Block
	theta *vec.Vector
	sigma float64
	held  []float64 // the whole block, or empty if it is too large
	sum   []float64

	mutex sync.Mutex
	spare [][]float64 // rows that no worker is using
	err   error       // the first failure to draw a row
}

// pairsOf finds out whether a sampler makes pairs that point in opposite directions. It looks at the
// points, so that it also knows a sampler from another module.
func pairsOf(sampler samplers.Sampler) (opposite, sameLength bool) {
	const dim, tolerance = 64, 1e-9
	pair := make([]float64, 2*dim)
	if sampler.Fill(pair, samplers.Block{N: 2, D: dim, Normal: true}) != nil {
		return false, false
	}
	first, second := floats.Norm(pair[:dim], 2), floats.Norm(pair[dim:], 2)
	return floats.Dot(pair[:dim], pair[dim:]) < (tolerance-1)*first*second, math.Abs(first-second) < tolerance
}

func (p *perturbations) perDirection() int {
	if p.mirror {
		return 2
	}
	return 1
}

func (p *perturbations) count() int {
	if p.centre {
		return p.block.N*p.perDirection() + 1
	}
	return p.block.N * p.perDirection()
}

func (p *perturbations) resize(samples, dim int) error {
	p.block = samplers.Block{N: samples / p.perDirection(), D: dim, Normal: true}
	return p.sampler.Fill(nil, p.block)
}

// draw moves the population to new directions around theta.
func (p *perturbations) draw(key samplers.Key, theta *vec.Vector, sigma float64) error {
	p.block.Key, p.theta, p.sigma, p.held, p.err = key, theta, sigma, p.held[:0], nil
	if p.block.N > mostHeld/max(p.block.D, 1) {
		return nil
	}
	p.held = slices.Grow(p.held, p.block.N*p.block.D)[:p.block.N*p.block.D]
	return p.sampler.Fill(p.held, p.block)
}

// withDirection lends direction i to use.
func (p *perturbations) withDirection(i int, use func(direction []float64)) {
	if len(p.held) > 0 {
		use(p.held[i*p.block.D:][:p.block.D])
		return
	}
	var row []float64
	p.mutex.Lock()
	if last := len(p.spare) - 1; last >= 0 {
		row, p.spare = p.spare[last], p.spare[:last]
	}
	p.mutex.Unlock()
	row = slices.Grow(row[:0], p.block.D)[:p.block.D]
	block := p.block
	block.First = i
	err := p.sampler.Fill(row, block)
	use(row)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.spare = append(p.spare, row)
	if p.err == nil {
		p.err = err
	}
}

// Member implements [Population].
func (p *perturbations) Member(i int, theta *vec.Vector) {
	theta.Copy(p.theta)
	if p.centre && i == p.count()-1 {
		return
	}
	step := p.sigma
	if p.mirror && i%2 == 1 {
		step = -step
	}
	p.withDirection(i/p.perDirection(), func(direction []float64) {
		if single := theta.Float32s(); single != nil {
			for j, x := range direction {
				single[j] += float32(step * x)
			}
			return
		}
		floats.AddScaled(theta.Float64s(), step, direction)
	})
}

// combine sets gradient to scale · Σ weightᵢ εᵢ, summed in the members' order.
func (p *perturbations) combine(weights []float64, scale float64, gradient *vec.Vector) error {
	p.sum = slices.Grow(p.sum[:0], p.block.D)[:p.block.D]
	clear(p.sum)
	for i := range p.block.N {
		weight := weights[i]
		if p.mirror {
			weight = weights[2*i] - weights[2*i+1]
		}
		p.withDirection(i, func(direction []float64) { floats.AddScaled(p.sum, scale*weight, direction) })
	}
	gradient.Copy(vec.Of(p.sum))
	return p.err
}
