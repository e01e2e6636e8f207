package main

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Package gemm repeats these.
const (
	unroll      = 4 // steps along K in one turn of an unrolled loop
	wideVectors = 8 // of the tile for a single row, which needs that many sums to hide their latency
)

// tileShape is one variant of the tile routine. If ragged, the last vector is masked.
type tileShape struct {
	rows, vectors int
	ragged        bool
}

// sum numbers the register that accumulates vector v of a row.
func (s tileShape) sum(row, v int) int { return row*s.vectors + v }

func (s tileShape) masked(v int) bool { return s.ragged && v == s.vectors-1 }

// tile emits the outer-product routine, with a variant for each number of rows and vectors.
func (g *x86) tile() {
	g.begin(g.typed("tile"))
	cursors := g.saveCursors([]cursor{
		{name: "a", register: ptrA}, {name: "b", register: ptrB},
		{name: "c", register: ptrC}, {name: "ahead", register: ptrAhead},
	})
	g.loadStrides("aRow")
	g.MOVQ(field("aCol"), stepA)
	g.MOVQ(field("bRow"), stepB)
	g.MOVQ(field("aheadStep"), stepAhead)

	g.CMPQ(field("cols"), op.U32(wideVectors*g.lanes()))
	g.unless(g.JNE, func() { g.tileVariant(cursors, tileShape{rows: 1, vectors: wideVectors}) })

	// Whole narrow tiles have variants of their own only where masks are slow.
	var widths []int
	for v := g.vectors; v > 0; v-- {
		if v == g.vectors || !g.maskRegisters {
			widths = append(widths, v*g.lanes())
		}
		widths = append(widths, (v-1)*g.lanes()+1)
	}
	g.cases("cols", widths, func(cols int) {
		s := tileShape{vectors: (cols + g.lanes() - 1) / g.lanes(), ragged: cols%g.lanes() != 0}
		if s.ragged {
			g.MOVQ(field("cols"), depth)
			g.SUBQ(op.U8(cols-1), depth)
			g.setMask(depth)
		}
		g.cases("rows", countdown(g.rows), func(rows int) {
			s.rows = rows
			g.tileVariant(cursors, s)
		})
	})
}

func (g *x86) tileVariant(cursors []cursor, s tileShape) {
	g.Commentf("%d rows, %d vectors, ragged: %v", s.rows, s.vectors, s.ragged)
	g.eachBlock(cursors, func() {
		g.multiplyTile(s)
		g.storeTile(s)
	})
}

func (g *x86) multiplyTile(s tileShape) {
	for i := range s.rows * s.vectors {
		g.zero(i)
	}
	g.MOVQ(field("k"), depth)
	done := g.newLabel("summed")
	if s.rows == g.rows {
		g.CMPB(field("unrolled"), op.U8(0))
		g.unless(g.JEQ, func() { g.unrolledLoops(s, done) })
	}
	g.repeat(depth, func() {
		g.outerProduct(s, at(ptrB, 0), func(row int) op.Mem { return strided(ptrA, row) })
		g.prefetch(s)
		g.ADDQ(stepA, ptrA)
		g.ADDQ(stepB, ptrB)
	})
	g.here(done)
}

// unrolledLoops emits a loop for a row-major A and one for a column-major A. They spend fewer
// instructions on pointers, which counts when another thread shares the core. They are not aligned,
// because PCALIGN among this many branches hangs Go's assembler.
func (g *x86) unrolledLoops(s tileShape, done op.LabelRef) {
	// Steps are addressed in pairs, as no register is left for three times a stride.
	pair := func(base, step reg.Register, u int) op.Mem {
		if u%2 == 0 {
			return at(base, 0)
		}
		return op.Mem{Base: base, Index: step, Scale: 1}
	}
	nextPair := func(base, step reg.Register) { g.LEAQ(op.Mem{Base: base, Index: step, Scale: 2}, base) }
	loop := func(rowMajor bool) {
		top := g.here(g.newLabel("loop"))
		for u := range unroll {
			g.outerProduct(s, pair(ptrB, stepB, u), func(row int) op.Mem {
				if rowMajor {
					return strided(ptrA, row).Offset(u * g.size)
				}
				return pair(ptrA, stepA, u).Offset(row * g.size)
			})
			if u%2 == 1 {
				nextPair(ptrB, stepB)
				if !rowMajor {
					nextPair(ptrA, stepA)
				}
			}
		}
		if rowMajor {
			g.ADDQ(op.U8(unroll*g.size), ptrA)
		}
		g.prefetch(s)
		g.SUBQ(op.U8(unroll), depth)
		g.JGE(top)
	}
	rest := g.newLabel("rest")
	g.SUBQ(op.U8(unroll), depth)
	g.JLT(rest)
	g.CMPQ(stepA, op.U8(g.size))
	g.unless(g.JNE, func() {
		loop(true)
		g.JMP(rest)
	})
	loop(false)
	g.here(rest)
	g.ADDQ(op.U8(unroll), depth)
	g.JEQ(done)
}

// outerProduct adds a column of A times a row of B to the sums.
func (g *x86) outerProduct(s tileShape, b op.Mem, a func(row int) op.Mem) {
	firstB := g.rows * g.vectors
	factor, broadcast := g.vector(firstB+g.vectors), pick(g, g.VBROADCASTSS, g.VBROADCASTSD)
	if s.rows == 1 && !s.ragged {
		broadcast(a(0), factor)
		for v := range s.vectors {
			g.fma(b.Offset(v*g.width), factor, g.vector(v))
		}
		return
	}
	for v := range s.vectors {
		g.load(b.Offset(v*g.width), g.vector(firstB+v), s.masked(v))
	}
	for row := range s.rows {
		broadcast(a(row), factor)
		for v := range s.vectors {
			g.fma(g.vector(firstB+v), factor, g.vector(s.sum(row, v)))
		}
	}
}

func (g *x86) prefetch(s tileShape) {
	if s.vectors == wideVectors {
		return // the hardware follows rows this long
	}
	for offset := 0; offset < s.vectors*g.width; offset += 64 {
		g.PREFETCHT1(at(ptrAhead, offset))
	}
	g.ADDQ(stepAhead, ptrAhead)
}

// eachRowOfC runs body with ptrA at the start of each row of the tile of C.
func (g *x86) eachRowOfC(rows int, body func(row int)) {
	g.MOVQ(ptrC, ptrA)
	for row := range rows {
		if row > 0 {
			g.ADDQ(depth, ptrA)
		}
		body(row)
	}
}

func (g *x86) storeTile(s tileShape) {
	g.MOVQ(field("cRow"), depth)
	g.ifAccumulating(func() {
		g.eachRowOfC(s.rows, func(row int) {
			for v := range s.vectors {
				var old op.Op = at(ptrA, v*g.width)
				if s.masked(v) {
					spare := g.vector(g.rows * g.vectors)
					g.load(at(ptrA, v*g.width), spare, true)
					old = spare
				}
				g.add(old, g.vector(s.sum(row, v)), g.vector(s.sum(row, v)))
			}
		})
	})
	inParts := s.ragged && !g.maskRegisters
	if !inParts || s.vectors > 1 {
		g.eachRowOfC(s.rows, func(row int) {
			for v := range s.vectors {
				sum, to := g.vector(s.sum(row, v)), at(ptrA, v*g.width)
				if !s.masked(v) {
					g.VMOVUPS(sum, to)
				} else if !inParts {
					pick(g, g.VMOVUPS, g.VMOVUPD)(sum, scalarMask, to)
				}
			}
		})
	}
	if inParts {
		g.storeInParts(s)
	}
}

// storeInParts writes each row's last vector in parts of 16, 8 and 4 bytes, since AVX2's masked
// store is microcoded on AMD processors.
func (g *x86) storeInParts(s tileShape) {
	to := at(ptrA, (s.vectors-1)*g.width)
	for part := 16; part >= g.size; part /= 2 {
		g.TESTB(op.U8(part/g.size), field("cols"))
		g.unless(g.JEQ, func() {
			g.eachRowOfC(s.rows, func(row int) { g.storePart(part, s.sum(row, s.vectors-1), to) })
			if part > g.size {
				g.ADDQ(op.U8(part), ptrC)
			}
		})
	}
}

// storePart writes the low bytes of a register, and moves the next ones down.
func (g *x86) storePart(bytes, i int, to op.Mem) {
	low := xmm(i)
	switch bytes {
	case 16:
		g.VMOVUPS(low, to)
		g.VEXTRACTF128(op.U8(1), ymm(i), low)
	case 8:
		g.VMOVSD(low, to)
		g.highHalf(low, low)
	default:
		g.VMOVSS(low, to)
	}
}

func (g *x86) highHalf(from, to reg.Register) { g.VUNPCKHPD(from, from, to) }
