package engine

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/keyed"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/samplers"
)

// followsBatch reports whether the noise has as many rows as the minibatch.
func followsBatch(m *model.Model, noise model.Noise) bool {
	return m.Batch > 0 && len(noise.Shape) > 0 && noise.Shape[0] == m.Batch
}

// findItemNoise names the noise that each item has its own of. Shared noise may have the minibatch's
// length by chance, so it builds the model for another length too, if the model allows that.
func (e *Engine) findItemNoise(m *model.Model) map[string]bool {
	names := map[string]bool{}
	for _, noise := range m.Noise {
		if followsBatch(m, noise) {
			names[noise.Name] = true
		}
	}
	if len(names) == 0 {
		return nil
	}
	if other, err := e.build(size{rows: max(m.Batch-1, 3-m.Batch), samples: 1}); err == nil {
		for name := range names {
			names[name] = slices.ContainsFunc(other.Noise, func(n model.Noise) bool { return n.Name == name && followsBatch(other, n) })
		}
	}
	return names
}

// orderSalt keeps the order of an item's points apart from the sampler's own use of the key.
const orderSalt = 0x6f72646572

// shuffles reports whether each item's points go to the samples in an order of its own, as in Owen's
// Latin supercube (1998). Otherwise the same strata of all items would meet in each sample, and a loss
// that couples the items would stop converging. Two points have no order to speak of.
func (f *noiseFeed) shuffles(layout *pointLayout) bool {
	independent, ok := f.sampler.(samplers.Independent)
	return layout == &f.perItem && f.setSize() > 2 && (!ok || !independent.Independent())
}

// fillShuffled writes the block's rows of a set that is in a random order. It makes the whole set in scratch.
func (f *noiseFeed) fillShuffled(dst, scratch []float64, block samplers.Block) error {
	first, order := block.First, keyed.NewPermutation(uint64(block.N), block.Key.Hash()+orderSalt)
	block.First = 0
	err := f.sampler.Fill(scratch, block)
	for row := range len(dst) / block.D {
		copy(dst[row*block.D:][:block.D], scratch[int(order.At(uint64(first+row)))*block.D:])
	}
	return err
}
