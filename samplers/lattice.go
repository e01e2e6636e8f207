package samplers

import (
	"math/bits"

	"github.com/quasigrad/quasigrad/internal/keyed"
	"github.com/quasigrad/quasigrad/internal/lattice"
)

// Lattice is a rank-1 lattice sequence with a random shift modulo 1: for N a power of two, the
// points {i·z/N + shift}. It has 2^20 points, and is at its best on smooth periodic functions.
// Dimensions after the first 1,024 are a [LatinHypercube].
type Lattice struct {
	// Unshifted gives the lattice itself, as [NoScramble] does for Sobol' points.
	Unshifted bool
	// Deeper keeps one shift for all steps, and gives step t the points from t·N on.
	Deeper bool
}

// Fill implements [Sampler].
func (s Lattice) Fill(dst []float64, block Block) error {
	part, err := block.locate(len(dst), s.Deeper, lattice.Points, "the lattice")
	if err != nil {
		return err
	}
	if s.Unshifted && block.D > lattice.Dimensions {
		return errUnscrambledDimensions("lattice", block.D, lattice.Dimensions)
	}
	d := min(block.D, lattice.Dimensions)
	block.inTiles(dst, func(tile []float64, row int) {
		if s.Unshifted {
			plainLattice(tile, d, part.start+uint64(row), block.centring(part))
		} else {
			shiftedLattice(tile, block.D, d, part.start+uint64(row), part.seed)
		}
		block.stratify(tile, row, d)
	})
	return nil
}

// Warning implements [Warner].
func (Lattice) Warning(n, _ int) string { return powerOfTwoWarning("lattice", n) }

func (s Lattice) String() string { return describe("lattice", s.Unshifted, s.Deeper) }

// shiftedLattice works in fractions of 2^64, where overflow is the reduction modulo 1. Point i is
// the generating vector times the radical inverse of i.
func shiftedLattice(tile []float64, stride, d int, index, seed uint64) {
	const strip = 32
	var components, shifts [strip]uint64
	for column := 0; column < d; column += strip {
		width := min(strip, d-column)
		for j := range width {
			components[j], shifts[j] = lattice.Component(column+j), keyed.Random(seed, uint64(column+j))
		}
		for at, i := column, index; at < len(tile); at, i = at+stride, i+1 {
			inverse, point := bits.Reverse64(i), tile[at:at+width]
			for j := range point {
				point[j] = unit(inverse*components[j] + shifts[j])
			}
		}
	}
}

func plainLattice(tile []float64, d int, index uint64, offset float64) {
	for at := range tile {
		x := bits.Reverse64(index+uint64(at/d)) * lattice.Component(at%d)
		tile[at] = float64(x)*0x1p-64 + offset
	}
}
