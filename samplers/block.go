package samplers

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/quasigrad/quasigrad/internal/normal"
)

const (
	// maxPoints bounds a point set, and a sequence over all its steps.
	maxPoints uint64 = 1 << 32
	// maxDimensions keeps row·D within 64 bits.
	maxDimensions = 1 << 30
)

// Check reports what is wrong with asking for count numbers of the block, if anything. A sampler
// calls it first, with len(dst).
func (b Block) Check(count int) error {
	switch {
	case b.N < 1:
		return fmt.Errorf("the number of points is %d: ask for at least 1", b.N)
	case b.D < 1:
		return fmt.Errorf("the number of dimensions is %d: ask for at least 1", b.D)
	case uint64(b.N) > maxPoints:
		return fmt.Errorf("%d points are more than the 2^32 that one set can have: ask for fewer, or use several keys", b.N)
	case b.D > maxDimensions:
		return fmt.Errorf("%d dimensions are more than the limit of 2^30: ask for fewer", b.D)
	case count%b.D != 0:
		return fmt.Errorf("%d numbers are no whole number of rows of %d: make the slice's length a multiple of D", count, b.D)
	case b.First < 0 || b.First > b.N-count/b.D:
		return fmt.Errorf("%d rows from row %d do not lie in a set of %d points: keep First + len(dst)/D between 0 and N", count/b.D, b.First, b.N)
	}
	return nil
}

// checkPaired is Check for a sampler whose rows 2k and 2k+1 are a pair.
func (b Block) checkPaired(count int, name string) error {
	if err := b.Check(count); err != nil {
		return err
	}
	if b.N%2 != 0 {
		return fmt.Errorf("%s makes points in pairs, so their number must be even: use %d in place of %d", name, b.N+1, b.N)
	}
	return nil
}

// stretch is the part of a low-discrepancy sequence that a block stands for.
type stretch struct {
	seed       uint64 // of the sequence's randomisation
	start, end uint64 // the indices of the block's row 0, and of the point after its last row
}

// locate checks the block and finds it in a sequence of limit points.
func (b Block) locate(count int, deeper bool, limit uint64, name string) (stretch, error) {
	if err := b.Check(count); err != nil {
		return stretch{}, err
	}
	n, key, step := uint64(b.N), b.Key, uint64(0)
	if n > limit {
		return stretch{}, fmt.Errorf("%s has 2^%d points, and %d were asked for: ask for fewer, or use sobol", name, bits.Len64(limit-1), n)
	}
	if deeper {
		step, key.Step = key.Step, 0
		if step >= limit/n {
			return stretch{}, fmt.Errorf("%s has 2^%d points, which %d steps of %d use up: turn Deeper off, for a fresh set at each step",
				name, bits.Len64(limit-1), limit/n, n)
		}
	}
	return stretch{seed: key.Hash(), start: step * n, end: (step + 1) * n}, nil
}

// digits is how many binary digits tell the points up to the stretch's end apart.
func (s stretch) digits() int { return bits.Len64(s.end - 1) }

// tileNumbers is how many numbers are made at a time, so that every pass over them stays in cache.
const tileNumbers = 4096

// inTiles fills dst with the block's rows, a few at a time. The function writes the uniform
// coordinates of the rows from the given one on.
func (b Block) inTiles(dst []float64, uniform func(tile []float64, row int)) {
	// Work that is done once a column is spread over at least this many rows.
	const leastRows = 32
	for row := b.First; len(dst) > 0; {
		tile := dst
		if len(dst) > tileNumbers {
			rows := min(max(tileNumbers/b.D, leastRows), len(dst)/b.D)
			tile = dst[:rows*b.D]
		}
		uniform(tile, row)
		if b.Normal {
			normal.Quantiles(tile)
		}
		dst, row = dst[len(tile):], row+len(tile)/b.D
	}
}

// unit returns the centre of the cell of width 2^-52 that holds x/2^64. It is never 0 or 1, and
// 1 - unit(x) is exact.
func unit(x uint64) float64 { return math.Float64frombits(0x3ff<<52|x>>12) - (1 - 0x1p-53) }

// powerOfTwoWarning is the advice of the samplers that are built in base 2.
func powerOfTwoWarning(name string, n int) string {
	if n < 1 || n&(n-1) == 0 {
		return ""
	}
	below := uint64(1) << (bits.Len(uint(n)) - 1)
	return fmt.Sprintf("%s is evenly spread only when the number of points is a power of two: %d works, but %d or %d does better for its cost",
		name, n, below, 2*below)
}

// describe adds to a sampler's name the settings that no name stands for.
func describe(name string, unscrambled, deeper bool) string {
	switch {
	case unscrambled && deeper:
		return name + " (unscrambled, deeper)"
	case unscrambled:
		return name + " (unscrambled)"
	case deeper:
		return name + " (deeper)"
	}
	return name
}
