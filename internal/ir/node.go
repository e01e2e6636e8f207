// Package ir is the small tensor language that models are lowered to, differentiated in and
// compiled from.
//
// Shapes are static, and all values of a program have one floating-point type, which the backend
// chooses: indices and truth values are numbers too. Nodes are immutable. The constructors simplify
// as they go and return the same node for the same expression, which removes common subexpressions;
// whatever a result does not reach is dead.
package ir

import (
	"encoding/binary"
	"math"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/vec"
)

// Op is the kind of a node.
type Op uint8

// The kinds of node.
const (
	Param     Op = iota // an input
	Const               // Value in every element
	Data                // the elements of Data
	Apply               // Scalar of arguments that all have the node's shape
	Reduce              // the sum or maximum (Scalar) along the axes where the node's shape is 1
	MatMul              // [B, M, K] × [B, K, N]
	Reshape             // the same elements in row-major order
	Broadcast           // repeats along axes of length 1; the rank stays
	Transpose           // axis i is the argument's axis Perm[i]
	Slice               // a range of Axis from Start
	Concat              // along Axis
	Gather              // rows Args[1] of Args[0]
	Scatter             // zeros, to whose rows Args[1] the rows of Args[0] are added
	Stop                // the identity, with no derivative
	Loop                // runs Body; only Final, Stack and Total use it
	Final               // the carry numbered Start, after the last step
	Stack               // Inner at every step, in rows; zero for steps that were not run
	Total               // the sum of Inner over the steps
	Call                // Foreign
)

var opNames = [...]string{
	"param", "const", "data", "apply", "reduce", "matmul", "reshape", "broadcast", "transpose", "slice",
	"concat", "gather", "scatter", "stop", "loop", "final", "stack", "total", "call",
}

func (op Op) String() string { return opNames[op] }

// Node is one value. Which attributes it uses depends on Op.
type Node struct {
	ID    int
	Op    Op
	Args  []*Node
	Shape Shape

	Scalar      scalar.Op
	Value       float64
	Axis, Start int
	Perm        []int
	Data        *vec.Vector
	Body        *Body
	Inner       *Node // a node of the loop's body
	Foreign     Foreign

	Origin *Origin
	Graph  *Graph // the one that made it, and that must make any node on top of it
}

// Foreign is an operation that the compiler does not know. It must be comparable.
type Foreign interface {
	Name() string
	// Do computes out from args. It may be called from several goroutines at once.
	Do(args []*vec.Vector, out *vec.Vector) error
	// Pullback builds the cotangent of each of the call's arguments, or nil for one that has none.
	Pullback(g *Graph, call, cotangent *Node) []*Node
}

// IsView reports whether the node only rearranges its argument, which strides can do.
func (n *Node) IsView() bool {
	return n.Op == Reshape || n.Op == Broadcast || n.Op == Transpose || n.Op == Slice
}

// IsLoopResult reports whether the node is a Final, a Stack or a Total.
func (n *Node) IsLoopResult() bool { return n.Op == Final || n.Op == Stack || n.Op == Total }

// Is reports whether every element is the given constant.
func (n *Node) Is(value float64) bool { return n.Op == Const && n.Value == value }

// Graph makes nodes. Its zero value is ready to use.
type Graph struct {
	// Origin is given to new nodes.
	Origin *Origin

	known   map[nodeKey]*Node
	count   int
	scratch []byte
}

type nodeKey struct {
	numbers string
	pointer any
}

// Param returns a new input.
func (g *Graph) Param(shape Shape) *Node {
	shape.Check()
	return g.add(Node{Op: Param, Shape: shape})
}

// Params returns new inputs with the shapes of the given nodes.
func (g *Graph) Params(like []*Node) []*Node {
	params := make([]*Node, len(like))
	for i, n := range like {
		params[i] = g.Param(n.Shape)
	}
	return params
}

// Const returns a tensor with the value in every element. Without a shape it is a scalar.
func (g *Graph) Const(value float64, shape ...int) *Node {
	Shape(shape).Check()
	return g.intern(Node{Op: Const, Value: value, Shape: shape})
}

// Data returns a constant tensor. The elements must not change afterwards.
func (g *Graph) Data(elements *vec.Vector, shape Shape) *Node {
	shape.Check()
	if elements.Len() != shape.Size() {
		Failf("%d elements do not fill shape %v", elements.Len(), shape)
	}
	if elements.Len() == 1 {
		return g.Const(elements.At(0), shape...)
	}
	return g.intern(Node{Op: Data, Data: elements, Shape: shape})
}

// Stop returns x without its derivative.
func (g *Graph) Stop(x *Node) *Node {
	if x.Op == Const || x.Op == Data || x.Op == Stop {
		return x
	}
	return g.intern(Node{Op: Stop, Args: []*Node{x}, Shape: x.Shape})
}

// Call returns the result of a foreign operation.
func (g *Graph) Call(op Foreign, shape Shape, args ...*Node) *Node {
	shape.Check()
	return g.intern(Node{Op: Call, Foreign: op, Args: args, Shape: shape})
}

func (g *Graph) add(n Node) *Node {
	n.ID, n.Origin, n.Graph = g.count, g.Origin, g
	g.count++
	return &n
}

func (g *Graph) intern(n Node) *Node {
	numbers := append(g.scratch[:0], byte(n.Op), byte(n.Scalar))
	numbers = binary.AppendUvarint(numbers, math.Float64bits(n.Value))
	for _, list := range [][]int{{n.Axis, n.Start, len(n.Shape)}, n.Shape, n.Perm} {
		for _, number := range list {
			numbers = binary.AppendUvarint(numbers, uint64(number))
		}
	}
	for _, arg := range n.Args {
		numbers = binary.AppendUvarint(numbers, uint64(arg.ID))
	}
	g.scratch = numbers
	key := nodeKey{numbers: string(numbers)}
	switch n.Op {
	case Data:
		key.pointer = n.Data
	case Loop:
		key.pointer = n.Body
	case Stack, Total:
		key.pointer = n.Inner
	case Call:
		key.pointer = n.Foreign
	}
	if known, ok := g.known[key]; ok {
		return known
	}
	if g.known == nil {
		g.known = map[nodeKey]*Node{}
	}
	added := g.add(n)
	g.known[key] = added
	return added
}
