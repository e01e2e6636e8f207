package jit

import "encoding/binary"

// x86 generates AVX2 or AVX-512. It leaves rsp, rbp and r14 alone, as Go's runtime expects.
type x86 struct {
	x86Text
	layout
	wide     bool // AVX-512
	double   byte // 1 for float64
	cols     int
	pointers []byte // the register of each stream; rax if it lives in the frame
	cached   int32  // the stream whose address rax holds
}

const nothingCached = -1

func newX86(l layout, wide bool, cols, room int) *x86 {
	return &x86{
		x86Text: x86Text{make([]byte, 0, room)}, layout: l, wide: wide, double: byte(l.size / 8), cols: cols,
		pointers: make([]byte, len(l.streams)), cached: nothingCached,
	}
}

// Integer opcodes, and the conditions of jumps.
const (
	opAdd, opCompare, opImul, opStore, opLoad = 0x03, 0x3b, 0x69, 0x89, 0x8b
	opImmediate, opStoreImmediate             = 0x81, 0xc7
	withAdd, withSub, withCompare             = 0, 5, 7
	ifBelow, ifZero, ifNotZero                = 0x82, 0x84, 0x85
)

func (m *x86) immediate(code, extension byte, rm place, value int) {
	m.integer(code, extension, rm)
	m.emit32(value)
}

func (m *x86) pointer(stream int) place {
	if r := m.pointers[stream]; r != rax {
		return direct(r)
	}
	return word(m.pointerWord(stream))
}

// place resolves an operand, which may take instructions that set rax.
func (m *x86) place(o operand) place {
	if !o.isMemory() {
		return direct(o.register)
	}
	if o.stream == inFrame {
		return word(int(o.offset))
	}
	base, stride := m.pointers[o.stream], m.streams[o.stream].Col
	if stride > 1 {
		base = rax
	}
	if base == rax && m.cached != o.stream {
		if m.cached = o.stream; stride > 1 {
			m.immediate(opImul, rax, direct(rcx), stride)
			m.integer(opAdd, rax, m.pointer(int(o.stream)))
		} else {
			m.integer(opLoad, rax, m.pointer(int(o.stream)))
		}
	}
	return place{number: base, memory: true, indexed: stride == 1, offset: o.offset}
}

func (m *x86) enter(hot []int) {
	spare := []byte{rdx, rbx, 8, 9, 10, 11, 12, 13, 15}
	for i, stream := range hot[:min(len(hot), len(spare))] {
		m.pointers[stream] = spare[i]
	}
	for i, s := range m.streams {
		r := m.pointers[i]
		m.immediate(opImul, r, word(m.offsetWord(i)), m.size)
		m.integer(opAdd, r, place{number: rsi, memory: true, offset: int32(8 * s.Base)})
		if r == rax {
			m.integer(opStore, rax, m.pointer(i))
		}
	}
	m.integer(opLoad, rax, word(rowsWord))
	m.integer(opStore, rax, word(rowsLeftWord))
	m.setTailMask()
}

// setTailMask makes a mask register select the lanes of a row's last vector.
func (m *x86) setTailMask() {
	if lanes := m.cols % (64 / m.size); m.wide && lanes > 0 {
		m.immediate(opStoreImmediate, 0, direct(rax), 1<<lanes-1)
		m.vex(kmovw, 0, tailMask, 0, direct(rax))
	}
	m.cached = nothingCached
}

func (m *x86) label() int {
	m.cached = nothingCached
	return len(m.text)
}

func (m *x86) jump(condition byte, target int) {
	m.emit(0x0f, condition)
	m.emit32(target - len(m.text) - 4)
}

func (m *x86) skipIfZero(at int) int {
	m.immediate(opImmediate, withCompare, word(at), 0)
	m.jump(ifZero, 0)
	return len(m.text)
}

func (m *x86) skipIfClear(mask register) int {
	if m.wide {
		m.whole(m.typed(map0F38, 0x27), testMask, mask, in(mask))                 // vptestmd
		m.vex(opcode{table: map0F, code: 0x98}, 0, testMask, 0, direct(testMask)) // kortestw
	} else {
		m.whole(m.typed(map0F38, 0x17), mask, 0, in(mask)) // vptest
	}
	m.jump(ifZero, 0)
	return len(m.text)
}

func (m *x86) land(jump int) { binary.LittleEndian.PutUint32(m.text[jump-4:], uint32(m.label()-jump)) }

func (m *x86) firstColumn() {
	m.emit(0x31, 0xc9) // xor ecx, ecx
	m.cached = nothingCached
}

func (m *x86) nextColumns(bytes, loop int) {
	m.immediate(opImmediate, withAdd, direct(rcx), bytes)
	m.integer(opCompare, rcx, word(limitWord))
	m.jump(ifBelow, loop)
}

func (m *x86) nextRow(loop int) {
	for i, s := range m.streams {
		if s.Row != 0 {
			m.immediate(opImmediate, withAdd, m.pointer(i), s.Row*m.size)
		}
	}
	m.immediate(opImmediate, withSub, word(rowsLeftWord), 1)
	m.jump(ifNotZero, loop)
	m.cached = nothingCached
}

func (m *x86) yield(op uint64, lanes int) {
	m.integer(opStore, rcx, word(columnWord))
	m.immediate(opStoreImmediate, 0, word(opWord), int(op))
	m.immediate(opStoreImmediate, 0, word(lanesWord), lanes)
	m.immediate(opStoreImmediate, 0, word(resumeWord), 0)
	m.leave()
	binary.LittleEndian.PutUint32(m.text[len(m.text)-5:], uint32(len(m.text)))
	m.integer(opLoad, rcx, word(columnWord))
	m.setTailMask()
}

func (m *x86) leave() { m.emit(0xc3) }
