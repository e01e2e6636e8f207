// Package fragment wraps pieces of IR as Gorgonia nodes. One generic operation serves all of ours:
// the compiler inlines its IR, and Gorgonia's own machines evaluate and differentiate it.
package fragment

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// Fragment is a function of some Gorgonia nodes.
type Fragment struct {
	Func   *ir.Func
	Args   []*gorgonia.Node
	Origin *ir.Origin
	// Err, if not nil, says why the fragment could not be built. It passes to every node that is
	// made from this one, and comes out when the graph is compiled.
	Err error
	// Expired marks the stand-ins that a loop's body was traced on, once nothing may use them.
	Expired bool

	dtype tensor.Dtype
}

// Builder makes IR results from IR arguments.
type Builder func(g *ir.Graph, args []*ir.Node) []*ir.Node

// serials makes every operation's hash differ, since Gorgonia merges nodes whose hashes agree.
var serials atomic.Uint32

// Serial returns a number that no other call returns.
func Serial() uint32 { return serials.Add(1) }

// One returns a node for an operation with one result.
func One(name string, build func(g *ir.Graph, args []*ir.Node) *ir.Node, args ...*gorgonia.Node) *gorgonia.Node {
	return Many(ir.Here(name), 1, func(g *ir.Graph, args []*ir.Node) []*ir.Node { return []*ir.Node{build(g, args)} }, args)[0]
}

// Many returns a node for each of an operation's results. It never fails: see [Fragment.Err].
func Many(origin *ir.Origin, results int, build Builder, args []*gorgonia.Node) []*gorgonia.Node {
	f := &Fragment{Args: slices.Clone(args), Origin: origin}
	for _, arg := range args {
		if err := Err(arg); err != nil {
			return failed(err, results, args)
		}
	}
	var nodes []*gorgonia.Node
	err := ir.Catch(func() {
		f.dtype = commonDtype(args)
		g := &ir.Graph{Origin: origin}
		f.Func = &ir.Func{}
		for _, arg := range args {
			f.Func.Params = append(f.Func.Params, g.Param(Shape(arg)))
		}
		f.Func.Results = build(g, f.Func.Params)
		for i, result := range f.Func.Results {
			nodes = append(nodes, f.node(i, result.Shape))
		}
	})
	if err != nil {
		return Fail(origin, err, results, args)
	}
	return nodes
}

// Fail returns nodes that carry the error, for an operation on args that cannot be built.
func Fail(origin *ir.Origin, err error, results int, args []*gorgonia.Node) []*gorgonia.Node {
	return failed(fmt.Errorf("%v: %w", origin, err), results, args)
}

func failed(err error, results int, args []*gorgonia.Node) []*gorgonia.Node {
	var anchor *gorgonia.Node
	if i := slices.IndexFunc(args, func(n *gorgonia.Node) bool { return n != nil && n.Graph() != nil }); i >= 0 {
		anchor = args[i]
	} else {
		anchor = Input(gorgonia.NewGraph(), "error", tensor.Float64, nil)
	}
	f := &Fragment{Args: []*gorgonia.Node{anchor}, Origin: &ir.Origin{Name: "error"}, Err: err, dtype: anchor.Dtype()}
	return slices.Repeat([]*gorgonia.Node{f.node(0, Shape(anchor))}, results)
}

// Err returns the error that a node carries, if any.
func Err(n *gorgonia.Node) error {
	if n == nil {
		return nil
	}
	if op, ok := n.Op().(*Op); ok {
		return op.Err
	}
	return nil
}

// commonDtype is the one floating-point type among the arguments. Whole numbers and truth values
// are converted to it.
func commonDtype(args []*gorgonia.Node) tensor.Dtype {
	var common tensor.Dtype
	var g *gorgonia.ExprGraph
	for i, arg := range args {
		if arg == nil {
			ir.Failf("argument %d is nil", i+1)
		}
		if g == nil {
			g = arg.Graph()
		} else if arg.Graph() != nil && arg.Graph() != g {
			ir.Failf("the arguments belong to different graphs")
		}
		if dtype := arg.Dtype(); dtype == tensor.Float32 || dtype == tensor.Float64 {
			if common.Type != nil && common != dtype {
				ir.Failf("the arguments mix %v and %v", common, dtype)
			}
			common = dtype
		}
	}
	if g == nil {
		ir.Fail(errors.New("no argument belongs to a graph"))
	}
	if common.Type == nil {
		ir.Failf("no argument is float32 or float64")
	}
	return common
}

func (f *Fragment) node(result int, shape ir.Shape) *gorgonia.Node {
	op := &Op{Fragment: f, Result: result, serial: Serial(), shape: shape}
	g := f.Args[slices.IndexFunc(f.Args, func(n *gorgonia.Node) bool { return n.Graph() != nil })].Graph()
	return gorgonia.NewUniqueNode(
		gorgonia.WithType(typeOf(f.dtype, len(shape))), gorgonia.WithOp(op), gorgonia.WithChildren(slices.Clone(f.Args)),
		gorgonia.In(g), gorgonia.WithShape(shape...))
}

// Shape returns a node's shape.
func Shape(n *gorgonia.Node) ir.Shape { return ir.Shape(slices.Clone(n.Shape())) }

// Input returns a new input node. Its name gets a serial number, since Gorgonia merges inputs by name.
func Input(g *gorgonia.ExprGraph, name string, dtype tensor.Dtype, shape ir.Shape, opts ...gorgonia.NodeConsOpt) *gorgonia.Node {
	shape.Check()
	opts = append([]gorgonia.NodeConsOpt{gorgonia.WithName(fmt.Sprintf("%s#%d", name, Serial())), gorgonia.WithShape(shape...)}, opts...)
	return gorgonia.NewTensor(g, dtype, len(shape), opts...)
}
