package samplers

import "gonum.org/v1/gonum/mathext"

// MC is plain Monte Carlo: independent points.
type MC struct{}

// Fill implements [Sampler].
func (MC) Fill(dst []float64, block Block) error {
	seed := block.Key.Hash()
	for i := range dst {
		dst[i] = (float64(mix(seed+uint64(block.First*block.D+i)*golden)>>12) + 0.5) / (1 << 52)
		if block.Normal {
			dst[i] = mathext.NormalQuantile(dst[i])
		}
	}
	return nil
}
