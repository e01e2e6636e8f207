package main

import (
	"fmt"

	"github.com/quasigrad/quasigrad/internal/vmath"
)

// x86 writes AVX2, or AVX-512 if it is wide.
type x86 struct{ wide bool }

// choose returns a, or b if second is set.
func choose[T any](second bool, a, b T) T {
	if second {
		return b
	}
	return a
}

func (t x86) level() string { return choose(t.wide, "AVX2", "AVX512") }

// registers leaves the last of AVX2's for the mask of the tail.
func (t x86) registers() int { return choose(t.wide, 15, 32) }

func (t x86) name(r int) string { return fmt.Sprint(choose(t.wide, "Y", "Z"), r) }

func (t x86) preamble() string {
	if t.wide {
		return ""
	}
	text := "\n// A window on these is the mask of the first few lanes.\n"
	for i := range 4 {
		text += fmt.Sprintf("DATA masks<>+%d(SB)/8, $-1\n", 8*i)
	}
	return text + "GLOBL masks<>(SB), RODATA|NOPTR, $64\n"
}

func (t x86) frame(k *kernel, hoist func(), body func() int) {
	vector, suffix := choose(t.wide, 32, 64), choose(k.size == 8, "PS", "PD")
	sources := []string{"SI", "R8", "R9"}[:k.arity]
	k.line("MOVQ dst+0(FP), DI")
	for i, source := range sources {
		k.line("MOVQ %c+%d(FP), %s", 'a'+i, 8+8*i, source)
	}
	k.line("MOVQ n+32(FP), CX")
	k.line("XORL AX, AX")
	hoist()
	k.label("loop")
	k.line("SUBQ $%d, CX", vector/k.size)
	k.line("JLT tail")
	for i, source := range sources {
		k.line("VMOVUPS (%s)(AX*1), %s", source, t.name(i))
	}
	k.label("body")
	result := t.name(body())
	k.line("TESTQ CX, CX")
	k.line("JLT last")
	k.line("VMOVUPS %s, (DI)(AX*1)", result)
	k.line("LEAQ %d(AX), AX", vector)
	k.line("JNE loop")
	k.line("VZEROUPPER")
	k.line("RET")

	k.label("tail") // CX is minus the number of lanes to leave out
	k.line("MOVQ CX, DX")
	k.line("NEGQ DX")
	if t.wide {
		k.line("MOVL $%#x, BX", 1<<(vector/k.size)-1)
		k.line("XCHGQ CX, DX")
		k.line("SHRL CX, BX")
		k.line("MOVQ DX, CX")
		k.line("KMOVW BX, K2")
	} else {
		k.line("LEAQ masks<>(SB), BX")
		k.line("VMOVUPS (BX)(DX*%d), Y15", k.size)
	}
	for i, source := range sources {
		k.line(choose(t.wide, "VMASKMOV%s (%s)(AX*1), Y15, %s", "VMOVU%s.Z (%s)(AX*1), K2, %s"), suffix, source, t.name(i))
	}
	k.line("JMP body")
	k.label("last")
	k.line(choose(t.wide, "VMASKMOV%s %s, Y15, (DI)(AX*1)", "VMOVU%s %s, K2, (DI)(AX*1)"), suffix, result)
	k.line("VZEROUPPER")
	k.line("RET")
}

func (t x86) constant(k *kernel, dst, offset int) {
	k.line("VBROADCASTS%s constants<>+%d(SB), %s", choose(k.size == 8, "S", "D"), offset, t.name(dst))
}

var (
	x86Names = map[vmath.Prim]string{
		vmath.Add: "VADD", vmath.Sub: "VSUB", vmath.Mul: "VMUL", vmath.Div: "VDIV", vmath.Min: "VMIN", vmath.Max: "VMAX",
		vmath.And: "VAND", vmath.AndNot: "VANDN", vmath.Or: "VOR", vmath.Xor: "VXOR",
		vmath.ShiftLeft: "VPSLL", vmath.ShiftRight: "VPSRL", vmath.IntAdd: "VPADD", vmath.IntSub: "VPSUB",
		vmath.MulAdd: "VFMADD231", vmath.MulSub: "VFMSUB231", vmath.NegMulAdd: "VFNMADD231",
	}
	x86Predicates = map[vmath.Prim]int{vmath.Less: 0x11, vmath.LessEqual: 0x12, vmath.Equal: 0, vmath.NotEqual: 4}
)

func (t x86) compute(k *kernel, n *vmath.Node, into int, args [3]int) {
	float, integer := choose(k.size == 8, "PS", "PD"), choose(k.size == 8, "D", "Q")
	name, dst, a, b, c := x86Names[n.Prim], t.name(into), t.name(args[0]), t.name(args[1]), t.name(args[2])
	switch n.Prim {
	case vmath.Sqrt:
		k.line("VSQRT%s %s, %s", float, a, dst)
	case vmath.Floor:
		k.line("%s%s $9, %s, %s", choose(t.wide, "VROUND", "VRNDSCALE"), float, a, dst)
	case vmath.ShiftLeft, vmath.ShiftRight:
		k.line("%s%s $%d, %s, %s", name, integer, n.Imm, a, dst)
	case vmath.IntAdd, vmath.IntSub:
		k.line("%s%s %s, %s, %s", name, integer, b, a, dst)
	case vmath.Less, vmath.LessEqual, vmath.Equal, vmath.NotEqual:
		k.line("VCMP%s $%#x, %s, %s, %s", float, x86Predicates[n.Prim], b, a, choose(t.wide, dst, "K1"))
		if t.wide {
			k.line("VPMOVM2%s K1, %s", integer, dst)
		}
	case vmath.MulAdd, vmath.MulSub, vmath.NegMulAdd:
		if dst != c {
			k.line("VMOVAPS %s, %s", c, dst)
		}
		k.line("%s%s %s, %s, %s", name, float, b, a, dst)
	case vmath.Blend:
		if t.wide {
			k.line("VPTESTM%s %s, %[2]s, K1", integer, a)
			k.line("VBLENDM%s %s, %s, K1, %s", float, b, c, dst)
		} else {
			k.line("VBLENDV%s %s, %s, %s, %s", float, a, b, c, dst)
		}
	default:
		k.line("%s%s %s, %s, %s", name, float, b, a, dst)
	}
}
