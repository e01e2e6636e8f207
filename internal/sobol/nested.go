package sobol

import (
	"math"
	"math/bits"

	"github.com/quasigrad/quasigrad/internal/simd"
)

//go:generate go run -C asmgen . -kernel nested -pkg sobol -out ../nested_amd64.s

var vectorised = simd.Active() == simd.AVX2 || simd.Active() == simd.AVX512

// lanes is how many dimensions the vector kernel scrambles at once.
const lanes = 8

// Seed is the randomness of a nested scramble of all dimensions.
type Seed [6]uint32

// Nested writes the first d coordinates of the points from index first on to dst, whose rows are
// stride apart, under a nested scramble. The values are odd multiples of 2^-53.
func (t *Table) Nested(dst []float64, stride, d int, first uint32, seed *Seed) {
	if vectorised {
		t.nestedVector(dst, stride, d, first, seed)
	} else {
		t.nestedPortable(dst, stride, d, first, seed)
	}
}

// nestedPortable permutes the digits x of each coordinate in rounds of x·odd + any and
// x ^ x·even, in which a digit depends on the earlier ones alone (Laine and Karras, 2011).
//
// One round of x·odd + any already gives two points the joint law that Owen's scramble gives them:
// the first is uniform, and their difference is a uniform odd multiple of the same power of two as
// before. So the variance is Owen's. The other rounds break up the relations among three or more
// points. They do so poorly in the first digits, so the third to fifth are also flipped by a bit of
// their own for each string of earlier digits, which makes sets of up to 32 points exactly Owen's.
// Points differ within 32 digits, so the 20 digits after those are simply random.
func (t *Table) nestedPortable(dst []float64, stride, d int, first uint32, seed *Seed) {
	if len(dst) == 0 {
		return
	}
	for j := range d {
		salt := mix(uint32(j) ^ seed[0])
		odd, add := mix(salt+seed[1])|1, mix(salt+seed[2])
		even, addAgain := mix(salt+seed[3])&^1, mix(salt+seed[4])
		tree := mix(salt + seed[5])
		x, index := t.Point(first, j), first
		for at := j; ; {
			y := x*odd + add
			y ^= y * even
			y = y*mixFirst + addAgain
			y ^= y * lastEven
			y ^= tree>>(4|x&3)&1<<2 | tree>>(8|x&7)&1<<3 | tree>>(16|x&15)&1<<4
			fraction := uint64(bits.Reverse32(y))<<20 | uint64(mix(x+tree)>>12)
			dst[at] = math.Float64frombits(0x3ff<<52|fraction) - (1 - 0x1p-53)
			if at += stride; at >= len(dst) {
				break
			}
			index++
			x ^= t.Direction(bits.TrailingZeros32(index), j)
		}
	}
}

const (
	mixFirst  = 0x85ebca6b
	mixSecond = 0xc2b2ae35
	lastEven  = 0x9e3779b6
)

// mix is the finaliser of MurmurHash3 (Appleby).
func mix(x uint32) uint32 {
	x = (x ^ x>>16) * mixFirst
	x = (x ^ x>>13) * mixSecond
	return x ^ x>>16
}
