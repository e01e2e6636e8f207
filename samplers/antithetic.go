package samplers

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/internal/normal"
)

// Antithetic makes independent pairs of opposite points: rows 2k and 2k+1 are x and -x, or u and
// 1 - u. A pair integrates every odd function exactly. N counts both points, and must be even.
type Antithetic struct{}

// Fill implements [Sampler].
func (s Antithetic) Fill(dst []float64, block Block) error {
	if err := block.checkPaired(len(dst), s.String()); err != nil {
		return err
	}
	leaders, pair := block.leaders(dst)
	independent(leaders, block.Key.Hash(), uint64(pair)*uint64(block.D), block.Normal)
	block.spreadPairs(dst, func(follower, leader []float64) {
		if block.Normal {
			negate(follower, leader)
			return
		}
		for j, u := range leader {
			follower[j] = 1 - u
		}
	})
	return nil
}

func (Antithetic) String() string { return "antithetic" }

// InverseLength makes independent pairs of normal points in opposite directions, whose lengths are
// opposite quantiles of the χ distribution F: x is paired with -x·F⁻¹(1 - F(‖x‖))/‖x‖ (Rowland et
// al., 2018, Algorithm 1). Rows 2k and 2k+1 are a pair, and N must be even.
type InverseLength struct{}

// Fill implements [Sampler].
func (s InverseLength) Fill(dst []float64, block Block) error {
	if err := block.checkPaired(len(dst), s.String()); err != nil {
		return err
	}
	leaders, pair := block.leaders(dst)
	independent(leaders, block.Key.Hash(), uint64(pair)*uint64(block.D), true)
	block.spreadPairs(dst, invertLength)
	block.fromNormal(dst)
	return nil
}

func (InverseLength) String() string { return "inverse-length" }

func invertLength(dst, x []float64) {
	r := length(x)
	floats.ScaleTo(dst, -normal.OppositeLength(r, len(x))/r, x)
}

func length(x []float64) float64 { return math.Sqrt(floats.Dot(x, x)) }

// fromNormal turns normal points into the kind that the block asks for.
func (b Block) fromNormal(points []float64) {
	if !b.Normal {
		normal.Probabilities(points)
	}
}

// leaders returns the start of dst, with one row for each pair that dst has a point of, and the
// index of the first of those pairs.
func (b Block) leaders(dst []float64) (leaders []float64, pair int) {
	if len(dst) == 0 {
		return nil, 0
	}
	last := b.First + len(dst)/b.D - 1
	return dst[:(last/2-b.First/2+1)*b.D], b.First / 2
}

// spreadPairs moves the leaders to the even rows, and makes each odd row from its leader, which
// may be the same memory. Going from the last row to the first overwrites no leader too soon.
func (b Block) spreadPairs(dst []float64, follow func(follower, leader []float64)) {
	for i := len(dst)/b.D - 1; i >= 0; i-- {
		row := b.First + i
		point, leader := dst[i*b.D:][:b.D], dst[(row/2-b.First/2)*b.D:][:b.D]
		if row%2 == 0 {
			copy(point, leader)
		} else {
			follow(point, leader)
		}
	}
}

func negate(dst, x []float64) {
	dst = dst[:len(x)]
	for j, v := range x {
		dst[j] = -v
	}
}
