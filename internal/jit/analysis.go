package jit

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/vmath"
)

const never = math.MaxInt32

// fact is what the generator knows of a node. A section is either the uniform nodes or the rest.
type fact struct {
	uses     int32    // by live nodes
	bodyUses int32    // by those of them that are not uniform
	firstUse int32    // in its own section
	nextUse  [3]int32 // of each argument, in this node's section
	uniform  bool     // the same in every column
	eager    bool     // an input that may be overwritten before its last use
}

// analysis splits a graph into what runs once a row and what runs for every column.
type analysis struct {
	*Loop
	nodes          []vmath.Node
	facts          []fact
	prologue, body []vmath.Value
	folds          []vmath.Value
	calls          bool
}

func analyse(loop *Loop) *analysis {
	a := &analysis{Loop: loop, nodes: loop.Graph.Nodes, facts: make([]fact, len(loop.Graph.Nodes))}
	for i := len(a.nodes) - 1; i >= 0; i-- {
		if a.live(i) {
			for _, arg := range a.nodes[i].Operands() {
				a.facts[arg].uses++
			}
		}
	}
	for i := range a.nodes {
		n := &a.nodes[i]
		uniform := n.Prim != vmath.Output && (n.Prim != vmath.Input || a.stream(n).Col == 0)
		for _, arg := range n.Operands() {
			uniform = uniform && a.facts[arg].uniform
		}
		a.facts[i].uniform = uniform
		if (n.Prim == vmath.Add || n.Prim == vmath.Sub) && a.live(i) && !loop.Unfused {
			a.contract(n, uniform)
		}
	}
	a.body = make([]vmath.Value, 0, len(a.nodes))
	for i := range a.nodes {
		switch n := &a.nodes[i]; {
		case !a.live(i):
			continue
		case !a.facts[i].uniform:
			a.body = append(a.body, vmath.Value(i))
			if n.Prim == vmath.Output && a.Accesses[n.Imm].Fold != None {
				a.folds = append(a.folds, vmath.Value(i))
			}
			for _, arg := range n.Operands() {
				a.facts[arg].bodyUses++
			}
		case n.Prim.Arity() > 0:
			a.prologue = append(a.prologue, vmath.Value(i))
		}
		a.calls = a.calls || a.nodes[i].Prim == vmath.Call
	}
	a.chainUses(a.body)
	a.chainUses(a.prologue)
	a.findEagerInputs()
	return a
}

func (a *analysis) live(i int) bool { return a.facts[i].uses > 0 || a.nodes[i].Prim == vmath.Output }

func (a *analysis) stream(n *vmath.Node) *Stream { return &a.Streams[a.Accesses[n.Imm].Stream] }

// contract fuses a sum or a difference with a product that nothing else uses. Of two it takes the
// later, which is the one more likely to be waited for.
func (a *analysis) contract(n *vmath.Node, uniform bool) {
	side := -1
	for k, arg := range n.Operands() {
		f := &a.facts[arg]
		if a.nodes[arg].Prim == vmath.Mul && f.uses == 1 && f.uniform == uniform && (side < 0 || arg > n.Args[side]) {
			side = k
		}
	}
	if side < 0 {
		return
	}
	product, prim := n.Args[side], vmath.MulAdd
	if n.Prim == vmath.Sub {
		prim = [2]vmath.Prim{vmath.MulSub, vmath.NegMulAdd}[side]
	}
	a.facts[product].uses = 0
	factors := a.nodes[product].Args
	*n = vmath.Node{Prim: prim, Args: [3]vmath.Value{factors[0], factors[1], n.Args[1-side]}}
}

// chainUses links each use of a value in a section to the next.
func (a *analysis) chainUses(section []vmath.Value) {
	for _, v := range section {
		a.facts[v].firstUse = never
		for _, arg := range a.nodes[v].Operands() {
			a.facts[arg].firstUse = never
		}
	}
	for i := len(section) - 1; i >= 0; i-- {
		v := section[i]
		operands := a.nodes[v].Operands()
		for k, arg := range operands {
			a.facts[v].nextUse[k] = a.facts[arg].firstUse
		}
		for _, arg := range operands {
			a.facts[arg].firstUse = int32(v)
		}
	}
}

func (a *analysis) findEagerInputs() {
	written := make([]vmath.Value, len(a.Accesses)) // the latest output to each cell
	for _, v := range a.body {
		n := &a.nodes[v]
		for _, arg := range n.Operands() {
			if source := &a.nodes[arg]; source.Prim == vmath.Input && written[a.Accesses[source.Imm].Cell] > arg {
				a.facts[arg].eager = true
			}
		}
		if n.Prim == vmath.Output && a.Accesses[n.Imm].Fold == None {
			written[a.Accesses[n.Imm].Cell] = v
		}
	}
}

// pressure is the most values that one copy of the body holds at once.
func (a *analysis) pressure() int {
	held, most := 0, 1
	for _, v := range a.body {
		n := &a.nodes[v]
		for k, arg := range n.Operands() {
			f := &a.facts[arg]
			if f.uniform || k > 0 && arg == n.Args[0] || k > 1 && arg == n.Args[1] {
				continue
			}
			if a.nodes[arg].Prim == vmath.Input && f.firstUse == int32(v) {
				held++
			}
			if a.facts[v].nextUse[k] == never {
				held--
			}
		}
		if n.Prim > vmath.Output {
			held++
		}
		most = max(most, held)
	}
	return most
}

// latency estimates the cycles of the body's longest chain.
func (a *analysis) latency() int {
	ready, longest := make([]int32, len(a.nodes)), int32(0)
	for _, v := range a.body {
		n := &a.nodes[v]
		for _, arg := range n.Operands() {
			ready[v] = max(ready[v], ready[arg])
		}
		switch n.Prim {
		case vmath.Div, vmath.Sqrt:
			ready[v] += 12
		case vmath.Add, vmath.Sub, vmath.Mul, vmath.MulAdd, vmath.MulSub, vmath.NegMulAdd:
			ready[v] += 4
		default:
			ready[v]++
		}
		longest = max(longest, ready[v])
	}
	return int(longest)
}
