package layers

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/graph"
)

// Embedding is a learnt vector for each of Count tokens. Its parameter is Name.weight, of shape
// (Count, Units). It starts standard normal, as PyTorch's does.
type Embedding struct {
	Name         string
	Count, Units int
}

// Apply returns the vector of each token, along a new last axis. Tokens are whole numbers from 0 to
// Count−1; any other is an error at run time.
func (e Embedding) Apply(b *graph.Builder, tokens *gorgonia.Node) *gorgonia.Node {
	if e.Name == "" || e.Count < 1 || e.Units < 1 {
		b.Failf("the embedding %q needs a name, and at least 1 token and 1 unit (it has %d and %d)", e.Name, e.Count, e.Units)
	}
	return graph.Gather(b.Param(e.Name+".weight", graph.InitNormal(1), e.Count, e.Units), tokens)
}
