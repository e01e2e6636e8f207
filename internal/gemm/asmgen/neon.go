package main

import (
	"bytes"
	"fmt"
	"strings"
)

// The largest NEON tile. Package gemm repeats its size.
const neonRows, neonVectors = 6, 4

// neon emits arm64 code as text, since avo knows only x86.
//
// R0 is the block, R1 to R3 are its a, b and c, R4 counts blocks and R5 counts along K. R6 walks B,
// R7 walks C, R8 to R13 walk the rows of A, and the fields named in each routine follow from R19.
type neon struct {
	bytes.Buffer
	size   int
	labels int
}

func neonFile() []byte {
	g := &neon{}
	g.WriteString(header + "\n#include \"go_asm.h\"\n#include \"textflag.h\"\n")
	for _, g.size = range []int{4, 8} {
		g.tile()
		g.dots()
		g.transpose()
	}
	g.copyPanels()
	return g.Bytes()
}

func (g *neon) emit(format string, operands ...any) {
	_, _ = fmt.Fprintf(g, "\t"+format+"\n", operands...)
}

// begin starts a routine, and loads the given fields into R19 and up.
func (g *neon) begin(name string, fields ...string) {
	_, _ = fmt.Fprintf(g, "\n// func %s(t *block)\nTEXT ·%[1]s(SB), NOSPLIT, $0-8\n", name)
	g.emit("MOVD t+0(FP), R0")
	for i, name := range []string{"a", "b", "c", "count"} {
		g.emit("MOVD block_%s(R0), R%d", name, 1+i)
	}
	for i, name := range fields {
		g.emit("MOVD block_%s(R0), R%d", name, 19+i)
	}
}

func (g *neon) typed(routine string) string { return fmt.Sprintf("%sNEONF%d", routine, 8*g.size) }

func (g *neon) lanes() int { return 16 / g.size }

// v names a vector register with the element type's arrangement.
func (g *neon) v(i int) string {
	return fmt.Sprintf("V%d.%s", i, map[int]string{4: "S4", 8: "D2"}[g.size])
}

// list names n consecutive vector registers.
func (g *neon) list(first, n int) string {
	names := make([]string, n)
	for i := range names {
		names[i] = g.v(first + i)
	}
	return "[" + strings.Join(names, ", ") + "]"
}

// scalarMove names the instruction that moves 4 or 8 bytes. As a load, it zeroes the other lanes.
func scalarMove(bytes int) string { return map[int]string{4: "FMOVS", 8: "FMOVD"}[bytes] }

func (g *neon) fma(x, y, to int) { g.emit("VFMLA %s, %s, %s", g.v(x), g.v(y), g.v(to)) }

// encoded emits a three-register vector instruction that Go's assembler lacks.
func (g *neon) encoded(name string, opcode, x, y, to int) {
	word := opcode | (g.size/8)<<22 | y<<16 | x<<5 | to
	g.emit("WORD $0x%08x // %s %s, %s, %s", word, name, g.v(y), g.v(x), g.v(to))
}

func (g *neon) add(x, y, to int)      { g.encoded("FADD", 0x4e20d400, x, y, to) }
func (g *neon) pairwise(x, y, to int) { g.encoded("FADDP", 0x6e20d400, x, y, to) }

func (g *neon) zero(n int) {
	for i := range n {
		g.emit("VMOVI $0, V%d.B16", i)
	}
}

func (g *neon) newLabel() string {
	g.labels++
	return fmt.Sprintf("label%d", g.labels)
}

// unless emits body, with a jump over it. The jump lacks its last operand.
func (g *neon) unless(jump string, body func()) {
	skip := g.newLabel()
	g.emit("%s %s", jump, skip)
	body()
	g.WriteString(skip + ":\n")
}

// repeat emits a loop that runs until counter, which is positive, reaches 0.
func (g *neon) repeat(counter string, body func()) {
	top := g.newLabel()
	g.WriteString(top + ":\n")
	body()
	g.emit("SUB $1, %s", counter)
	g.emit("CBNZ %s, %s", counter, top)
}

// cases runs the body for the value that the field has, or else for the last. Bodies must return.
func (g *neon) cases(name string, values []int, body func(value int)) {
	last := len(values) - 1
	g.emit("MOVD block_%s(R0), R5", name)
	for _, value := range values[:last] {
		g.emit("CMP $%d, R5", value)
		g.unless("BNE", func() { body(value) })
	}
	body(values[last])
}

// fanOut points n registers from first at base, base+stride and so on.
func (g *neon) fanOut(base, stride string, first, n int) {
	g.emit("MOVD %s, R%d", base, first)
	for r := first + 1; r < first+n; r++ {
		g.emit("ADD %s, R%d, R%d", stride, r-1, r)
	}
}

// eachBlock runs body count times and returns. Its first sums registers start at zero.
func (g *neon) eachBlock(rows, sums int, body func()) {
	g.repeat("R4", func() {
		g.zero(sums)
		g.fanOut("R1", "R19", 8, rows)
		body()
		for i, name := range []string{"aNext", "bNext", "cNext"} {
			g.emit("MOVD block_%s(R0), R5", name)
			g.emit("ADD R5, R%d", 1+i)
		}
	})
	g.emit("RET")
}

// updateC emits two walks over the rows of C: add, only when accumulating, and then store.
func (g *neon) updateC(rows int, add, store func(row int)) {
	walk := func(body func(row int)) {
		g.emit("MOVD R3, R7")
		for row := range rows {
			body(row)
			g.emit("ADD R20, R7")
		}
	}
	g.emit("MOVBU block_accumulate(R0), R5")
	g.unless("CBZ R5,", func() { walk(add) })
	walk(store)
}
