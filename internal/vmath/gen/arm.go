package main

import (
	"github.com/quasigrad/quasigrad/internal/neon"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// arm writes NEON. It takes the elements of a tail one at a time.
type arm struct{}

func (arm) level() string    { return "NEON" }
func (arm) preamble() string { return "" }
func (arm) registers() int   { return neon.Temporary }

func (arm) frame(k *kernel, hoist func(), body func() int) {
	lanes, single := 16/k.size, choose(k.size == 8, "FMOVS", "FMOVD")
	k.line("MOVD dst+0(FP), R0")
	for i := range k.arity {
		k.line("MOVD %c+%d(FP), R%d", 'a'+i, 8+8*i, 1+i)
	}
	k.line("MOVD n+32(FP), R4")
	k.line("MOVD $constants<>(SB), R5")
	hoist()
	k.label("loop")
	k.line("CMP $%d, R4", lanes)
	k.line("BLT tail")
	for i := range k.arity {
		k.line("FMOVQ.P 16(R%d), F%d", 1+i, i)
	}
	k.label("body")
	result := body()
	k.line("BLT single")
	k.line("FMOVQ.P F%d, 16(R0)", result)
	k.line("SUB $%d, R4", lanes)
	k.line("B loop")
	k.label("single")
	k.line("%s.P F%d, %d(R0)", single, result, k.size)
	k.line("SUB $1, R4")
	k.label("tail")
	k.line("CBZ R4, done")
	for i := range k.arity {
		k.line("%s.P %d(R%d), F%d", single, k.size, 1+i, i)
	}
	k.line("B body")
	k.label("done")
	k.line("RET")
}

func (arm) constant(k *kernel, dst, offset int) {
	k.line("ADD $%d, R5, R6", offset)
	k.line("VLD1R (R6), [V%d.%s]", dst, choose(k.size == 8, "S4", "D2"))
}

func (arm) compute(k *kernel, n *vmath.Node, dst int, args [3]int) {
	words := neon.Append(nil, n.Prim, n.Imm, k.size, uint32(dst), uint32(args[0]), uint32(args[1]), uint32(args[2]))
	k.line("WORD $%#x // V%d = %v%v", words[0], dst, n.Prim, args[:n.Prim.Arity()])
	for _, word := range words[1:] {
		k.line("WORD $%#x", word)
	}
}
