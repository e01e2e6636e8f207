package samplers

import (
	"math"
	"math/bits"

	"github.com/quasigrad/quasigrad/internal/keyed"
)

// Hadamard makes orthogonal points of length √D in O(D log D) each: rows of HD₁HD₂HD₃, where H is
// the Walsh-Hadamard transform and each D flips signs at random. Each group of D rows is independent
// of the others. The points have a normal vector's mean and covariance but are not normal, so
// estimates are biased in general.
//
// When D is no power of two, H acts on the leading coordinates and then on the trailing ones.
// Unlike padding and cutting, that keeps the rows exactly orthogonal.
type Hadamard struct{}

// Fill implements [Sampler].
func (Hadamard) Fill(dst []float64, block Block) error {
	if err := block.Check(len(dst)); err != nil {
		return err
	}
	d, hash := block.D, block.Key.Hash()
	for i := range len(dst) / d {
		row, point := block.First+i, dst[i*d:][:d]
		seed := keyed.Random(hash, uint64(row/d))
		// Starting from a uniformly random axis makes the covariance exactly the identity.
		axis := keyed.AddModulo(uint64(row%d), keyed.Below(uint64(d), keyed.Mix(seed)), uint64(d))
		clear(point)
		point[axis] = math.Sqrt(float64(d))
		rotate(point, seed)
	}
	block.fromNormal(dst)
	return nil
}

// Warning implements [Warner].
func (s Hadamard) Warning(_, _ int) string { return biasWarning(s.String()) }

func (Hadamard) String() string { return "hadamard" }

// rotate applies the seed's orthogonal map to x.
func rotate(x []float64, seed uint64) {
	size := 1 << (bits.Len(uint(len(x))) - 1)
	for round := range uint64(3) {
		signedHadamard(x[:size], keyed.Random(seed, 2*round))
		if size < len(x) {
			// The two stretches may overlap in one coordinate only, which would mix them slowly.
			mixEnds(x)
			signedHadamard(x[len(x)-size:], keyed.Random(seed, 2*round+1))
		}
	}
}

// mixEnds turns each pair of coordinates i and len(x)-1-i by 45 degrees.
func mixEnds(x []float64) {
	for i, j := 0, len(x)-1; i < j; i, j = i+1, j-1 {
		x[i], x[j] = (x[i]+x[j])*(1/math.Sqrt2), (x[i]-x[j])*(1/math.Sqrt2)
	}
}

// signedHadamard applies the orthonormal transform to x, whose length is a power of two, and then
// flips signs at random.
func signedHadamard(x []float64, seed uint64) {
	half := 1
	for ; 4*half <= len(x); half *= 4 {
		for start := 0; start < len(x); start += 4 * half {
			for i := start; i < start+half; i++ {
				a, b, c, d := x[i], x[i+half], x[i+2*half], x[i+3*half]
				x[i], x[i+half], x[i+2*half], x[i+3*half] = (a+b)+(c+d), (a-b)+(c-d), (a+b)-(c+d), (a-b)-(c-d)
			}
		}
	}
	for i := range len(x) - half {
		x[i], x[i+half] = x[i]+x[i+half], x[i]-x[i+half]
	}
	scale := math.Float64bits(1 / math.Sqrt(float64(len(x))))
	for start := 0; start < len(x); start += 64 {
		signs, part := keyed.Random(seed, uint64(start)), x[start:min(start+64, len(x))]
		for i := range part {
			part[i] *= math.Float64frombits(scale | signs<<63)
			signs >>= 1
		}
	}
}
