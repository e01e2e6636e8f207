package samplertest

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/samplers"
)

const (
	replicates = 3000
	// Both limits are passed by chance with a probability of about 10⁻⁸.
	standardErrorLimit = 5.8
	kolmogorovLimit    = 3.1
)

// replicated holds, for each number of a block, its values under many keys.
type replicated [][]float64

func (c checker) replicate(block samplers.Block, key func(r uint64) samplers.Key) (replicated, error) {
	numbers, points := make(replicated, block.N*block.D), make([]float64, block.N*block.D)
	for i := range numbers {
		numbers[i] = make([]float64, replicates)
	}
	for r := range uint64(replicates) {
		block.Key = key(r)
		if err := c.sampler.Fill(points, block); err != nil {
			return nil, err
		}
		if !block.Normal {
			samplers.NormalQuantiles(points)
		}
		for i, x := range points {
			numbers[i][r] = x
		}
	}
	return numbers, nil
}

func bySeed(r uint64) samplers.Key { return samplers.Key{Seed: r} }

// marginals tests some rows of some blocks. Uniform points are tested through their quantiles.
func (c checker) marginals() error {
	if c.Biased {
		if warner, ok := c.sampler.(samplers.Warner); !ok || !strings.Contains(warner.Warning(8, 3), "biased") {
			return errors.New("a biased sampler must say so in its Warning")
		}
	}
	for _, block := range []samplers.Block{{N: 8, D: 3}, {N: 8, D: 3, Normal: true}, {N: 2, D: 1, Normal: true}, {N: 6, D: 10, Normal: true}} {
		if block.D != 3 && c.sampler.Fill(nil, block) != nil {
			continue
		}
		numbers, err := c.replicate(block, bySeed)
		if err != nil {
			return err
		}
		for _, row := range []int{0, block.N / 2, block.N - 1} {
			point := numbers[row*block.D:][:block.D]
			if err = point.hasNormalMoments(); err == nil && !c.Biased {
				err = point.isNormal()
			}
			if err != nil {
				return fmt.Errorf("row %d of %+v: %w", row, block, err)
			}
		}
	}
	return nil
}

func (point replicated) hasNormalMoments() error {
	product := make([]float64, replicates)
	for j, x := range point {
		if !hasMean(x, 0) {
			return fmt.Errorf("coordinate %d has mean %.3f on the normal scale", j, stat.Mean(x, nil))
		}
		if !hasMean(floats.MulTo(product, x, x), 1) {
			return fmt.Errorf("coordinate %d has variance %.3f on the normal scale", j, stat.Mean(product, nil))
		}
		for k, y := range point[:j] {
			if !hasMean(floats.MulTo(product, x, y), 0) {
				return fmt.Errorf("coordinates %d and %d are correlated", k, j)
			}
		}
	}
	return nil
}

// isNormal tests the coordinates, and through their sum and squared length their joint law.
func (point replicated) isNormal() error {
	d := float64(len(point))
	sum, square := make([]float64, replicates), make([]float64, replicates)
	for j, x := range point {
		if !follows(x, distuv.UnitNormal.CDF) {
			return fmt.Errorf("coordinate %d has the wrong distribution", j)
		}
		for r, z := range x {
			sum[r] += z / math.Sqrt(d)
			square[r] += z * z
		}
	}
	if !follows(sum, distuv.UnitNormal.CDF) || !follows(square, distuv.ChiSquared{K: d}.CDF) {
		return errors.New("the coordinates are not independent")
	}
	return nil
}

func (c checker) independentKeys() error {
	block := samplers.Block{N: 8, D: 3, Normal: true}
	base, err := c.replicate(block, bySeed)
	if err != nil {
		return err
	}
	for _, neighbour := range []struct {
		name string
		key  func(r uint64) samplers.Key
	}{
		{"seed", func(r uint64) samplers.Key { return samplers.Key{Seed: r + 1} }},
		{"stream", func(r uint64) samplers.Key { return samplers.Key{Seed: r, Stream: 1} }},
		{"substream", func(r uint64) samplers.Key { return bySeed(r).Sub(0) }},
		{"step", func(r uint64) samplers.Key { return samplers.Key{Seed: r, Step: 1} }},
	} {
		if c.Deeper && neighbour.name == "step" {
			continue
		}
		other, err := c.replicate(block, neighbour.key)
		if err != nil {
			return err
		}
		if !uncorrelated(base[:block.D], other) {
			return fmt.Errorf("a set is correlated with that of the next %s", neighbour.name)
		}
	}
	return nil
}

func (c checker) independentPoints() error {
	if s, ok := c.sampler.(samplers.Independent); !ok || !s.Independent() {
		return nil
	}
	block := samplers.Block{N: 8, D: 3, Normal: true}
	numbers, err := c.replicate(block, bySeed)
	if err != nil {
		return err
	}
	for row := 1; row < block.N; row++ {
		point := numbers[row*block.D:][:block.D]
		if !uncorrelated(numbers[:row*block.D], point) {
			return fmt.Errorf("row %d is correlated with an earlier one", row)
		}
		// Orthogonal points are uncorrelated, but their inner product is too small.
		squares := make([]float64, replicates)
		for r := range squares {
			var inner float64
			for j := range point {
				inner += point[j][r] * numbers[(row-1)*block.D+j][r]
			}
			squares[r] = inner * inner
		}
		if !hasMean(squares, float64(block.D)) {
			return fmt.Errorf("the angle between rows %d and %d is not that of independent points", row-1, row)
		}
	}
	return nil
}

func uncorrelated(xs, ys replicated) bool {
	product := make([]float64, replicates)
	for _, x := range xs {
		for _, y := range ys {
			if !hasMean(floats.MulTo(product, x, y), 0) {
				return false
			}
		}
	}
	return true
}

func hasMean(x []float64, want float64) bool {
	mean, deviation := stat.MeanStdDev(x, nil)
	return math.Abs(mean-want) <= standardErrorLimit*deviation/math.Sqrt(replicates)+1e-9
}

// follows is the Kolmogorov-Smirnov test.
func follows(x []float64, cdf func(float64) float64) bool {
	probabilities := make([]float64, len(x))
	for i, v := range x {
		probabilities[i] = cdf(v)
	}
	gap, err := samplers.StarDiscrepancy(probabilities)
	return err == nil && gap*math.Sqrt(replicates) <= kolmogorovLimit
}
