// Package neon encodes vector primitives for arm64, most of which Go's assembler has no names for.
// The encodings are those of the Arm Architecture Reference Manual for A-profile.
package neon

import "github.com/quasigrad/quasigrad/internal/vmath"

// Temporary is the register that [Append] may overwrite.
const Temporary = 31

// Instructions on 16 bytes, with float32 lanes where the type matters.
const (
	fadd, fsub, fmul, fdiv    = 0x4e20d400, 0x4ea0d400, 0x6e20dc00, 0x6e20fc00
	fmin, fmax, fmla, fmls    = 0x4ea0f400, 0x4e20f400, 0x4e20cc00, 0x4ea0cc00
	fcmeq, fcmge, fcmgt       = 0x4e20e400, 0x6e20e400, 0x6ea0e400
	fsqrt, frintm, fneg       = 0x6ea1f800, 0x4e219800, 0x6ea0f800
	add, sub, shl, ushr       = 0x4ea08400, 0x6ea08400, 0x4f005400, 0x6f000400
	and, bic, orr, eor, not   = 0x4e201c00, 0x4e601c00, 0x4ea01c00, 0x6e201c00, 0x6e205800
	bsl, bitIfSet, bitIfClear = 0x6e601c00, 0x6ea01c00, 0x6ee01c00
)

var (
	typed = [...]uint32{
		vmath.Sqrt: fsqrt, vmath.Floor: frintm, vmath.Add: fadd, vmath.Sub: fsub, vmath.Mul: fmul, vmath.Div: fdiv,
		vmath.Min: fmin, vmath.Max: fmax, vmath.IntAdd: add, vmath.IntSub: sub,
		vmath.Less: fcmgt, vmath.LessEqual: fcmge, vmath.Equal: fcmeq, vmath.NotEqual: fcmeq,
		vmath.MulAdd: fmla, vmath.MulSub: fmla, vmath.NegMulAdd: fmls,
	}
	bitwise = [...]uint32{vmath.And: and, vmath.Or: orr, vmath.Xor: eor}
)

func encode(op, d, n, m uint32) uint32 { return op | m<<16 | n<<5 | d }

// Move appends a copy between registers, unless they are the same.
func Move(code []uint32, dst, src uint32) []uint32 {
	if dst == src {
		return code
	}
	return append(code, encode(orr, dst, src, src))
}

// Append adds the instructions of dst = prim(a, b, c) on lanes of size bytes.
func Append(code []uint32, prim vmath.Prim, imm uint64, size int, dst, a, b, c uint32) []uint32 {
	double, bits := uint32(size/8)<<22, uint32(8*size)
	switch prim {
	case vmath.Sqrt, vmath.Floor:
		return append(code, encode(typed[prim]|double, dst, a, 0))
	case vmath.ShiftLeft:
		return append(code, encode(shl, dst, a, bits+uint32(imm)))
	case vmath.ShiftRight:
		return append(code, encode(ushr, dst, a, 2*bits-uint32(imm)))
	case vmath.And, vmath.Or, vmath.Xor:
		return append(code, encode(bitwise[prim], dst, a, b))
	case vmath.AndNot:
		return append(code, encode(bic, dst, b, a))
	case vmath.Less, vmath.LessEqual:
		return append(code, encode(typed[prim]|double, dst, b, a))
	case vmath.NotEqual:
		return append(code, encode(fcmeq|double, dst, a, b), encode(not, dst, dst, 0))
	case vmath.MulAdd, vmath.MulSub, vmath.NegMulAdd:
		sum := dst
		if dst == a || dst == b {
			sum = Temporary
		}
		if prim == vmath.MulSub {
			code = append(code, encode(fneg|double, sum, c, 0))
		} else {
			code = Move(code, sum, c)
		}
		return Move(append(code, encode(typed[prim]|double, sum, a, b)), dst, sum)
	case vmath.Blend:
		switch dst {
		case b:
			return append(code, encode(bitIfClear, dst, c, a))
		case c:
			return append(code, encode(bitIfSet, dst, b, a))
		}
		return append(Move(code, dst, a), encode(bsl, dst, b, c))
	}
	return append(code, encode(typed[prim]|double, dst, a, b))
}
