// Package samplertest checks that a sampler keeps the promises of [samplers.Sampler]. Every
// built-in sampler passes it, and the author of a new one can call [Check] from a test.
package samplertest

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/quasigrad/quasigrad/samplers"
)

// Options name the promises that a sampler does not make.
type Options struct {
	// Biased says that normal points have only the right mean and covariance. The sampler must
	// then be a [samplers.Warner] whose warning has the word "biased" in it.
	Biased bool
	// Deeper says that the steps share one randomisation, so they are not independent.
	Deeper bool
}

// Check tests s, and returns all that it finds wrong. It checks that
//
//   - bad blocks are refused with an error;
//   - every number is written, is finite, and if uniform lies strictly inside (0, 1), in float32 too;
//   - any range of rows equals those rows of the whole set, also from many goroutines at once;
//   - nothing is allocated after the first call;
//   - each point on its own is uniform, or standard normal;
//   - seeds, steps and streams give uncorrelated sets;
//   - points are uncorrelated if s claims to be [samplers.Independent].
//
// s may refuse some sizes, but must accept 8 points in 3 dimensions. The keys are fixed, so the
// result is too, and a right sampler fails by chance about once in 10,000. Counting allocations
// means that Check cannot run in a parallel test.
func Check(s samplers.Sampler, options Options) error {
	c := checker{s, options}
	var failures []error
	for _, check := range []struct {
		name string
		run  func() error
	}{
		{"bad blocks", c.badBlocks},
		{"range", c.everyShape(c.inRange)},
		{"rows", c.everyShape(c.anyRows)},
		{"concurrency", c.concurrent},
		{"allocation", c.everyShape(c.allocatesNothing)},
		{"marginals", c.marginals},
		{"keys", c.independentKeys},
		{"independence", c.independentPoints},
	} {
		if err := recovering(check.run); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", check.name, err))
		}
	}
	return errors.Join(failures...)
}

type checker struct {
	sampler samplers.Sampler
	Options
}

func recovering(run func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the sampler panicked: %v", cause)
		}
	}()
	return run()
}

// rows draws count rows from the block's First on, into memory that held NaN.
func (c checker) rows(block samplers.Block, count int) ([]float64, error) {
	points := slices.Repeat([]float64{math.NaN()}, count*block.D)
	return points, c.sampler.Fill(points, block)
}

// everyShape runs a check on uniform and normal blocks of the sizes that the sampler accepts.
func (c checker) everyShape(check func(samplers.Block) error) func() error {
	return func() error {
		for _, shape := range [][2]int{{8, 3}, {1, 1}, {2, 1}, {2, 20}, {7, 5}, {12, 8}, {64, 2}, {16, 101}, {300, 17}} {
			for _, normal := range []bool{false, true} {
				block := samplers.Block{Key: samplers.Key{Seed: 1, Step: 2, Stream: 3}, N: shape[0], D: shape[1], Normal: normal}
				err := c.sampler.Fill(nil, block)
				if err == nil {
					err = check(block)
				} else if shape != [2]int{8, 3} {
					continue
				}
				if err != nil {
					return fmt.Errorf("%+v: %w", block, err)
				}
			}
		}
		return nil
	}
}

func (c checker) badBlocks() error {
	for _, bad := range []struct {
		block samplers.Block
		count int
	}{
		{samplers.Block{N: 0, D: 3}, 0},
		{samplers.Block{N: -2, D: 3}, 0},
		{samplers.Block{N: 8, D: 0}, 0},
		{samplers.Block{N: 8, D: -1}, 8},
		{samplers.Block{N: 8, D: 3}, 4},
		{samplers.Block{N: 8, D: 3}, 27},
		{samplers.Block{N: 8, D: 3, First: -1}, 3},
		{samplers.Block{N: 8, D: 3, First: 7}, 6},
		{samplers.Block{N: 8, D: 3, First: math.MaxInt}, 6},
	} {
		if c.sampler.Fill(make([]float64, bad.count), bad.block) == nil {
			return fmt.Errorf("%d numbers of %+v gave no error: call Block.Check first", bad.count, bad.block)
		}
	}
	return nil
}

func (c checker) inRange(block samplers.Block) error {
	wide, err := c.rows(block, block.N)
	narrow := make([]float32, len(wide))
	if err = errors.Join(err, samplers.Fill(c.sampler, narrow, block)); err != nil {
		return err
	}
	low, high := 0.0, 1.0
	if block.Normal {
		low, high = math.Inf(-1), math.Inf(1)
	}
	for i := range wide {
		for _, x := range []float64{wide[i], float64(narrow[i])} {
			if inside := low < x && x < high; !inside {
				return fmt.Errorf("number %d is %v, which is not strictly between %v and %v", i, x, low, high)
			}
		}
	}
	return nil
}

func (c checker) anyRows(block samplers.Block) error {
	whole, err := c.rows(block, block.N)
	if err != nil {
		return err
	}
	for _, count := range []int{1, 2, 5, 67, block.N} {
		for block.First = 0; block.First < block.N; block.First += count {
			part, err := c.rows(block, min(count, block.N-block.First))
			if err != nil {
				return err
			}
			if !slices.Equal(part, whole[block.First*block.D:][:len(part)]) {
				return fmt.Errorf("%d rows from row %d differ from those rows of the whole set", len(part)/block.D, block.First)
			}
		}
	}
	return nil
}

func (c checker) concurrent() error {
	const goroutines, draws = 4, 200
	draw := func(i int) ([]float64, error) {
		return c.rows(samplers.Block{Key: samplers.Key{Seed: uint64(i)}, N: 8, D: 3, Normal: i%2 == 0}, 8)
	}
	var (
		got      [goroutines * draws][]float64
		failures [goroutines]error
		group    sync.WaitGroup
	)
	for g := range goroutines {
		group.Go(func() {
			failures[g] = recovering(func() (err error) {
				for i := g; i < len(got) && err == nil; i += goroutines {
					got[i], err = draw(i)
				}
				return err
			})
		})
	}
	group.Wait()
	if err := errors.Join(failures[:]...); err != nil {
		return err
	}
	for i := range got {
		if want, err := draw(i); err != nil || !slices.Equal(want, got[i]) {
			return errors.Join(err, errors.New("a block differs when other goroutines draw too"))
		}
	}
	return nil
}

func (c checker) allocatesNothing(block samplers.Block) (err error) {
	wide, narrow := make([]float64, block.N*block.D), make([]float32, block.N*block.D)
	allocations := testing.AllocsPerRun(5, func() {
		block.Key.Step++
		err = errors.Join(err, c.sampler.Fill(wide, block), samplers.Fill(c.sampler, narrow, block))
	})
	if err == nil && allocations > 0 {
		return fmt.Errorf("%v allocations in two calls after the first", allocations)
	}
	return err
}
