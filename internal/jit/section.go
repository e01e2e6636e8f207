package jit

import (
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// section emits nodes for so many columns, interleaving the copies that those take.
func (g *generator) section(nodes []vmath.Value, columns int) {
	g.columns, g.active = columns, (columns+g.width-1)/g.width
	for _, node := range nodes {
		g.current = node
		switch n := &g.nodes[node]; {
		case n.Prim == vmath.Call:
			g.request(n)
		case n.Prim == vmath.Output && g.Accesses[n.Imm].Fold != None:
			g.accumulate(n)
		default:
			for copy := range g.active {
				switch n.Prim {
				case vmath.Input:
					g.input(n, copy)
				case vmath.Output:
					g.output(n, copy)
				default:
					g.compute(n, copy)
				}
				g.locked = 0
			}
		}
	}
}

// lanesOf is the number of lanes that a copy fills.
func (g *generator) lanesOf(copy int) int { return min(g.width, g.columns-copy*g.width) }

// nextUse is the node that next reads an argument, once this copy of the current node has.
func (g *generator) nextUse(arg, copy int) int32 {
	if copy < g.active-1 && g.facts[g.nodes[g.current].Args[arg]].uniform {
		return int32(g.current)
	}
	return g.facts[g.current].nextUse[arg]
}

// element is the address of the first lane of a copy of an input or an output.
func (g *generator) element(n *vmath.Node, copy int) operand {
	access := &g.Accesses[n.Imm]
	offset := (access.Offset + copy*g.width*g.stream(n).Col) * g.size
	return operand{noRegister, int32(access.Stream), int32(offset)}
}

// define records that a register holds a copy of the current node.
func (g *generator) define(copy int, r register) {
	v, f := g.valueOf(g.current, copy), &g.facts[g.current]
	*v = value{node: g.current, register: r}
	g.holders[r] = v
	if f.uniform && f.bodyUses > 0 {
		v.home, v.offset = kept, g.newVector()
		g.m.store(g.memory(v), r)
	}
	g.used(v, f.firstUse)
}

// input notes where a value is. It is loaded when first needed, unless that could be too late.
func (g *generator) input(n *vmath.Node, copy int) {
	v, f := g.valueOf(g.current, copy), &g.facts[g.current]
	*v = value{
		node: g.current, next: f.firstUse, offset: g.element(n, copy).offset,
		register: noRegister, home: array, lanes: uint8(g.lanesOf(copy)),
	}
	if g.stream(n).Col != 1 || g.lanesOf(copy) < g.width {
		v.home = laneWise
	}
	if f.eager {
		g.load(v)
		v.home = nowhere
	}
}

func (g *generator) output(n *vmath.Node, copy int) {
	v := g.valueOf(n.Args[0], copy)
	r := g.load(v).register
	if lanes, stride := g.lanesOf(copy), g.stream(n).Col; lanes == g.width && stride == 1 {
		g.m.store(g.element(n, copy), r)
	} else {
		g.m.scatter(g.element(n, copy), r, lanes, stride)
	}
	g.used(v, g.nextUse(0, copy))
}

func commutes(prim vmath.Prim) bool {
	switch prim {
	case vmath.Add, vmath.Mul, vmath.And, vmath.Or, vmath.Xor, vmath.IntAdd, vmath.Equal, vmath.NotEqual:
		return true
	}
	return multipliesAndAdds(prim)
}

func multipliesAndAdds(prim vmath.Prim) bool { return prim >= vmath.MulAdd && prim <= vmath.NegMulAdd }

func (g *generator) compute(n *vmath.Node, copy int) {
	var (
		args     [3]*value
		next     [3]int32
		operands [3]operand
	)
	arity := n.Prim.Arity()
	for k := range arity {
		args[k], next[k] = g.valueOf(n.Args[k], copy), g.nextUse(k, copy)
		if r := args[k].register; r != noRegister {
			g.locked |= 1 << r
		}
	}
	if commutes(n.Prim) && g.readable(args[0]) && (!g.readable(args[1]) || next[0] > next[1]) {
		args[0], args[1], next[0], next[1] = args[1], args[0], next[1], next[0]
	}
	flexible := 1                                                // the argument that may stay in memory
	onlyAddend := multipliesAndAdds(n.Prim) && !g.memoryOperands // the one argument that can be overwritten
	if onlyAddend || multipliesAndAdds(n.Prim) && g.readable(args[2]) && (!g.readable(args[1]) || next[2] > next[1]) {
		flexible = 2
	}
	for k := range arity {
		if k != flexible {
			operands[k] = g.load(args[k])
		}
	}
	if onlyAddend && args[2].inMemory() {
		operands[2] = g.memory(args[2])
	} else if arity > 1 {
		operands[flexible] = g.read(args[flexible], next[flexible])
	}

	// The result takes the register of an argument that dies, the last if several do. Otherwise it
	// must be found first, or a spill could overwrite the memory that a dying argument gives up.
	dies := false
	for k := range arity {
		dies = dies && !onlyAddend || next[k] == never && args[k].register != noRegister && !args[k].pinned
	}
	dst := noRegister
	if !dies {
		dst = g.take()
	}
	for k := range arity {
		g.used(args[k], next[k])
	}
	if dies {
		dst = g.take()
	}
	g.m.compute(n.Prim, n.Imm, dst, operands[0], operands[1], operands[2])
	g.define(copy, dst)
}

// request has Go compute all the copies of a node.
func (g *generator) request(n *vmath.Node) {
	for copy := range g.active {
		for k := range 2 {
			g.m.store(frameAt(g.requests+k*maxCopies*maxVector+copy*g.vector), g.load(g.valueOf(n.Args[k], copy)).register)
		}
		for k := range 2 {
			g.used(g.valueOf(n.Args[k], copy), g.nextUse(k, copy))
		}
		g.locked = 0
	}
	for _, r := range g.registers {
		if v := g.holders[r]; v != nil {
			g.evict(v)
			g.free = append(g.free, r)
		}
	}
	if scalar.Op(n.Imm).Arity() == 1 {
		wanted, masks := g.registers[0], frameAt(g.requests+maxCopies*maxVector)
		g.m.move(wanted, masks)
		for copy := 1; copy < g.active; copy++ {
			g.apply(vmath.Or, wanted, wanted, masks.plus(copy*g.vector))
		}
		skip := g.m.skipIfClear(wanted)
		g.m.yield(n.Imm, g.columns)
		g.m.land(skip)
	} else {
		g.m.yield(n.Imm, g.columns)
	}
	for copy := range g.active {
		r := g.take()
		if result := frameAt(g.requests + copy*g.vector); g.facts[g.current].uniform {
			g.m.broadcast(r, result)
		} else {
			g.m.move(r, result)
		}
		g.define(copy, r)
		g.locked = 0
	}
}
