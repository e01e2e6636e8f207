package main

import (
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Vector registers of the dot routine: four sums a row, then these. A's rows take turns in the
// masked tail, where AVX2 needs the last register for the mask.
const (
	dotB = dotRows * dotCols
	dotA = dotB + 1
)

// dots emits the inner-product routine. With one column, a row's four sums take turns along K.
func (g *x86) dots() {
	g.begin(g.typed("dots"))
	cursors := g.saveCursors([]cursor{
		{name: "a", register: ptrA}, {name: "b", register: ptrB}, {name: "c", register: ptrC},
	})
	g.loadStrides("bCol")
	g.MOVQ(field("aRow"), stepA)
	g.cases("cols", []int{dotCols, 1}, func(cols int) {
		g.cases("rows", countdown(dotRows), func(rows int) {
			g.Commentf("%d rows, %d columns", rows, cols)
			g.eachBlock(cursors, func() {
				g.multiplyDots(rows, cols)
				for row := range rows {
					g.storeDots(row, cols)
				}
			})
		})
	})
}

func rowOfA(row int) op.Mem {
	if row == 0 {
		return at(ptrA, 0)
	}
	return op.Mem{Base: ptrA, Index: stepA, Scale: uint8(row)}
}

func (g *x86) multiplyDots(rows, cols int) {
	for i := range rows * dotCols {
		g.zero(i)
	}
	g.MOVQ(field("k"), depth)
	if cols == 1 {
		g.dotLoop(rows, cols, dotCols)
	}
	g.dotLoop(rows, cols, 1)
	g.TESTQ(depth, depth)
	g.unless(g.JEQ, func() {
		g.MOVQ(ptrA, ptrAhead)
		g.setMask(depth)
		g.MOVQ(ptrAhead, ptrA)
		for col := range cols {
			g.load(strided(ptrB, col), g.vector(dotB), true)
			for row := range rows {
				g.load(rowOfA(row), g.vector(dotA), true)
				g.fma(g.vector(dotA), g.vector(dotB), g.vector(row*dotCols+col))
			}
		}
	})
}

// dotLoop consumes K in runs of unroll vectors, as long as a whole run is left.
func (g *x86) dotLoop(rows, cols, unroll int) {
	run := op.U8(unroll * g.lanes())
	g.SUBQ(run, depth)
	g.unless(g.JLT, func() {
		top := g.here(g.newLabel("loop"))
		for u := range unroll {
			for row := range rows {
				g.VMOVUPS(rowOfA(row).Offset(u*g.width), g.vector(dotA+row))
			}
			for col := range cols {
				g.VMOVUPS(strided(ptrB, col).Offset(u*g.width), g.vector(dotB))
				for row := range rows {
					g.fma(g.vector(dotA+row), g.vector(dotB), g.vector(row*dotCols+col+u))
				}
			}
		}
		g.ADDQ(op.U32(unroll*g.width), ptrA)
		g.ADDQ(op.U32(unroll*g.width), ptrB)
		g.SUBQ(run, depth)
		g.JGE(top)
	})
	g.ADDQ(run, depth)
}

// storeDots adds up the lanes of one row's sums, writes them, and moves ptrC to the next row.
func (g *x86) storeDots(row, cols int) {
	s := row * dotCols
	if cols == 1 {
		g.add(g.vector(s+1), g.vector(s), g.vector(s))
		g.add(g.vector(s+3), g.vector(s+2), g.vector(s+2))
		g.add(g.vector(s+2), g.vector(s), g.vector(s))
	}
	if g.width == 64 {
		for i := s; i < s+cols; i++ {
			g.VEXTRACTF64X4(op.U8(1), g.vector(i), ymm(dotB))
			g.add(ymm(dotB), ymm(i), ymm(i))
		}
	}
	totals := g.addLanes(s, cols)
	scalarAdd, scalarMove := pick(g, g.VADDSS, g.VADDSD), pick(g, g.VMOVSS, g.VMOVSD)
	eachCell := func(body func(total reg.Register, cell op.Mem)) {
		g.MOVQ(ptrC, ptrA)
		for col, total := range totals {
			if col > 0 {
				g.ADDQ(field("cCol"), ptrA)
			}
			body(total, at(ptrA, 0))
		}
	}
	g.ifAccumulating(func() {
		eachCell(func(total reg.Register, cell op.Mem) { scalarAdd(cell, total, total) })
	})
	eachCell(func(total reg.Register, cell op.Mem) { scalarMove(total, cell) })
	g.ADDQ(field("cRow"), ptrC)
}

// addLanes reduces 32-byte registers s to s+cols-1, and returns those whose first lane has each total.
func (g *x86) addLanes(s, cols int) []reg.Register {
	pairwise := pick(g, g.VHADDPS, g.VHADDPD)
	foldHalves := func(i int) {
		g.VEXTRACTF128(op.U8(1), ymm(i), xmm(dotB))
		g.add(xmm(dotB), xmm(i), xmm(i))
	}
	if cols == 1 {
		foldHalves(s)
		for lanes := 16 / g.size; lanes > 1; lanes /= 2 {
			pairwise(xmm(s), xmm(s), xmm(s))
		}
		return []reg.Register{xmm(s)}
	}
	pairwise(ymm(s+1), ymm(s), ymm(s))
	pairwise(ymm(s+3), ymm(s+2), ymm(s+2))
	if g.size == 4 {
		pairwise(ymm(s+2), ymm(s), ymm(s))
		foldHalves(s)
		for lane := 1; lane < dotCols; lane++ {
			g.VPERMILPS(op.U8(lane), xmm(s), xmm(s+lane))
		}
	} else {
		for _, i := range []int{s, s + 2} {
			foldHalves(i)
			g.highHalf(xmm(i), xmm(i+1))
		}
	}
	return []reg.Register{xmm(s), xmm(s + 1), xmm(s + 2), xmm(s + 3)}
}
