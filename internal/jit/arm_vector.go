package jit

import (
	"github.com/quasigrad/quasigrad/internal/neon"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// A64 instructions that move vectors and lanes.
const (
	strQ, strD, strS = 0x3d800000, 0xfd000000, 0xbd000000
	st1, ld1r, ext   = 0x0d008000, 0x4d40c800, 0x6e000000
	umaxv, fmovToW   = 0x6eb0a800, 0x1e260000
)

func (m *arm) traits() traits {
	t := traits{vector: 16, temporary: neon.Temporary, registers: make([]register, neon.Temporary)}
	for r := range t.registers {
		t.registers[r] = register(r)
	}
	return t
}

func (m *arm) compute(prim vmath.Prim, imm uint64, dst register, a, b, c operand) {
	if c.isMemory() {
		m.move(dst, c)
		c = in(dst)
	}
	m.words = neon.Append(m.words, prim, imm, m.size, uint32(dst), uint32(a.register), uint32(b.register), uint32(c.register))
}

func (m *arm) access(op uint32, r register, at operand, bytes int) {
	base, offset := m.place(at)
	m.transfer(op, uint32(r), base, offset, bytes)
}

// exactly returns a register that points at an operand.
func (m *arm) exactly(at operand) uint32 {
	base, offset := m.place(at)
	if offset == 0 {
		return base
	}
	m.offsetBy(xOther, base, offset)
	return xOther
}

func (m *arm) move(dst register, src operand) {
	if src.isMemory() {
		m.access(strQ|loading, dst, src, 16)
	} else {
		m.words = neon.Move(m.words, uint32(dst), uint32(src.register))
	}
}

func (m *arm) store(dst operand, src register) { m.access(strQ, src, dst, 16) }

func (m *arm) broadcast(dst register, src operand) {
	m.emit(ld1r|uint32(m.size/8)<<10, uint32(dst), m.exactly(src))
}

func (m *arm) gather(dst register, src operand, lanes, stride int) {
	m.lanes(loading, dst, src, lanes, stride)
}

func (m *arm) scatter(dst operand, src register, lanes, stride int) {
	m.lanes(0, src, dst, lanes, stride)
}

// lanes loads or stores the first lanes of a register.
func (m *arm) lanes(direction uint32, r register, at operand, lanes, stride int) {
	op, bytes := uint32(strS), 4
	if m.size == 8 || stride == 1 && lanes > 1 {
		op, bytes = strD, 8
	}
	m.access(op|direction, r, at, bytes)
	for lane := bytes / m.size; lane < lanes; lane++ {
		word := uint32(lane * m.size / 4)
		index := word>>1<<30 | word&1<<12 | uint32(m.size/8)<<10
		m.emit(st1|direction|index, uint32(r), m.exactly(at.plus(lane*stride*m.size)))
	}
}

func (m *arm) lower(dst, src register, bytes int) {
	m.emit(ext|uint32(src)<<16|uint32(bytes)<<11, uint32(dst), uint32(src))
}

func (m *arm) skipIfClear(mask register) int {
	m.emit(umaxv, neon.Temporary, uint32(mask))
	m.emit(fmovToW, xScratch, neon.Temporary)
	return m.jumpUnless(cbnz|xScratch, 0)
}
