package lower

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
)

// Children returns a node's arguments in order.
func Children(n *gorgonia.Node) []*gorgonia.Node {
	if op, ok := n.Op().(*fragment.Op); ok {
		return op.Args
	}
	if n.Op() == nil || n.Graph() == nil {
		return nil
	}
	var children []*gorgonia.Node
	for from := n.Graph().From(n.ID()); from != nil && from.Next(); {
		children = append(children, from.Node().(*gorgonia.Node))
	}
	return children
}
