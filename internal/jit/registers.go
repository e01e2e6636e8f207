package jit

import (
	"encoding/binary"

	"github.com/quasigrad/quasigrad/internal/vmath"
)

// home says where a value can be had when it is in no register.
type home uint8

const (
	nowhere  home = iota
	constant      // gets a vector of the frame when first needed
	kept          // a vector of the frame, for good
	spilled       // a vector of the frame, until the value dies
	array         // a whole vector of an input
	scalarIn      // one element of an input, for all lanes
	laneWise      // an input with a stride, or one that fills only some lanes
)

// value is one copy of a node's result. A uniform node has a single one.
type value struct {
	node     vmath.Value
	next     int32 // the node that uses it next
	offset   int32 // in the frame or the stream
	register register
	home     home
	lanes    uint8
	pinned   bool // keeps its register throughout
}

func (g *generator) valueOf(node vmath.Value, copy int) *value {
	if g.facts[node].uniform {
		copy = 0
	}
	return &g.values[int(node)*g.copies+copy]
}

// newVector adds room for a vector to the frame.
func (g *generator) newVector() int32 {
	g.image = append(g.image, make([]byte, g.vector)...)
	return int32(len(g.image) - g.vector)
}

// constantVector adds a vector whose first lanes hold one pattern of bits, and the rest another.
func (g *generator) constantVector(lanes int, first, rest uint64) operand {
	at := int(g.newVector())
	for lane := range g.width {
		bits := first
		if lane >= lanes {
			bits = rest
		}
		if cell := g.image[at+lane*g.size:]; g.size == 4 {
			binary.LittleEndian.PutUint32(cell, uint32(bits))
		} else {
			binary.LittleEndian.PutUint64(cell, bits)
		}
	}
	return frameAt(at)
}

// memory is the address of a value's home.
func (g *generator) memory(v *value) operand {
	switch v.home {
	case constant:
		v.home, v.offset = kept, g.constantVector(g.width, g.nodes[v.node].Imm, 0).offset
	case array, scalarIn, laneWise:
		return operand{noRegister, int32(g.Accesses[g.nodes[v.node].Imm].Stream), v.offset}
	}
	return frameAt(int(v.offset))
}

// take returns a register that holds nothing, and locks it until the instruction is done. If need be
// it evicts the value that is used last (Belady).
func (g *generator) take() register {
	if n := len(g.free); n > 0 {
		r := g.free[n-1]
		g.free = g.free[:n-1]
		g.locked |= 1 << r
		return r
	}
	victim, farthest := noRegister, int32(-1)
	for _, r := range g.registers {
		if g.locked&(1<<r) != 0 {
			continue
		}
		v := g.holders[r]
		distance := v.next - int32(g.current)
		if v.home != nowhere {
			distance = 2*distance + 1 // it needs no store
		}
		if distance > farthest {
			victim, farthest = r, distance
		}
	}
	g.evict(g.holders[victim])
	g.locked |= 1 << victim
	return victim
}

func (g *generator) evict(v *value) {
	if v.home == nowhere {
		if n := len(g.spareVectors); n > 0 {
			v.offset, g.spareVectors = g.spareVectors[n-1], g.spareVectors[:n-1]
		} else {
			v.offset = g.newVector()
		}
		v.home = spilled
		g.m.store(g.memory(v), v.register)
	}
	g.holders[v.register], v.register = nil, noRegister
}

// fetch copies a value from its home to a register.
func (g *generator) fetch(r register, v *value) {
	switch v.home {
	case scalarIn:
		g.m.broadcast(r, g.memory(v))
	case laneWise:
		g.m.gather(r, g.memory(v), int(v.lanes), g.stream(&g.nodes[v.node]).Col)
		v.home = nowhere // a spill is cheaper than doing that again
	default:
		g.m.move(r, g.memory(v))
	}
}

// load puts a value in a register, which it locks.
func (g *generator) load(v *value) operand {
	if v.register == noRegister {
		r := g.take()
		g.fetch(r, v)
		g.holders[r], v.register = v, r
	}
	g.locked |= 1 << v.register
	return in(v.register)
}

// readable reports whether a value is in no register, but could be a memory operand.
func (g *generator) readable(v *value) bool {
	return g.memoryOperands && v.inMemory()
}

// inMemory reports whether a value is in no register, but is a whole vector somewhere.
func (v *value) inMemory() bool {
	return v.register == noRegister && v.home != scalarIn && v.home != laneWise
}

// read gives a value as a memory operand, unless it is needed again soon and a register is to spare.
func (g *generator) read(v *value, next int32) operand {
	const soon = 8
	if !g.readable(v) || len(g.free) > 1 && next-int32(g.current) < soon {
		return g.load(v)
	}
	return g.memory(v)
}

// used records the next use of a value, and frees what it holds if there is none.
func (g *generator) used(v *value, next int32) {
	v.next = next
	if next != never || v.pinned {
		return
	}
	if v.register != noRegister {
		g.free = append(g.free, v.register)
		g.holders[v.register], v.register = nil, noRegister
	}
	if v.home == spilled {
		g.spareVectors, v.home = append(g.spareVectors, v.offset), nowhere
	}
}
