package main

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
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
			g.Commentf("%d rows, %d vectors, ragged: %v", s.rows, s.vectors, s.ragged)
			g.eachBlock(cursors, func() {
				g.multiplyTile(s)
				g.storeTile(s)
			})
		})
	})
}

func (g *x86) multiplyTile(s tileShape) {
	firstB := g.rows * g.vectors
	factor := g.vector(firstB + g.vectors)
	for i := range s.rows * s.vectors {
		g.zero(i)
	}
	g.MOVQ(field("k"), depth)
	if s.rows == g.rows {
		g.alignLoop()
	}
	g.repeat(depth, func() {
		for v := range s.vectors {
			g.load(at(ptrB, v*g.width), g.vector(firstB+v), s.masked(v))
		}
		for row := range s.rows {
			pick(g, g.VBROADCASTSS, g.VBROADCASTSD)(strided(ptrA, row), factor)
			for v := range s.vectors {
				g.fma(g.vector(firstB+v), factor, g.vector(s.sum(row, v)))
			}
		}
		for offset := 0; offset < s.vectors*g.width; offset += 64 {
			g.PREFETCHT1(at(ptrAhead, offset))
		}
		g.ADDQ(stepA, ptrA)
		g.ADDQ(stepB, ptrB)
		g.ADDQ(stepAhead, ptrAhead)
	})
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
