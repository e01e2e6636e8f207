package samplers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
)

// IntegrateOptions are the settings of [Integrate]. The zero value averages over 16 replicates of
// 1,024 uniform Sobol' points.
type IntegrateOptions struct {
	Sampler    Sampler // [Sobol] if nil
	Key        Key
	Normal     bool // standard normal points, in place of uniform ones on (0, 1)
	N          int  // points in a replicate, at first; 1,024 if zero
	Replicates int  // at least 2; 16 if zero
	// Tolerance, if positive, doubles N until the standard error is no larger.
	Tolerance float64
	// MaxEvaluations ends the doubling before the calls of f would exceed it; 2^26 if zero.
	MaxEvaluations int
}

// Integral is an estimate of an expectation.
type Integral struct {
	Mean, StandardError float64
	N                   int    // points in each of the replicates that Mean averages
	Evaluations         int    // calls of f, in all rounds
	Warning             string // the sampler's, if it is a [Warner]
}

// ErrTolerance says that [Integrate] ran out of evaluations or points before meeting its tolerance.
var ErrTolerance = errors.New("the tolerance was not met")

// Integrate estimates the expectation of f over d-dimensional noise. The standard error comes from
// independent replicates of the point set, since the points within one are dependent. f is called
// from one goroutine, and must not keep its argument.
//
// With an error, such as [ErrTolerance] or the context's, it also returns its last whole estimate.
func Integrate(ctx context.Context, f func(x []float64) float64, d int, options IntegrateOptions) (Integral, error) {
	o, err := options.complete(d)
	if err != nil {
		return Integral{}, err
	}
	if f == nil {
		return Integral{}, errors.New("the function to integrate is nil: pass one")
	}
	var result Integral
	if warner, ok := o.Sampler.(Warner); ok {
		result.Warning = warner.Warning(o.N, d)
	}
	means := make([]float64, o.Replicates)
	// Each round draws afresh. That works for any sampler, and costs at most twice the last round.
	for block := (Block{N: o.N, D: d, Normal: o.Normal}); ; block.N *= 2 {
		for r := range means {
			block.Key = o.Key.Sub(uint64(block.N)).Sub(uint64(r))
			if means[r], err = average(ctx, f, o.Sampler, block); err != nil {
				return result, err
			}
		}
		mean, deviation := stat.MeanStdDev(means, nil)
		result.Mean, result.StandardError = mean, deviation/math.Sqrt(float64(len(means)))
		result.N = block.N
		result.Evaluations += block.N * len(means)
		if o.Tolerance == 0 || result.StandardError <= o.Tolerance {
			return result, nil
		}
		if block.N > (o.MaxEvaluations-result.Evaluations)/len(means)/2 {
			return result, fmt.Errorf("%w: the standard error is %.3g after %d evaluations: raise Tolerance or MaxEvaluations",
				ErrTolerance, result.StandardError, result.Evaluations)
		}
		if err := o.Sampler.Fill(nil, Block{Key: block.Key, N: 2 * block.N, D: d, Normal: o.Normal}); err != nil {
			return result, fmt.Errorf("%w: the standard error is %.3g, and %w", ErrTolerance, result.StandardError, err)
		}
	}
}

// complete checks the options and fills in their defaults.
func (o IntegrateOptions) complete(d int) (IntegrateOptions, error) {
	if o.Sampler == nil {
		o.Sampler = Sobol{}
	}
	o.N, o.Replicates = cmp.Or(o.N, 1024), cmp.Or(o.Replicates, 16)
	if o.Tolerance > 0 {
		o.MaxEvaluations = cmp.Or(o.MaxEvaluations, 1<<26)
	}
	fixed, ok := o.Sampler.(interface{ deterministic() bool })
	switch {
	case ok && fixed.deterministic():
		return o, fmt.Errorf("%v gives the same points in every replicate, and so no standard error: use its scrambled form", o.Sampler)
	case o.Replicates < 2:
		return o, fmt.Errorf("a standard error cannot come from %d replicates: ask for at least 2", o.Replicates)
	case o.Tolerance < 0 || math.IsNaN(o.Tolerance):
		return o, fmt.Errorf("the tolerance is %v: make it positive, or 0 for a single round", o.Tolerance)
	case o.MaxEvaluations != 0 && o.N > o.MaxEvaluations/o.Replicates:
		return o, fmt.Errorf("%d replicates of %d points are more than %d evaluations: raise MaxEvaluations, or lower N", o.Replicates, o.N, o.MaxEvaluations)
	}
	return o, o.Sampler.Fill(nil, Block{Key: o.Key, N: o.N, D: d, Normal: o.Normal})
}

func (s Sobol) deterministic() bool   { return s.Scramble == NoScramble }
func (s Lattice) deterministic() bool { return s.Unshifted }
func (s Halton) deterministic() bool  { return s.Unscrambled }

// average returns the mean of f over the block's points.
func average(ctx context.Context, f func([]float64) float64, s Sampler, block Block) (float64, error) {
	rows := min(block.N, max(tileNumbers/block.D, 1))
	buffer := borrow(rows * block.D)
	defer giveBack(buffer)
	var total float64
	for ; block.First < block.N; block.First += rows {
		points := buffer[:min(rows, block.N-block.First)*block.D]
		if err := s.Fill(points, block); err != nil {
			return 0, err
		}
		var sum float64 // a sum of sums loses fewer digits
		for at := 0; at < len(points); at += block.D {
			if err := ctx.Err(); err != nil {
				return 0, err
			}
			x := points[at : at+block.D : at+block.D]
			value := f(x)
			if math.IsNaN(value) || math.IsInf(value, 0) {
				return 0, fmt.Errorf("the function is %v at a point that starts %.6g: it must be finite wherever the noise can fall", value, x[:min(len(x), 4)])
			}
			sum += value
		}
		total += sum
	}
	return total / float64(block.N), nil
}
