// Package samplers makes the noise that an expectation is averaged over: plain Monte Carlo,
// randomized quasi-Monte Carlo point sets, and geometrically coupled Gaussian samples.
package samplers

// Sampler makes point sets. Its zero value is a good default, and it is safe for concurrent use.
type Sampler interface {
	// Fill writes rows of the block's point set to dst, row by row: len(dst)/D rows from row First.
	// The same block always gives the same numbers, whichever rows are asked for together. An
	// empty dst only checks the block.
	Fill(dst []float64, block Block) error
}

// Block names a set of N points in D dimensions, and a place in it.
type Block struct {
	Key    Key
	N, D   int
	First  int  // the first row wanted
	Normal bool // standard normal coordinates, in place of uniform ones on (0, 1)
}

// Warner is a sampler that has advice about some sizes or uses, such as an n that is no power of
// two, or a bias.
type Warner interface {
	// Warning is one sentence for the user, or "".
	Warning(n, d int) string
}

// Independent is a sampler that can vouch that the points of a set are mutually independent, as a
// leave-one-out baseline needs.
type Independent interface {
	Independent() bool
}
