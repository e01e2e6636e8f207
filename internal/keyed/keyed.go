// Package keyed makes random bits and random orders as pure functions of a seed.
package keyed

import "math/bits"

// Golden is the increment of SplitMix64 (Steele, Lea and Flood, 2014).
const Golden = 0x9e3779b97f4a7c15

// Mix is the output function of SplitMix64.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Random returns number i of the SplitMix64 stream with the given seed.
func Random(seed, i uint64) uint64 { return Mix(seed + (i+1)*Golden) }

// Below maps random bits to a number from 0 to n-1.
func Below(n, x uint64) uint64 {
	high, _ := bits.Mul64(n, x)
	return high
}

// AddModulo returns (a + b) mod n, for a and b below n.
func AddModulo(a, b, n uint64) uint64 {
	return min(a+b, a+b-n) // the difference wraps around unless a + b ≥ n
}

// Permutation is an order of 0 … n-1: a bijection on the next power of two, repeated until it falls
// below n, then a random rotation, which makes each value exactly uniform.
type Permutation struct {
	n, mask, rotation uint64
	shift             int
	rounds            [4]uint64
}

// NewPermutation returns the order that a seed picks.
func NewPermutation(n, seed uint64) Permutation {
	width := bits.Len64(n - 1)
	p := Permutation{n: n, mask: 1<<width - 1, shift: (width + 1) / 2, rotation: Below(n, Mix(seed))}
	for k := range p.rounds {
		p.rounds[k] = Random(seed, uint64(k)) | 1
	}
	return p
}

// At returns the value at place i.
func (p *Permutation) At(i uint64) uint64 {
	for {
		for _, key := range &p.rounds {
			i = (i*key + key>>32) & p.mask
			i ^= i >> (p.shift & 63)
		}
		if i < p.n {
			break
		}
	}
	return AddModulo(i, p.rotation, p.n)
}
