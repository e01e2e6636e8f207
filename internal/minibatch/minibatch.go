// Package minibatch picks the rows of a minibatch as a pure function of a key.
package minibatch

import (
	"math/rand/v2"

	"github.com/quasigrad/quasigrad/samplers"
)

// shuffleStream keeps the data order apart from the streams that noise is drawn from.
const shuffleStream = 0x73687566666c65

// Picker picks minibatches from a data set. One goroutine uses it at a time.
type Picker struct {
	identity []int
	order    []int // the shuffle of the epoch named by orderKey
	orderKey samplers.Key
	swaps    []int
	picked   []int
	source   rand.PCG
	random   *rand.Rand
}

// New returns a picker for a data set of that many rows.
func New(rows int) *Picker {
	p := &Picker{identity: make([]int, rows)}
	for i := range p.identity {
		p.identity[i] = i
	}
	p.random = rand.New(&p.source)
	return p
}

// PerEpoch is the number of minibatches in one pass, the last and smaller one included.
func PerEpoch(rows, size int) int { return (rows + size - 1) / size }

// Indices returns the rows of a minibatch, valid until the next call. On stream 0 it is the one at
// the key's step of successive shuffled passes; on any other it is a random subset of full size.
// A size that covers the data gives all rows in order.
func (p *Picker) Indices(key samplers.Key, size int) []int {
	rows := len(p.identity)
	if size <= 0 || size >= rows {
		return p.identity
	}
	if key.Stream != 0 {
		return p.subset(key, size)
	}
	perEpoch := uint64(PerEpoch(rows, size))
	epoch := samplers.Key{Seed: key.Seed, Step: key.Step / perEpoch, Stream: shuffleStream}
	if epoch != p.orderKey {
		p.order, p.orderKey = append(p.order[:0], p.identity...), epoch
		p.source.Seed(epoch.Hash(), shuffleStream)
		for i := rows - 1; i > 0; i-- {
			j := p.random.IntN(i + 1)
			p.order[i], p.order[j] = p.order[j], p.order[i]
		}
	}
	first := int(key.Step%perEpoch) * size
	return p.order[first:min(first+size, rows)]
}

// subset runs the first steps of a Fisher-Yates shuffle and undoes them, so it costs O(size).
func (p *Picker) subset(key samplers.Key, size int) []int {
	p.source.Seed(key.Hash(), shuffleStream)
	p.swaps = p.swaps[:0]
	rows := p.identity
	for i := range size {
		j := i + p.random.IntN(len(rows)-i)
		rows[i], rows[j] = rows[j], rows[i]
		p.swaps = append(p.swaps, j)
	}
	p.picked = append(p.picked[:0], rows[:size]...)
	for i := size - 1; i >= 0; i-- {
		rows[i], rows[p.swaps[i]] = rows[p.swaps[i]], rows[i]
	}
	return p.picked
}
