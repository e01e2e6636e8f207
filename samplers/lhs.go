package samplers

import "github.com/quasigrad/quasigrad/internal/keyed"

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
		seed := keyed.Random(^hash, uint64(j))
		var order keyed.Permutation
		if n <= maxShuffled {
			shuffle(shuffled[:n], ^seed)
		} else {
			order = keyed.NewPermutation(n, ^seed)
		}
		for at, i := j, uint64(row); at < len(tile); at, i = at+b.D, i+1 {
			interval := uint64(shuffled[i%maxShuffled])
			if n > maxShuffled {
				interval = order.At(i)
			}
			within := min(max(unit(keyed.Random(seed, i)), margin), 1-margin)
			tile[at] = (float64(int64(interval)) + within) * width
		}
	}
}

// shuffle writes a uniformly random order of 0 … len(order)-1 (Fisher and Yates, inside out).
func shuffle(order []uint8, seed uint64) {
	for i := range order {
		j := keyed.Below(uint64(i+1), keyed.Random(seed, uint64(i)))
		order[i] = order[j]
		order[j] = uint8(i)
	}
}
