package samplers

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad/internal/keyed"
)

// Orthogonal makes normal points in uniformly random orthogonal directions, with independent
// lengths. Each group of D rows is independent of the others. A group of m rows costs O(m²D).
type Orthogonal struct{}

// Fill implements [Sampler].
func (Orthogonal) Fill(dst []float64, block Block) error { return fillOrthogonal(dst, block, false) }

func (Orthogonal) String() string { return "orthogonal" }

// OrthogonalFixed is [Orthogonal] with every length equal to √D. The points have a normal vector's
// mean and covariance but are not normal, so estimates are biased in general.
type OrthogonalFixed struct{}

// Fill implements [Sampler].
func (OrthogonalFixed) Fill(dst []float64, block Block) error {
	return fillOrthogonal(dst, block, true)
}

// Warning implements [Warner].
func (s OrthogonalFixed) Warning(_, _ int) string { return biasWarning(s.String()) }

func (OrthogonalFixed) String() string { return "orthogonal-fixed" }

// OrthogonalAntithetic pairs each [Orthogonal] point x with -x (Rowland et al., 2018, Algorithm 2).
// Rows 2k and 2k+1 are a pair, and N must be even.
type OrthogonalAntithetic struct{}

// Fill implements [Sampler].
func (s OrthogonalAntithetic) Fill(dst []float64, block Block) error {
	return fillOrthogonalPairs(dst, block, s.String(), negate)
}

func (OrthogonalAntithetic) String() string { return "orthogonal-antithetic" }

// OrthogonalCoupled pairs each [Orthogonal] point as [InverseLength] does. Rows 2k and 2k+1 are a
// pair, and N must be even.
type OrthogonalCoupled struct{}

// Fill implements [Sampler].
func (s OrthogonalCoupled) Fill(dst []float64, block Block) error {
	return fillOrthogonalPairs(dst, block, s.String(), invertLength)
}

func (OrthogonalCoupled) String() string { return "orthogonal-coupled" }

func biasWarning(name string) string {
	return name + " is biased: its points have a normal vector's mean and covariance but are not normal, so use orthogonal where the expectation must be exact"
}

func fillOrthogonal(dst []float64, block Block, fixedLength bool) error {
	if err := block.Check(len(dst)); err != nil {
		return err
	}
	orthogonalRows(dst, block.D, block.First, block.Key.Hash(), fixedLength)
	block.fromNormal(dst)
	return nil
}

func fillOrthogonalPairs(dst []float64, block Block, name string, follow func(follower, leader []float64)) error {
	if err := block.checkPaired(len(dst), name); err != nil {
		return err
	}
	leaders, pair := block.leaders(dst)
	orthogonalRows(leaders, block.D, pair, block.Key.Hash(), false)
	block.spreadPairs(dst, follow)
	block.fromNormal(dst)
	return nil
}

// orthogonalRows writes the rows from first on, group by group.
func orthogonalRows(dst []float64, d, first int, seed uint64, fixedLength bool) {
	if len(dst) == 0 {
		return
	}
	reflector := borrow(d)
	defer giveBack(reflector)
	for len(dst) > 0 {
		rows := min(len(dst)/d, d-first%d)
		orthogonalGroup(dst[:rows*d], reflector, first%d, keyed.Random(seed, uint64(first/d)), fixedLength)
		dst, first = dst[rows*d:], first+rows
	}
}

// orthogonalGroup is Stewart's construction (1980). Let g_k be a normal vector with its first k
// coordinates set to zero, and H_k the reflection that swaps its direction with the k-th axis, up
// to sign. Row k is H_0 … H_(k-1) g_k, rescaled. Starting from g_k itself in place of H_k e_k is the
// sign correction that makes the frame uniform. Each g_k is drawn from the seed when it is
// needed, so a row needs no other row, and the scratch space is one vector.
func orthogonalGroup(rows, reflector []float64, first int, seed uint64, fixedLength bool) {
	d := len(reflector)
	end := first + len(rows)/d
	for k := end - 1; k >= 0; k-- {
		independent(reflector, seed, uint64(k)*uint64(d), true)
		g := reflector[k:]
		norm := length(g)
		if k >= first {
			// The whole vector's length is χ-distributed, and independent of g's direction.
			radius := math.Sqrt(float64(d))
			if !fixedLength {
				radius = length(reflector)
			}
			row := rows[(k-first)*d:][:d]
			clear(row[:k])
			floats.ScaleTo(row[k:], radius/norm, g)
		}
		g[0] += math.Copysign(norm, g[0])
		scale := -1 / (norm * math.Abs(g[0]))
		for later := max(k+1, first); later < end; later++ {
			row := rows[(later-first)*d:][k:d]
			floats.AddScaled(row, scale*floats.Dot(row, g), g)
		}
	}
}
