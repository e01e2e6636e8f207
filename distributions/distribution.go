// Package distributions gives log densities and draws as graph nodes. A distribution's fields are
// nodes, which broadcast against each other and against the value.
package distributions

import (
	"errors"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// Distribution is a distribution of each element of a tensor.
type Distribution interface {
	// LogProb returns the log density or log probability of each element of x, constants included.
	LogProb(x *gorgonia.Node) *gorgonia.Node
}

// invalid returns a node like x that carries an error about a distribution's settings.
func invalid(name string, x *gorgonia.Node, problem string) *gorgonia.Node {
	return fragment.Fail(ir.Here(name), errors.New(problem), 1, []*gorgonia.Node{x})[0]
}
