// Package vmath holds the vector form of each elementwise operation.
//
// A recipe expands an operation into a [Graph] of primitives that every instruction set has. The
// run-time code generator encodes such graphs, and the program in gen turns the same recipes into
// the assembly behind [Lookup].
package vmath

//go:generate go run ./gen

import "math"

// Prim is an operation that takes about one vector instruction.
type Prim uint8

// The primitives. A comparison gives a mask: all ones or all zeros in each lane.
const (
	Const Prim = iota // the bits in Imm
	Input             // source number Imm

	Output // writes a to destination number Imm
	Sqrt
	Floor
	ShiftLeft  // of the bits, by Imm
	ShiftRight // of the bits, by Imm, filling with zeros

	Add
	Sub
	Mul
	Div
	Min // NaN if b is; either argument if a alone is
	Max // as Min
	And
	AndNot // b &^ a
	Or
	Xor
	IntAdd
	IntSub
	Less
	LessEqual
	Equal
	NotEqual // true of NaN
	Call     // the scalar.Op in Imm, computed by Go; a unary one only if the mask b has a lane set

	MulAdd    // a·b + c, rounded once
	MulSub    // a·b − c
	NegMulAdd // c − a·b
	Blend     // b where the mask a is set, otherwise c
)

var primNames = [...]string{
	"const", "input", "output", "sqrt", "floor", "shiftleft", "shiftright", "add", "sub", "mul", "div", "min", "max",
	"and", "andnot", "or", "xor", "intadd", "intsub", "less", "lessequal", "equal", "notequal", "call",
	"muladd", "mulsub", "negmuladd", "blend",
}

func (p Prim) String() string { return primNames[p] }

// Arity is the number of arguments.
func (p Prim) Arity() int {
	switch {
	case p < Output:
		return 0
	case p < Add:
		return 1
	case p < MulAdd:
		return 2
	}
	return 3
}

// Value names the result of a node by its position.
type Value int32

// Node is one primitive and its arguments.
type Node struct {
	Imm  uint64
	Args [3]Value
	Prim Prim
}

// Operands are the arguments that the node reads.
func (n *Node) Operands() []Value { return n.Args[:n.Prim.Arity()] }

// Graph is straight-line vector code. Equal nodes are shared, so that the softplus and the sigmoid
// of one value cost one exponential.
type Graph struct {
	Nodes []Node
	Size  int // bytes in a lane: 4 or 8

	format *format
	table  []Value // open addressing; holds a position plus 1
}

// NewGraph returns an empty graph with lanes of size bytes and room for about capacity nodes.
func NewGraph(size, capacity int) *Graph {
	g := &Graph{Nodes: make([]Node, 0, capacity), Size: size, format: double()}
	if size == 4 {
		g.format = single()
	}
	slots := 64
	for slots < 2*capacity {
		slots *= 2
	}
	g.table = make([]Value, slots)
	return g
}

// Input appends a read of a source.
func (g *Graph) Input(source int) Value { return g.intern(Node{Prim: Input, Imm: uint64(source)}) }

// Output appends a write to a destination.
func (g *Graph) Output(destination int, v Value) {
	g.intern(Node{Prim: Output, Imm: uint64(destination), Args: [3]Value{v}})
}

// Float appends a constant.
func (g *Graph) Float(x float64) Value { return g.bits(g.Encode(x)) }

// Encode gives the bits of x in a lane.
func (g *Graph) Encode(x float64) uint64 {
	if g.Size == 4 {
		return uint64(math.Float32bits(float32(x)))
	}
	return math.Float64bits(x)
}

// constant gives the value of a Const, and NaN for any other node.
func (g *Graph) constant(v Value) float64 {
	switch n := &g.Nodes[v]; {
	case n.Prim != Const:
		return math.NaN()
	case g.Size == 4:
		return float64(math.Float32frombits(uint32(n.Imm)))
	default:
		return math.Float64frombits(n.Imm)
	}
}

func (g *Graph) bits(bits uint64) Value { return g.intern(Node{Prim: Const, Imm: bits}) }

func (g *Graph) do(prim Prim, args ...Value) Value {
	n := Node{Prim: prim}
	copy(n.Args[:], args)
	return g.intern(n)
}

func (g *Graph) shift(prim Prim, v Value, by int) Value {
	return g.intern(Node{Prim: prim, Args: [3]Value{v}, Imm: uint64(by)})
}

func (g *Graph) intern(n Node) Value {
	slot := g.find(&n)
	if *slot != 0 {
		return *slot - 1
	}
	g.Nodes = append(g.Nodes, n)
	*slot = Value(len(g.Nodes))
	if 2*len(g.Nodes) > len(g.table) {
		g.table = make([]Value, 4*len(g.table))
		for i := range g.Nodes {
			*g.find(&g.Nodes[i]) = Value(i + 1)
		}
	}
	return Value(len(g.Nodes) - 1)
}

func (g *Graph) find(n *Node) *Value {
	const golden = 0x9e3779b97f4a7c15
	hash := (n.Imm ^ n.Imm>>32 ^ uint64(n.Prim)<<24) * golden
	hash = (hash ^ uint64(n.Args[0]) ^ uint64(n.Args[1])<<16 ^ uint64(n.Args[2])<<32) * golden
	for i := int(hash >> 33); ; i++ {
		if slot := &g.table[i&(len(g.table)-1)]; *slot == 0 || g.Nodes[*slot-1] == *n {
			return slot
		}
	}
}
