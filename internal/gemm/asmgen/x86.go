package main

import (
	"bytes"
	"fmt"
	"log"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
	"github.com/mmcloughlin/avo/reg"
)

// isa describes an x86 vector extension. Package gemm repeats the tile's size.
type isa struct {
	name          string
	width         int // of a vector, in bytes
	rows, vectors int // of the largest tile
	maskRegisters bool
}

var (
	avx2   = isa{name: "AVX2", width: 32, rows: 6, vectors: 2}
	avx512 = isa{name: "AVX512", width: 64, rows: 8, vectors: 3, maskRegisters: true}
)

// x86 emits code for one extension and element size. Registers are assigned by hand, as the tiles
// use nearly all of them.
type x86 struct {
	*build.Context
	isa
	size   int
	masks  op.Mem // 32 bytes of ones, then 32 of zeros
	labels int
}

// The general registers that all routines share.
var (
	args                   = reg.RDI
	ptrA, ptrB, ptrC       = reg.RAX, reg.RBX, reg.RDX
	depth, count           = reg.RCX, reg.RSI
	stride1, stride3       = reg.R8, reg.R9
	stride5, stride7       = reg.R10, reg.R11
	stepA, stepB           = reg.R12, reg.R13
	ptrAhead, stepAhead    = reg.R14, reg.R15
	vectorMask, scalarMask = reg.Y15, reg.K1
)

func x86File(set isa) []byte {
	g := &x86{Context: build.NewContext(), isa: set}
	if !set.maskRegisters {
		g.masks = g.StaticGlobal("masks")
		g.DataAttributes(attr.RODATA | attr.NOPTR)
		for i := range 8 {
			g.AppendDatum(op.U64(^uint64(0) * uint64(1-i/4)))
		}
	}
	for _, g.size = range []int{4, 8} {
		g.tile()
		g.dots()
		if !set.maskRegisters {
			g.transpose()
		}
	}
	if !set.maskRegisters {
		g.copyPanels()
	}
	file, err := g.Result()
	if err == nil {
		file.Includes = append(file.Includes, "go_asm.h")
		err = pass.Compile.Execute(file)
	}
	if err != nil {
		log.Fatal(err)
	}
	text, err := printer.NewGoAsm(printer.Config{}).Print(file)
	if err != nil {
		log.Fatal(err)
	}
	_, body, _ := bytes.Cut(text, []byte("\n"))
	return append([]byte(header), body...)
}

func (g *x86) begin(name string) {
	g.Function(name)
	g.Attributes(attr.NOSPLIT)
	g.SignatureExpr("func(t *struct{})")
	g.MOVQ(op.NewParamAddr("t", 0), args)
}

func (g *x86) typed(routine string) string { return fmt.Sprintf("%s%sF%d", routine, g.name, 8*g.size) }

func (g *x86) end() {
	g.VZEROUPPER()
	g.RET()
}

func field(name string) op.Mem { return op.Mem{Symbol: op.Symbol{Name: "block_" + name}, Base: args} }

func at(base reg.Register, offset int) op.Mem { return op.Mem{Base: base, Disp: offset} }

// strided addresses row i < 8 from base, after loadStrides.
func strided(base reg.Register, i int) op.Mem {
	index := []reg.Register{nil, stride1, stride1, stride3, stride1, stride5, stride3, stride7}[i]
	return op.Mem{Base: base, Index: index, Scale: []uint8{0, 1, 2, 1, 4, 1, 2, 1}[i]}
}

func (g *x86) loadStrides(name string) {
	g.MOVQ(field(name), stride1)
	g.LEAQ(op.Mem{Base: stride1, Index: stride1, Scale: 2}, stride3)
	g.LEAQ(op.Mem{Base: stride1, Index: stride1, Scale: 4}, stride5)
	g.LEAQ(op.Mem{Base: stride1, Index: stride3, Scale: 2}, stride7)
}

func (g *x86) lanes() int { return g.width / g.size }

func xmm(i int) reg.Register { return reg.Vector.Lookup(reg.Index(i), reg.S128) }
func ymm(i int) reg.Register { return reg.Vector.Lookup(reg.Index(i), reg.S256) }

func (g *x86) vector(i int) reg.Register {
	if g.width == 32 {
		return ymm(i)
	}
	return reg.Vector.Lookup(reg.Index(i), reg.S512)
}

// pick chooses between an instruction's float32 and float64 forms.
func pick[F any](g *x86, single, double F) F {
	if g.size == 4 {
		return single
	}
	return double
}

func (g *x86) add(x, y, to op.Op) { pick(g, g.VADDPS, g.VADDPD)(x, y, to) }
func (g *x86) fma(x, y, to op.Op) { pick(g, g.VFMADD231PS, g.VFMADD231PD)(x, y, to) }
func (g *x86) zero(i int)         { g.VXORPS(xmm(i), xmm(i), xmm(i)) }

func (g *x86) newLabel(name string) op.LabelRef {
	g.labels++
	return op.LabelRef(fmt.Sprintf("%s%d", name, g.labels))
}

func (g *x86) here(label op.LabelRef) op.LabelRef {
	g.Label(string(label))
	return label
}

// unless emits body, with a jump over it.
func (g *x86) unless(jump func(op.Op), body func()) {
	skip := g.newLabel("skip")
	jump(skip)
	body()
	g.here(skip)
}

// repeat emits a loop that runs until counter, which is positive, reaches 0.
func (g *x86) repeat(counter reg.Register, body func()) {
	top := g.here(g.newLabel("loop"))
	body()
	g.DECQ(counter)
	g.JNZ(top)
}

// cases runs the first body for whose value the field is at least that value. Bodies must return.
func (g *x86) cases(name string, values []int, body func(value int)) {
	last := len(values) - 1
	for _, value := range values[:last] {
		g.CMPQ(field(name), op.U8(value))
		g.unless(g.JLT, func() { body(value) })
	}
	body(values[last])
}

func countdown(n int) (values []int) {
	for ; n > 0; n-- {
		values = append(values, n)
	}
	return values
}

// setMask selects the first n lanes. It overwrites n and ptrA.
func (g *x86) setMask(n reg.Register) {
	if g.maskRegisters {
		g.XORQ(ptrA, ptrA)
		g.BTSQ(n, ptrA)
		g.DECQ(ptrA)
		g.KMOVW(ptrA.As32(), scalarMask)
		return
	}
	g.NEGQ(n)
	g.LEAQ(g.masks, ptrA)
	g.VMOVUPS(op.Mem{Base: ptrA, Disp: 32, Index: n, Scale: uint8(g.size)}, vectorMask)
}

// load reads a vector. A masked load touches no memory outside the mask, and zeroes those lanes.
func (g *x86) load(from op.Mem, to reg.Register, masked bool) {
	switch {
	case !masked:
		g.VMOVUPS(from, to)
	case g.maskRegisters:
		pick(g, g.VMOVUPS_Z, g.VMOVUPD_Z)(from, scalarMask, to)
	default:
		g.VMASKMOVPS(from, vectorMask, to)
	}
}

// cursor is a pointer field that moves on by its "Next" field for each block.
type cursor struct {
	name     string
	register reg.Register
	saved    op.Mem
}

// saveCursors copies the pointer fields to the stack, which leaves the caller's block unchanged.
func (g *x86) saveCursors(cursors []cursor) []cursor {
	for i := range cursors {
		c := &cursors[i]
		c.saved = g.AllocLocal(8)
		g.MOVQ(field(c.name), c.register)
		g.MOVQ(c.register, c.saved)
	}
	g.MOVQ(field("count"), count)
	return cursors
}

// eachBlock runs body count times with the cursors in their registers, and returns.
func (g *x86) eachBlock(cursors []cursor, body func()) {
	g.repeat(count, func() {
		for _, c := range cursors {
			g.MOVQ(c.saved, c.register)
			g.MOVQ(field(c.name+"Next"), depth)
			g.ADDQ(c.register, depth)
			g.MOVQ(depth, c.saved)
		}
		body()
	})
	g.end()
}

func (g *x86) ifAccumulating(body func()) {
	g.CMPB(field("accumulate"), op.U8(0))
	g.unless(g.JEQ, body)
}
