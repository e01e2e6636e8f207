package lower

import (
	"reflect"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
)

var childrenField, _ = reflect.TypeFor[gorgonia.Node]().FieldByName("children")

// Children returns a node's arguments in order. It reads the node's own list, since ExprGraph.From
// searches the whole graph for each node, and finds the wrong one once Gorgonia has removed any.
func Children(n *gorgonia.Node) []*gorgonia.Node {
	if op, ok := n.Op().(*fragment.Op); ok {
		return op.Args
	}
	list := reflect.ValueOf(n).Elem().FieldByIndex(childrenField.Index)
	children := make([]*gorgonia.Node, list.Len())
	for i := range children {
		children[i] = (*gorgonia.Node)(list.Index(i).UnsafePointer())
	}
	return children
}
