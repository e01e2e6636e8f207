package samplers

import (
	"sync"

	"github.com/quasigrad/quasigrad/internal/keyed"
)

// Halton is the Halton sequence, whose j-th coordinate is the radical inverse of the index in the
// j-th prime base. Each digit x becomes a·x + c modulo the base, with a random a for each place and
// a random c for each string of earlier digits, which has the variance of a nested scramble. No N
// is special. It has 2^32 points. Dimensions after the first 6,542 are a [LatinHypercube].
type Halton struct {
	// Unscrambled gives the sequence itself, as [NoScramble] does for Sobol' points. Its
	// coordinates are strongly correlated from about the eighth on.
	Unscrambled bool
	// Deeper keeps one scramble for all steps, and gives step t the points from t·N on.
	Deeper bool
}

// haltonDimensions is the number of primes below 2^16. A product of two digits then fits 32 bits.
const haltonDimensions = 6542

var primes = sync.OnceValue(func() []uint32 {
	found := make([]uint32, 0, haltonDimensions)
	composite := make([]bool, 1<<16)
	for p := 2; p < len(composite); p++ {
		if composite[p] {
			continue
		}
		found = append(found, uint32(p))
		for multiple := 2 * p; multiple < len(composite); multiple += p {
			composite[multiple] = true
		}
	}
	return found
})

// Fill implements [Sampler].
func (s Halton) Fill(dst []float64, block Block) error {
	part, err := block.locate(len(dst), s.Deeper, maxPoints, "the Halton sequence")
	if err != nil {
		return err
	}
	if s.Unscrambled && block.D > haltonDimensions {
		return errUnscrambledDimensions("halton", block.D, haltonDimensions)
	}
	// All the points that share a scramble must scramble the same number of digits.
	span := part.end
	if s.Deeper && !s.Unscrambled {
		span = maxPoints
	}
	bases := primes()[:min(block.D, haltonDimensions)]
	block.inTiles(dst, func(tile []float64, row int) {
		first := uint32(part.start + uint64(row))
		for j, base := range bases {
			if s.Unscrambled {
				plainHalton(tile[j:], block.D, first, base, span, block.Normal)
			} else {
				scrambledHalton(tile[j:], block.D, first, base, span, keyed.Random(part.seed, uint64(j)))
			}
		}
		block.stratify(tile, row, len(bases))
	})
	return nil
}

func (s Halton) String() string { return describe("halton", s.Unscrambled, s.Deeper) }

// haltonCells returns how many digits tell span points apart, and the base to that power.
func haltonCells(base uint32, span uint64) (digits int, cells uint64) {
	for cells = 1; cells < span; cells *= uint64(base) {
		digits++
	}
	return digits, cells
}

func plainHalton(column []float64, stride int, index, base uint32, span uint64, centred bool) {
	digits, cells := haltonCells(base, span)
	for at := 0; at < len(column); at, index = at+stride, index+1 {
		var cell float64
		for k, rest := 0, index; k < digits; k, rest = k+1, rest/base {
			cell = cell*float64(base) + float64(rest%base)
		}
		if centred {
			cell += 0.5
		}
		column[at] = cell / float64(cells)
	}
}

func scrambledHalton(column []float64, stride int, index, base uint32, span, seed uint64) {
	digits, cells := haltonCells(base, span)
	// The index is counted up in its base, with a·x kept for each digit, so that no point divides.
	var places [32]struct{ digit, factor, product uint64 }
	p, used := uint64(base), places[:digits]
	for k := range used {
		digit, factor := index%base, 1+uint32(keyed.Below(p-1, keyed.Random(^seed, uint64(k))))
		used[k].digit, used[k].factor, used[k].product = uint64(digit), uint64(factor), uint64(digit*factor%base)
		index /= base
	}
	width, top := 1/float64(cells), keyed.Mix(seed)
	for at := 0; at < len(column); at += stride {
		cell, node := uint64(0), top
		for k := range used {
			cell = cell*p + keyed.AddModulo(used[k].product, keyed.Below(p, node), p)
			node = keyed.Mix(node + used[k].digit*keyed.Golden)
		}
		column[at] = min((float64(int64(cell))+unit(node))*width, 1-0x1p-53)
		for k := range used {
			place := &used[k]
			place.product = keyed.AddModulo(place.product, place.factor, p)
			if place.digit++; place.digit < p {
				break
			}
			place.digit = 0
		}
	}
}
