package samplers

import "math/bits"

// LatinHypercube puts one point in each of the N equal intervals of every coordinate, in an
// independent random order (McKay, Beckman and Conover, 1979). It suits any N and D.
type LatinHypercube struct{}

// Fill implements [Sampler].
func (LatinHypercube) Fill(dst []float64, block Block) error {
	if err := block.Check(len(dst)); err != nil {
		return err
	}
	block.inTiles(dst, func(tile []float64, row int) { block.stratify(tile, row, 0) })
	return nil
}

func (LatinHypercube) String() string { return "lhs" }

// maxShuffled is the most points whose order is an exact shuffle. Larger sets use a keyed
// permutation, which gives any row without the others but is too regular on a handful of values.
const maxShuffled = 64

// stratify writes Latin hypercube coordinates to the tile's columns from the given one on. The
// sequences pad with it beyond their tables.
func (b Block) stratify(tile []float64, row, column int) {
	if column >= b.D {
		return
	}
	hash, n := b.Key.Hash(), uint64(b.N)
	width := 1 / float64(n)
	// The margin keeps rounding from carrying a point over the edge of its interval.
	margin := float64(n) * 0x1p-50
	var shuffled [maxShuffled]uint8
	for j := column; j < b.D; j++ {
		seed := random(^hash, uint64(j))
		var order permutation
		if n <= maxShuffled {
			shuffle(shuffled[:n], ^seed)
		} else {
			order = newPermutation(n, ^seed)
		}
		for at, i := j, uint64(row); at < len(tile); at, i = at+b.D, i+1 {
			interval := uint64(shuffled[i%maxShuffled])
			if n > maxShuffled {
				interval = order.at(i)
			}
			within := min(max(unit(random(seed, i)), margin), 1-margin)
			tile[at] = (float64(int64(interval)) + within) * width
		}
	}
}

// below maps random bits to a number from 0 to n-1.
func below(n, x uint64) uint64 {
	high, _ := bits.Mul64(n, x)
	return high
}

// shuffle writes a uniformly random order of 0 … len(order)-1 (Fisher and Yates, inside out).
func shuffle(order []uint8, seed uint64) {
	for i := range order {
		j := below(uint64(i+1), random(seed, uint64(i)))
		order[i] = order[j]
		order[j] = uint8(i)
	}
}

// permutation is a keyed order of 0 … n-1: a bijection on the next power of two, repeated until
// it falls below n, then a random rotation, which makes each value exactly uniform.
type permutation struct {
	n, mask, rotation uint64
	shift             int
	rounds            [4]uint64
}

func newPermutation(n, seed uint64) permutation {
	width := bits.Len64(n - 1)
	p := permutation{n: n, mask: 1<<width - 1, shift: (width + 1) / 2, rotation: below(n, mix(seed))}
	for k := range p.rounds {
		p.rounds[k] = random(seed, uint64(k)) | 1
	}
	return p
}

func (p *permutation) at(i uint64) uint64 {
	for {
		for _, key := range &p.rounds {
			i = (i*key + key>>32) & p.mask
			i ^= i >> (p.shift & 63)
		}
		if i < p.n {
			break
		}
	}
	return addModulo(i, p.rotation, p.n)
}
