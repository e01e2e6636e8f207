package jit

import "encoding/binary"

// The encodings are those of the Intel 64 and IA-32 Architectures Software Developer's Manual, volume 2.

// General registers.
const (
	rax = iota // scratch: the address of a stream that has no register
	rcx        // the current column, in bytes
	rdx
	rbx
	_
	rbp
	rsi // the array of bases, on entry
	rdi // the frame
)

// place is what a ModRM byte names: a register, or memory at base + offset, plus rcx if indexed.
type place struct {
	number          byte
	memory, indexed bool
	offset          int32
}

func direct[N register | byte | int](number N) place { return place{number: byte(number)} }

func word(offset int) place { return place{number: rdi, memory: true, offset: int32(offset)} }

// Implied prefixes and opcode maps.
const (
	p66, pF3, pF2           = 1, 2, 3
	map0F, map0F38, map0F3A = 1, 2, 3
)

// opcode is a vector instruction. The W bit often differs between its two encodings.
type opcode struct{ prefix, table, code, vexW, evexW byte }

// x86Text is machine code under construction.
type x86Text struct{ text []byte }

func (t *x86Text) code() []byte { return t.text }

func (t *x86Text) emit(bytes ...byte) { t.text = append(t.text, bytes...) }

func (t *x86Text) emit32(v int) { t.text = binary.LittleEndian.AppendUint32(t.text, uint32(v)) }

// modRM encodes the operands. A one-byte displacement counts in the given unit.
func (t *x86Text) modRM(reg byte, rm place, unit int32) {
	fields := reg & 7 << 3
	if !rm.memory {
		t.text = append(t.text, 0xc0|fields|rm.number&7)
		return
	}
	mode := byte(0x80)
	if rm.offset == 0 && rm.number&7 != rbp {
		mode = 0
	} else if rm.offset&(unit-1) == 0 && rm.offset >= -128*unit && rm.offset < 128*unit {
		mode = 0x40
	}
	switch {
	case rm.indexed:
		t.text = append(t.text, mode|fields|4, rcx<<3|rm.number&7)
	case rm.number&7 == 4:
		t.text = append(t.text, mode|fields|4, 0x24)
	default:
		t.text = append(t.text, mode|fields|rm.number&7)
	}
	switch mode {
	case 0x40:
		t.text = append(t.text, byte(rm.offset/unit))
	case 0x80:
		t.emit32(int(rm.offset))
	}
}

// integer emits a 64-bit instruction on general registers.
func (t *x86Text) integer(code, reg byte, rm place) {
	t.text = append(t.text, 0x48|reg>>3<<2|rm.number>>3, code)
	t.modRM(reg, rm, 1)
}

// vex emits an instruction on 16 bytes, or on 32 if long is 1.
func (t *x86Text) vex(op opcode, long byte, reg, source register, rm place) {
	r, last := ^byte(reg)&8<<4, ^byte(source)&15<<3|long<<2|op.prefix
	if op.table == map0F && op.vexW == 0 && rm.number < 8 {
		t.text = append(t.text, 0xc5, r|last, op.code)
	} else {
		t.text = append(t.text, 0xc4, r|0x40|^rm.number&8<<2|op.table, op.vexW<<7|last, op.code)
	}
	t.modRM(byte(reg), rm, 1)
}

// evex emits an instruction on 64 bytes whose memory operand has unit bytes. The low bits of
// masking name a mask register, and its top bit zeroes the lanes outside the mask.
func (t *x86Text) evex(op opcode, masking byte, reg, source register, rm place, unit int32) {
	r, v, b := ^byte(reg), ^byte(source), ^rm.number
	t.text = append(t.text, 0x62,
		r&8<<4|b&16<<2|b&8<<2|r&16|op.table,
		op.evexW<<7|v&15<<3|4|op.prefix,
		masking|0x40|v&16>>1,
		op.code)
	t.modRM(byte(reg), rm, unit)
}
