package samplers

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/quasigrad/quasigrad/internal/keyed"
	"github.com/quasigrad/quasigrad/internal/sobol"
)

// Scramble is a way to randomise Sobol' points.
type Scramble int

const (
	// NestedScramble flips each binary digit at random, given the digits before it (Owen, 1995).
	NestedScramble Scramble = iota
	// LinearScramble multiplies the digits by a random triangular matrix and adds a random digital
	// shift (Matoušek, 1998), as SciPy does. The variance is the same, but errors have heavier tails.
	LinearScramble
	// NoScramble gives the sequence itself, from the origin on, whatever the key. Normal
	// coordinates come from the centres of the points' cells, since the origin has no quantile.
	NoScramble
)

// Sobol is the Sobol' sequence with Joe and Kuo's direction numbers, in Gray code order. It has
// 2^32 points, and is best when N is a power of two. Dimensions after the first 21,201 are a
// [LatinHypercube].
type Sobol struct {
	Scramble Scramble
	// Deeper keeps one scramble for all steps, and gives step t the points from t·N on. Otherwise
	// each step has the first N points under a fresh scramble.
	Deeper bool
}

// Fill implements [Sampler].
func (s Sobol) Fill(dst []float64, block Block) error {
	part, err := block.locate(len(dst), s.Deeper, maxPoints, "the Sobol' sequence")
	switch {
	case err != nil:
		return err
	case s.Scramble < NestedScramble || s.Scramble > NoScramble:
		return fmt.Errorf("scramble %d is unknown: use NestedScramble, LinearScramble or NoScramble", s.Scramble)
	case s.Scramble == NoScramble && block.D > sobol.Dimensions:
		return errUnscrambledDimensions("sobol", block.D, sobol.Dimensions)
	case len(dst) == 0:
		return nil
	}
	d := min(block.D, sobol.Dimensions)
	table := sobol.Directions(d)
	block.inTiles(dst, func(tile []float64, row int) {
		first := uint32(part.start + uint64(row))
		switch s.Scramble {
		case NestedScramble:
			seed := nestedSeed(part.seed)
			table.Nested(tile, block.D, d, first, &seed)
		case LinearScramble:
			linearSobol(tile, block.D, d, first, table, part.seed)
		case NoScramble:
			plainSobol(tile, d, first, table, block.centring(part))
		}
		block.stratify(tile, row, d)
	})
	return nil
}

// Warning implements [Warner].
func (Sobol) Warning(n, _ int) string { return powerOfTwoWarning("sobol", n) }

func (s Sobol) String() string {
	name := "sobol"
	if s.Scramble == LinearScramble {
		name = "sobol-linear"
	}
	return describe(name, s.Scramble == NoScramble, s.Deeper)
}

func errUnscrambledDimensions(name string, d, limit int) error {
	return fmt.Errorf("unscrambled %s has %d dimensions, and %d were asked for: ask for fewer, or scramble it", name, limit, d)
}

// centring is what an unscrambled base-2 point is moved by, to keep its normal quantile finite.
func (b Block) centring(part stretch) float64 {
	if !b.Normal {
		return 0
	}
	return math.Ldexp(0.5, -part.digits())
}

func nestedSeed(hash uint64) sobol.Seed {
	a, b := keyed.Random(hash, 0), keyed.Random(hash, 1)
	return sobol.Seed{uint32(hash), uint32(hash >> 32), uint32(a), uint32(a >> 32), uint32(b), uint32(b >> 32)}
}

func plainSobol(tile []float64, d int, first uint32, table *sobol.Table, offset float64) {
	for j := range d {
		x := table.Point(first, j)
		for at, index := j, first; at < len(tile); at, index = at+d, index+1 {
			tile[at] = float64(bits.Reverse32(x))*0x1p-32 + offset
			x ^= table.Direction(bits.TrailingZeros32(index+1)%sobol.Digits, j)
		}
	}
}

// linearSobol scrambles the direction numbers in place of the points, as the map is linear.
// Direction k has only k+1 digits, so the first 2^m points need only m columns of the matrix.
func linearSobol(tile []float64, stride, d int, first uint32, table *sobol.Table, hash uint64) {
	moves := uint32(len(tile)/stride - 1)
	last := first + moves
	// The moves between the tile's rows use the early directions, and at most one other.
	early, other := bits.Len32(moves), bits.Len32(first^last)-1
	var matrix, directions [sobol.Digits]uint64
	columns := matrix[:bits.Len32(last)]
	for j := range d {
		seed := keyed.Random(hash, uint64(j))
		for k := range columns {
			columns[k] = (keyed.Random(seed, uint64(k)) | 1<<63) >> (k % sobol.Digits)
		}
		for k := range early {
			directions[k] = combine(columns[:k+1], table.Direction(k, j))
		}
		if other >= early {
			directions[other] = combine(columns, table.Direction(other, j))
		}
		x := keyed.Mix(seed) ^ combine(columns, table.Point(first, j))
		walk(tile[j:], stride, first, x, &directions)
	}
}

// combine adds up, modulo 2, the columns that the bits of digits choose.
func combine(columns []uint64, digits uint32) (sum uint64) {
	for _, column := range columns {
		sum ^= column & -uint64(digits&1)
		digits >>= 1
	}
	return sum
}

// walk writes one coordinate of successive points, from x at the given index. Inlined, its loop
// runs out of registers.
//
//go:noinline
func walk(column []float64, stride int, index uint32, x uint64, directions *[sobol.Digits]uint64) {
	for at := uint(0); at < uint(len(column)); at += uint(stride) {
		column[at] = unit(x)
		index++
		x ^= directions[bits.TrailingZeros32(index)%sobol.Digits]
	}
}
