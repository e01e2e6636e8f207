package jit

import "github.com/quasigrad/quasigrad/internal/vmath"

const (
	x86Temporary       register = 15 // low enough for the 16-byte instructions, which are VEX-encoded
	testMask, tailMask          = 1, 2
	zeroing                     = 0x80
)

// Instructions that serve both types. A move's store is its load's opcode plus 1.
var (
	movups        = opcode{table: map0F, code: 0x10}
	movss         = opcode{prefix: pF3, table: map0F, code: 0x10}
	movsd         = opcode{prefix: pF2, table: map0F, code: 0x10}
	movhps        = opcode{table: map0F, code: 0x16}
	insertps      = opcode{prefix: p66, table: map0F3A, code: 0x21}
	extractps     = opcode{prefix: p66, table: map0F3A, code: 0x17}
	insert128     = opcode{prefix: p66, table: map0F3A, code: 0x18}
	extract128    = opcode{prefix: p66, table: map0F3A, code: 0x19}
	extract256    = opcode{prefix: p66, table: map0F3A, code: 0x1b}
	permuteWithin = opcode{prefix: p66, table: map0F3A, code: 0x04}
	kmovw         = opcode{table: map0F, code: 0x92}
)

func (op opcode) storing() opcode {
	op.code++
	return op
}

// x86Codes holds the opcode of each primitive: that of the 132 form for a multiply-add, and the
// predicate for a comparison.
var x86Codes = [...]byte{
	vmath.Sqrt: 0x51, vmath.Add: 0x58, vmath.Sub: 0x5c, vmath.Mul: 0x59, vmath.Div: 0x5e, vmath.Min: 0x5d, vmath.Max: 0x5f,
	vmath.And: 0x54, vmath.AndNot: 0x55, vmath.Or: 0x56, vmath.Xor: 0x57,
	vmath.ShiftLeft: 6, vmath.ShiftRight: 2,
	vmath.Less: 0x11, vmath.LessEqual: 0x12, vmath.Equal: 0x00, vmath.NotEqual: 0x04,
	vmath.MulAdd: 0x98, vmath.MulSub: 0x9a, vmath.NegMulAdd: 0x9c,
}

func (m *x86) traits() traits {
	t := traits{vector: 32, temporary: x86Temporary, memoryOperands: true, registers: make([]register, 0, 32)}
	if m.wide {
		t.vector = 64
	}
	for r := range register(t.vector / 2) {
		if r != x86Temporary {
			t.registers = append(t.registers, r)
		}
	}
	return t
}

// packed is the ps or the pd form of an arithmetic instruction.
func (m *x86) packed(code byte) opcode { return opcode{m.double, map0F, code, 0, m.double} }

// typed is an instruction with a 66 prefix, whose EVEX form gives the type in its W bit.
func (m *x86) typed(table, code byte) opcode { return opcode{p66, table, code, 0, m.double} }

// whole emits an instruction on whole vectors.
func (m *x86) whole(op opcode, reg, source register, rm operand) {
	if m.wide {
		m.evex(op, 0, reg, source, m.place(rm), 64)
	} else {
		m.vex(op, 1, reg, source, m.place(rm))
	}
}

func (m *x86) compute(prim vmath.Prim, imm uint64, dst register, a, b, c operand) {
	switch prim {
	case vmath.Sqrt:
		m.whole(m.packed(x86Codes[prim]), dst, 0, a)
	case vmath.Floor:
		const downQuietly = 9
		m.whole(m.typed(map0F3A, 0x08+m.double), dst, 0, a)
		m.emit(downQuietly)
	case vmath.ShiftLeft, vmath.ShiftRight:
		m.whole(m.typed(map0F, 0x72+m.double), register(x86Codes[prim]), dst, a)
		m.emit(byte(imm))
	case vmath.IntAdd:
		m.whole(m.typed(map0F, [2]byte{0xfe, 0xd4}[m.double]), dst, a.register, b)
	case vmath.IntSub:
		m.whole(m.typed(map0F, 0xfa+m.double), dst, a.register, b)
	case vmath.Less, vmath.LessEqual, vmath.Equal, vmath.NotEqual:
		m.compare(x86Codes[prim], dst, a.register, b)
	case vmath.MulAdd, vmath.MulSub, vmath.NegMulAdd:
		m.multiplyAdd(x86Codes[prim], dst, a, b, c)
	case vmath.Blend:
		m.blend(dst, a.register, b, c.register)
	default:
		m.whole(m.packed(x86Codes[prim]), dst, a.register, b)
	}
}

func (m *x86) compare(predicate byte, dst, a register, b operand) {
	if !m.wide {
		m.whole(m.packed(0xc2), dst, a, b)
		m.emit(predicate)
		return
	}
	m.whole(m.packed(0xc2), testMask, a, b)
	m.emit(predicate)
	m.whole(opcode{pF3, map0F38, 0x38, 0, m.double}, dst, 0, in(testMask)) // vpmovm2d
}

func (m *x86) blend(dst, mask register, set operand, unset register) {
	if !m.wide {
		m.whole(m.typed(map0F3A, 0x4a+m.double), dst, unset, set) // vblendvps
		m.emit(byte(mask) << 4)
		return
	}
	m.whole(m.typed(map0F38, 0x27), testMask, mask, in(mask))              // vptestmd
	m.evex(m.typed(map0F38, 0x65), testMask, dst, unset, m.place(set), 64) // vblendmps
}

// multiplyAdd picks the form that overwrites the argument in dst, copying one there if none is.
func (m *x86) multiplyAdd(code byte, dst register, a, b, c operand) {
	const form132, form213, form231 = 0, 0x10, 0x20
	form := func(order byte) opcode { return opcode{p66, map0F38, code + order, m.double, m.double} }
	if dst != a.register && dst != b.register && dst != c.register {
		copied := &c
		if b.isMemory() {
			copied = &b
		}
		m.move(dst, *copied)
		*copied = in(dst)
	}
	if dst == b.register {
		a, b = b, a
	}
	switch {
	case dst == c.register:
		m.whole(form(form231), dst, a.register, b)
	case b.isMemory():
		m.whole(form(form132), dst, c.register, b)
	default:
		m.whole(form(form213), dst, b.register, c)
	}
}

func (m *x86) move(dst register, src operand) { m.whole(movups, dst, 0, src) }

func (m *x86) store(dst operand, src register) { m.whole(movups.storing(), src, 0, dst) }

func (m *x86) broadcast(dst register, src operand) {
	if op := m.typed(map0F38, 0x18+m.double); m.wide {
		m.evex(op, 0, dst, 0, m.place(src), int32(m.size))
	} else {
		m.vex(op, 1, dst, 0, m.place(src))
	}
}

// gather builds a vector 16 bytes at a time. That beats the gather and masked instructions of AVX2
// on most processors, and lets a load take its data from a recent scatter.
func (m *x86) gather(dst register, src operand, lanes, stride int) {
	per := 16 / m.size
	if m.wide && stride == 1 && lanes > per {
		m.evex(m.packed(movups.code), tailMask|zeroing, dst, 0, m.place(src), 64)
		return
	}
	for first := 0; first < lanes; first += per {
		part := x86Temporary
		if first == 0 && dst < 16 {
			part = dst
		}
		m.transfer(false, part, src.plus(first*stride*m.size), min(per, lanes-first), stride)
		if first > 0 {
			m.whole(insert128, dst, dst, in(part))
			m.emit(byte(first / per))
		} else if part != dst {
			m.move(dst, in(part))
		}
	}
}

func (m *x86) scatter(dst operand, src register, lanes, stride int) {
	per := 16 / m.size
	if m.wide && stride == 1 && lanes > per {
		m.evex(m.packed(movups.storing().code), tailMask, src, 0, m.place(dst), 64)
		return
	}
	for first := 0; first < lanes; first += per {
		part := x86Temporary
		switch {
		case first > 0:
			m.whole(extract128, src, 0, in(part))
			m.emit(byte(first / per))
		case src < 16:
			part = src
		default:
			m.move(part, in(src))
		}
		m.transfer(true, part, dst.plus(first*stride*m.size), min(per, lanes-first), stride)
	}
}

// transfer loads or stores the first lanes of a 16-byte register.
func (m *x86) transfer(store bool, r register, at operand, lanes, stride int) {
	op, done := movss, 1
	switch {
	case stride == 1 && lanes*m.size == 16:
		op, done = movups, lanes
	case m.size == 8:
		op = movsd
	case stride == 1 && lanes >= 2:
		op, done = movsd, 2
	}
	if store {
		op = op.storing()
	}
	m.vex(op, 0, r, 0, m.place(at))
	for lane := done; lane < lanes; lane++ {
		switch cell := m.place(at.plus(lane * stride * m.size)); {
		case m.size == 8 && store:
			m.vex(movhps.storing(), 0, r, 0, cell)
		case m.size == 8:
			m.vex(movhps, 0, r, r, cell)
		case store:
			m.vex(extractps, 0, r, 0, cell)
			m.emit(byte(lane))
		default:
			m.vex(insertps, 0, r, r, cell)
			m.emit(byte(lane << 4))
		}
	}
}

func (m *x86) lower(dst, src register, bytes int) {
	switch bytes {
	case 32:
		m.whole(extract256, src, 0, in(dst))
		m.emit(1)
	case 16:
		m.whole(extract128, src, 0, in(dst))
		m.emit(1)
	case 8:
		m.whole(permuteWithin, dst, 0, in(src))
		m.emit(0b01_00_11_10)
	default:
		m.whole(permuteWithin, dst, 0, in(src))
		m.emit(0b10_11_00_01)
	}
}
