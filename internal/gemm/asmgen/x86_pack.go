package main

import op "github.com/mmcloughlin/avo/operand"

// Packing is bound by memory, so AVX-512 uses these AVX2 routines too.

// copyPanels emits the routine that packs a row-major B, for either element size.
func (g *x86) copyPanels() {
	g.begin("copyPanels" + g.name)
	fromRow, toRow, toPanel, width, offset := stepA, stepB, stride3, stride5, stride7
	g.MOVQ(field("b"), fromRow)
	g.MOVQ(field("c"), toRow)
	g.MOVQ(field("cNext"), toPanel)
	g.MOVQ(field("cRow"), width)
	g.MOVQ(field("bRow"), stride1)
	g.MOVQ(field("k"), depth)
	g.repeat(depth, func() {
		g.MOVQ(fromRow, ptrB)
		g.MOVQ(toRow, ptrC)
		g.MOVQ(field("count"), count)
		g.repeat(count, func() {
			g.XORQ(offset, offset)
			line := g.here(g.newLabel("line"))
			g.PREFETCHT0(op.Mem{Base: ptrB, Index: stride1, Scale: 4})
			for half := range 2 {
				g.VMOVUPS(at(ptrB, 32*half), ymm(half))
				g.VMOVUPS(ymm(half), at(ptrC, 32*half).Idx(offset, 1))
			}
			g.ADDQ(op.U8(64), ptrB)
			g.ADDQ(op.U8(64), offset)
			g.CMPQ(offset, width)
			g.JLT(line)
			g.ADDQ(toPanel, ptrC)
		})
		g.ADDQ(stride1, fromRow)
		g.ADDQ(width, toRow)
	})
	g.end()
}

// transpose emits the routine that packs one vector's width of a column-major B, 16 bytes of each
// column at a time. Loading the two halves of a register apart leaves only shuffles within halves.
func (g *x86) transpose() {
	g.begin(g.typed("transpose"))
	g.MOVQ(field("b"), ptrB)
	g.MOVQ(field("c"), ptrC)
	g.MOVQ(field("cRow"), stepB)
	g.MOVQ(field("count"), count)
	g.loadStrides("bCol")
	side := 16 / g.size
	g.repeat(count, func() {
		for i := range side {
			g.VMOVUPS(strided(ptrB, i), xmm(i))
			g.VINSERTF128(op.U8(1), strided(ptrB, side+i), ymm(i), ymm(i))
		}
		pairs := [][2]int{{0, 1}}
		if g.size == 4 {
			for i := 0; i < side; i += 2 {
				g.VUNPCKLPS(ymm(i+1), ymm(i), ymm(4+i))
				g.VUNPCKHPS(ymm(i+1), ymm(i), ymm(5+i))
			}
			pairs = [][2]int{{4, 6}, {5, 7}}
		}
		for _, pair := range pairs {
			for _, unpack := range []func(...op.Op){g.VUNPCKLPD, g.VUNPCKHPD} {
				unpack(ymm(pair[1]), ymm(pair[0]), ymm(8))
				g.VMOVUPS(ymm(8), at(ptrC, 0))
				g.ADDQ(stepB, ptrC)
			}
		}
		g.ADDQ(op.U8(16), ptrB)
	})
	g.end()
}
