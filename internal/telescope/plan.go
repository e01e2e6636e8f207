// Package telescope holds the arithmetic of randomized telescopes (Beatson and Adams, 2019): how a
// level is drawn and weighted, and how the best way to draw is found from measured distances.
package telescope

import "sort"

// Plan is a sequence of levels with a distribution q over its positions 0, 1, …
type Plan interface {
	// Len is the number of positions, or 0 if they never end.
	Len() int
	Level(n int) int
	// Probability is q(n).
	Probability(n int) float64
	// Tail is the probability of position n or a later one.
	Tail(n int) float64
}

// Finite is a [Plan] with a last position.
type Finite struct {
	levels  []int
	q, tail []float64
}

// NewFinite returns the plan whose q is proportional to weights. It leaves out the levels of weight 0.
func NewFinite(levels []int, weights []float64) *Finite {
	p := new(Finite)
	for n, weight := range weights {
		if weight > 0 {
			p.levels, p.q = append(p.levels, levels[n]), append(p.q, weight)
		}
	}
	p.tail = make([]float64, len(p.q))
	var total float64
	for n := len(p.q) - 1; n >= 0; n-- {
		total += p.q[n]
		p.tail[n] = total
	}
	for n := range p.q {
		p.q[n] /= total
		p.tail[n] /= total
	}
	return p
}

func (p *Finite) Len() int                  { return len(p.levels) }
func (p *Finite) Level(n int) int           { return p.levels[n] }
func (p *Finite) Probability(n int) float64 { return p.q[n] }
func (p *Finite) Tail(n int) float64        { return p.tail[n] }

// MostPositions bounds a draw from a plan without end.
const MostPositions = 1 << 24

// Draw turns a uniform u into the last position whose tail exceeds u. A result of [MostPositions]
// stands for that position or any later one.
func Draw(p Plan, u float64) int {
	end := p.Len()
	if end == 0 {
		for end = 1; end <= MostPositions && p.Tail(end) > u; {
			end *= 2
		}
	}
	return min(sort.Search(end-1, func(n int) bool { return p.Tail(n+1) <= u }), MostPositions)
}

// Weights appends to dst the weights of the levels at positions from, …, drawn that make up
// Σ W(n, drawn)·(Lₙ − Lₙ₋₁), with W of eq. 3 for Russian roulette and of eq. 4 otherwise.
func Weights(dst []float64, p Plan, drawn int, roulette bool) (from int, weights []float64) {
	if roulette {
		for n := range drawn {
			// This is 1/Tail(n) − 1/Tail(n+1), without the cancellation.
			dst = append(dst, -p.Probability(n)/p.Tail(n)/p.Tail(n+1))
		}
		return 0, append(dst, 1/p.Tail(drawn))
	}
	w := 1 / p.Probability(drawn)
	if drawn == 0 {
		return 0, append(dst, w)
	}
	return drawn - 1, append(dst, -w, w)
}
