package jit

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/vmath"
)

// identity is the bits of the fold of nothing.
func (g *generator) identity(fold Fold) uint64 {
	if fold == Max {
		return g.Graph.Encode(math.Inf(-1))
	}
	return 0
}

// shared returns a constant vector that folds use, adding it to the frame the first time.
func (g *generator) shared(lanes int, first, rest uint64) operand {
	key := [3]uint64{uint64(lanes), first, rest}
	at, ok := g.foldConstants[key]
	if !ok {
		at = g.constantVector(lanes, first, rest)
		g.foldConstants[key] = at
	}
	return at
}

// apply emits dst = a prim b, where b may be in memory on any machine.
func (g *generator) apply(prim vmath.Prim, dst, a register, b operand) {
	if b.isMemory() && !g.memoryOperands {
		g.m.move(g.temporary, b)
		b = in(g.temporary)
	}
	g.m.compute(prim, 0, dst, in(a), b, operand{})
}

// merge emits dst = total fold x. A maximum passes on a NaN from either side, and needs dst ≠ x.
func (g *generator) merge(fold Fold, dst, total register, x operand) {
	if fold == Sum {
		g.apply(vmath.Add, dst, total, x)
		return
	}
	if x.isMemory() {
		g.m.move(g.temporary, x)
		x = in(g.temporary)
	}
	g.apply(vmath.Max, dst, x.register, in(total))
	g.apply(vmath.NotEqual, g.temporary, x.register, x)
	g.apply(vmath.Or, dst, dst, in(g.temporary))
}

// accumulate folds the copies of a value together, then into the accumulator. That leaves one
// operation a pass in the chain from each pass to the next.
func (g *generator) accumulate(n *vmath.Node) {
	fold, scratch := g.Accesses[n.Imm].Fold, g.take()
	total := noRegister
	for copy := g.active - 1; copy >= 0; copy-- {
		v := g.valueOf(n.Args[0], copy)
		switch lanes := g.lanesOf(copy); {
		case lanes < g.width:
			total = scratch
			g.apply(vmath.And, total, g.load(v).register, g.shared(lanes, math.MaxUint64, 0))
			if fold == Max {
				g.apply(vmath.Or, total, total, g.shared(lanes, 0, g.identity(Max)))
			}
		case total == noRegister:
			total = g.load(v).register
		default:
			g.merge(fold, scratch, total, g.read(v, never))
			total, g.locked = scratch, 1<<scratch
		}
	}
	if at := g.accumulators[g.current]; at.isMemory() {
		g.merge(fold, scratch, total, at)
		g.m.store(at, scratch)
	} else {
		g.merge(fold, at.register, at.register, in(total))
	}
	for copy := range g.active {
		g.used(g.valueOf(n.Args[0], copy), g.nextUse(0, copy))
	}
	g.free, g.locked = append(g.free, scratch), 0
}

// startFolds resets the accumulators that cover one row, or else those that cover all.
func (g *generator) startFolds(perRow bool) {
	loaded := None
	for _, node := range g.folds {
		n := &g.nodes[node]
		if (g.stream(n).Row != 0) != perRow {
			continue
		}
		fold, at := g.Accesses[n.Imm].Fold, g.accumulators[node]
		identity := g.shared(0, 0, g.identity(fold))
		if !at.isMemory() {
			g.m.move(at.register, identity)
			continue
		}
		if loaded != fold {
			g.m.move(g.temporary, identity)
			loaded = fold
		}
		g.m.store(at, g.temporary)
	}
}

// finishFolds reduces each of those accumulators across its lanes, and writes the result.
func (g *generator) finishFolds(perRow bool) {
	for _, node := range g.folds {
		n := &g.nodes[node]
		if (g.stream(n).Row != 0) != perRow {
			continue
		}
		access, at := &g.Accesses[n.Imm], g.accumulators[node]
		total := at.register
		if at.isMemory() {
			total = g.registers[0]
			g.m.move(total, at)
		}
		for lanes := g.width / 2; lanes > 0; lanes /= 2 {
			if lanes < g.Cols {
				g.m.lower(g.temporary, total, lanes*g.size)
				g.merge(access.Fold, total, total, in(g.temporary))
			}
		}
		if access.Merge {
			g.m.gather(g.temporary, g.element(n, 0), 1, 1)
			g.merge(access.Fold, total, total, in(g.temporary))
		}
		g.m.scatter(g.element(n, 0), total, 1, 1)
	}
}
