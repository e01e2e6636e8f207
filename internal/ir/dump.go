package ir

import (
	"fmt"
	"slices"
	"strings"
)

// String lists the function one node a line, with loop bodies indented.
func (f *Func) String() string {
	var text strings.Builder
	f.dump(&text, "")
	return text.String()
}

func (f *Func) dump(text *strings.Builder, indent string) {
	order := Order(slices.Concat(f.Params, f.Results))
	uses := LoopUses(order)
	for _, n := range order {
		fmt.Fprintf(text, "%s%%%d %v = %s%s\n", indent, n.ID, n.Shape, n.Label(), names(n.Args))
		if n.Op == Loop {
			n.Body.With(uses[n]).dump(text, indent+"    ")
		}
	}
	fmt.Fprintf(text, "%sreturn%s\n", indent, names(f.Results))
}

// Label names the node's operation, with its attributes.
func (n *Node) Label() string {
	switch n.Op {
	case Const:
		return fmt.Sprint("const ", n.Value)
	case Apply:
		return n.Scalar.String()
	case Reduce:
		return "reduce " + n.Scalar.String()
	case Transpose:
		return fmt.Sprint("transpose ", n.Perm)
	case Slice, Concat, Final:
		return fmt.Sprintf("%v axis=%d at=%d", n.Op, n.Axis, n.Start)
	case Stack, Total:
		return fmt.Sprintf("%v of %%%d in", n.Op, n.Inner.ID)
	case Call:
		return "call " + n.Foreign.Name()
	}
	return n.Op.String()
}

func names(nodes []*Node) string {
	var text strings.Builder
	for _, n := range nodes {
		fmt.Fprintf(&text, " %%%d", n.ID)
	}
	return text.String()
}

// Verify checks that f and its loop bodies are closed, come from one graph each, and have the shapes
// that their constructors give.
func (f *Func) Verify() error {
	return Catch(func() {
		g := &Graph{}
		c := NewCopier(g, f.Params, g.Params(f.Params))
		owners := map[int]*Node{}
		order := Order(f.Results)
		for _, n := range order {
			owners[n.ID] = n
			for _, arg := range n.Args {
				if owners[arg.ID] != arg {
					Failf("%%%d has an argument from another graph", n.ID)
				}
			}
			if !c.Copy(n).Shape.Equal(n.Shape) {
				Failf("%%%d has shape %v, not %v", n.ID, n.Shape, c.Copy(n).Shape)
			}
		}
		for loop, uses := range LoopUses(order) {
			if err := loop.Body.With(uses).Verify(); err != nil {
				Failf("in loop %%%d: %w", loop.ID, err)
			}
		}
	})
}
