package main

// tile emits the outer-product routine. NEON has no masks, so a row is a number of whole vectors, or
// 8 or 4 bytes; package gemm puts other widths together from those.
func (g *neon) tile() {
	g.begin(g.typed("tile"), "aRow", "cRow", "aCol", "bRow")
	var widths []int
	for v := neonVectors; v > 0; v-- {
		widths = append(widths, v*g.lanes())
	}
	for cols := g.lanes() / 2; cols > 0; cols /= 2 {
		widths = append(widths, cols)
	}
	g.cases("cols", widths, func(cols int) {
		g.cases("rows", countdown(neonRows), func(rows int) { g.tileVariant(rows, cols*g.size) })
	})
}

func (g *neon) tileVariant(rows, bytes int) {
	const firstB, firstFactor = neonRows * neonVectors, (neonRows + 1) * neonVectors
	vectors := max(bytes/16, 1)
	load := func(from string) {
		if bytes < 16 {
			g.emit("%s (%s), F%d", scalarMove(bytes), from, firstB)
		} else {
			g.emit("VLD1 (%s), %s", from, g.list(firstB, vectors))
		}
	}
	g.emit("// %d rows of %d bytes", rows, bytes)
	g.eachBlock(rows, rows*vectors, func() {
		g.emit("MOVD R2, R6")
		g.emit("MOVD block_k(R0), R5")
		g.repeat("R5", func() {
			load("R6")
			g.emit("ADD R22, R6")
			for row := range rows {
				factor := firstFactor + row%4
				g.emit("VLD1R.P (R%d)(R21), %s", 8+row, g.list(factor, 1))
				for v := range vectors {
					g.fma(firstB+v, factor, row*vectors+v)
				}
			}
		})
		g.updateC(rows, func(row int) {
			load("R7")
			for v := range vectors {
				g.add(row*vectors+v, firstB+v, row*vectors+v)
			}
		}, func(row int) {
			if bytes < 16 {
				g.emit("%s F%d, (R7)", scalarMove(bytes), row)
			} else {
				g.emit("VST1 %s, (R7)", g.list(row*vectors, vectors))
			}
		})
	})
}

// dots emits the inner-product routine. With one column, a row's four sums take turns along K.
func (g *neon) dots() {
	g.begin(g.typed("dots"), "aRow", "cRow", "bCol", "cCol")
	g.cases("cols", []int{dotCols, 1}, func(cols int) {
		g.cases("rows", countdown(dotRows), func(rows int) {
			g.emit("// %d rows, %d columns", rows, cols)
			g.eachBlock(rows, rows*dotCols, func() {
				g.multiplyDots(rows, cols)
				g.storeDots(rows, cols)
			})
		})
	})
}

func (g *neon) multiplyDots(rows, cols int) {
	const firstColumn = 8 + dotRows // general register
	g.fanOut("R2", "R21", firstColumn, cols)
	g.emit("MOVD block_k(R0), R6")
	// consume takes K in runs of unroll loads of the given number of elements. R6 holds what is left.
	consume := func(elements, unroll int) {
		load := func(pointer, to int) {
			if elements == 1 {
				g.emit("%s.P %d(R%d), F%d", scalarMove(g.size), g.size, pointer, to)
			} else {
				g.emit("VLD1.P 16(R%d), %s", pointer, g.list(to, 1))
			}
		}
		g.emit("MOVD R6, R5")
		if run := elements * unroll; run > 1 {
			g.emit("LSR $%d, R5", map[int]int{2: 1, 4: 2, 8: 3, 16: 4}[run])
			g.emit("AND $%d, R6", run-1)
		}
		g.unless("CBZ R5,", func() {
			g.repeat("R5", func() {
				for u := range unroll {
					for row := range rows {
						load(8+row, 16+row)
					}
					for col := range cols {
						load(firstColumn+col, 20+col)
						for row := range rows {
							g.fma(16+row, 20+col, row*dotCols+col+u)
						}
					}
				}
			})
		})
	}
	if cols == 1 {
		consume(g.lanes(), dotCols)
	}
	consume(g.lanes(), 1)
	consume(1, 1)
}

func (g *neon) storeDots(rows, cols int) {
	for s := 0; s < rows*dotCols; s += dotCols {
		if cols == 1 {
			g.add(s, s+1, s)
			g.add(s+2, s+3, s+2)
			g.add(s, s+2, s)
		}
		for i := s; i < s+cols; i++ {
			for lanes := g.lanes(); lanes > 1; lanes /= 2 {
				g.pairwise(i, i, i)
			}
		}
	}
	eachCell := func(body func(total int)) func(row int) {
		return func(row int) {
			g.emit("MOVD R7, R6")
			for col := range cols {
				body(row*dotCols + col)
				g.emit("ADD R22, R6")
			}
		}
	}
	g.updateC(rows, eachCell(func(total int) {
		g.emit("%s (R6), F16", scalarMove(g.size))
		g.add(total, 16, total)
	}), eachCell(func(total int) {
		g.emit("%s F%d, (R6)", scalarMove(g.size), total)
	}))
}

// transpose emits the routine that packs one vector's width of a column-major B.
func (g *neon) transpose() {
	g.begin(g.typed("transpose"), "bCol", "cRow")
	side := g.lanes()
	g.fanOut("R2", "R19", 8, side)
	g.repeat("R4", func() {
		for i := range side {
			g.emit("VLD1.P 16(R%d), %s", 8+i, g.list(i, 1))
		}
		// log₂(side) perfect shuffles transpose a square.
		first := 0
		for n := side; n > 1; n, first = n/2, first+side {
			for i := range side {
				x := first + i/2
				g.emit("VZIP%d %s, %s, %s", 1+i%2, g.v(x+side/2), g.v(x), g.v(first+side+i))
			}
		}
		for i := range side {
			g.emit("VST1.P %s, (R3)(R20)", g.list(first+i, 1))
		}
	})
	g.emit("RET")
}

// copyPanels emits the routine that packs a row-major B, for either element size.
func (g *neon) copyPanels() {
	g.begin("copyPanelsNEON", "bRow", "cNext", "k", "cRow")
	g.repeat("R21", func() {
		for _, move := range [][2]int{{2, 6}, {3, 7}, {4, 5}} {
			g.emit("MOVD R%d, R%d", move[0], move[1])
		}
		g.repeat("R5", func() {
			g.emit("MOVD R7, R8")
			g.emit("LSR $6, R22, R9")
			g.repeat("R9", func() {
				g.emit("VLD1.P 64(R6), %s", g.list(0, 4))
				g.emit("VST1.P %s, 64(R8)", g.list(0, 4))
			})
			g.emit("ADD R20, R7")
		})
		g.emit("ADD R19, R2")
		g.emit("ADD R22, R3")
	})
	g.emit("RET")
}
