package samplers

import (
	"github.com/quasigrad/quasigrad/internal/normal"

	"github.com/quasigrad/quasigrad/internal/keyed"
)

// MC is plain Monte Carlo: independent points.
type MC struct{}

// Fill implements [Sampler].
func (MC) Fill(dst []float64, block Block) error {
	if err := block.Check(len(dst)); err != nil {
		return err
	}
	independent(dst, block.Key.Hash(), uint64(block.First)*uint64(block.D), block.Normal)
	return nil
}

// Independent implements [Independent].
func (MC) Independent() bool { return true }

func (MC) String() string { return "mc" }

// independent writes the seed's stream of independent numbers, from the given position on.
func independent(dst []float64, seed, position uint64, gaussian bool) {
	state := seed + position*keyed.Golden
	for len(dst) > 0 {
		tile := dst[:min(len(dst), tileNumbers)]
		for i := range tile {
			state += keyed.Golden
			tile[i] = unit(keyed.Mix(state))
		}
		if gaussian {
			normal.Quantiles(tile)
		}
		dst = dst[len(tile):]
	}
}
