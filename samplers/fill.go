package samplers

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/normal"
)

// Fill is s.Fill for either float type. Points are made in float64 and then narrowed, so float32
// normals are accurate far into the tails. Uniform float32 coordinates are rounded down, so they
// stay strictly inside (0, 1), and inside their binary intervals.
func Fill[T float32 | float64](s Sampler, dst []T, block Block) error {
	switch dst := any(dst).(type) {
	case []float32:
		return fill32(s, dst, block)
	case []float64:
		return s.Fill(dst, block)
	}
	return nil
}

func fill32(s Sampler, dst []float32, block Block) error {
	if err := block.Check(len(dst)); err != nil {
		return err
	}
	if len(dst) == 0 {
		return s.Fill(nil, block)
	}
	const scratchNumbers = 1 << 15
	wide := borrow(min(len(dst), max(scratchNumbers/block.D, 1)*block.D))
	defer giveBack(wide)
	for len(dst) > 0 {
		part := wide[:min(len(wide), len(dst))]
		if err := s.Fill(part, block); err != nil {
			return err
		}
		if block.Normal {
			convert(dst, part)
		} else {
			roundDown(dst, part)
		}
		dst = dst[len(part):]
		block.First += len(part) / block.D
	}
	return nil
}

func convert[To, From float32 | float64](dst []To, src []From) {
	dst = dst[:len(src)]
	for i, x := range src {
		dst[i] = To(x)
	}
}

func roundDown(dst []float32, src []float64) {
	const droppedBits = 1<<(52-23) - 1
	dst = dst[:len(src)]
	for i, u := range src {
		dst[i] = float32(math.Float64frombits(math.Float64bits(u) &^ droppedBits))
	}
}

// NormalQuantiles replaces each u by the standard normal quantile Φ⁻¹(u), to a relative error of
// about 10⁻¹⁵ before any rounding to float32, for u down to 10⁻³⁰⁷. 0 and 1 become -Inf and +Inf,
// and anything outside [0, 1] becomes NaN.
func NormalQuantiles[T float32 | float64](values []T) {
	if wide, ok := any(values).([]float64); ok {
		normal.Quantiles(wide)
		return
	}
	var buffer [256]float64
	for len(values) > 0 {
		wide := buffer[:min(len(buffer), len(values))]
		convert(wide, values[:len(wide)])
		normal.Quantiles(wide)
		convert(values, wide)
		values = values[len(wide):]
	}
}
