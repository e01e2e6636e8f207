package jit

import "encoding/binary"

// General registers. Generated code leaves alone x18 and those from x27 up, which the system and Go reserve.
const (
	xFrame, xBases, xColumn = 0, 1, 2
	xAddress                = 3 // near the latest operand, and reused while that lasts
	xScratch, xOther        = 4, 5
	xZero                   = 31
)

// A64 instructions on general registers, and the conditions of branches.
const (
	addImmediate, subsImmediate, addRegister = 0x91000000, 0xf1000000, 0x8b000000
	subsRegister, madd, movz, movk           = 0xeb000000, 0x9b000000, 0xd2800000, 0xf2800000
	strX, loading                            = 0xf9000000, 1 << 22 // the bit that makes any store a load
	branch, branchIf, cbnz, ret              = 0x14000000, 0x54000000, 0xb5000000, 0xd65f03c0
	ifEqual, ifNotLower                      = 0, 2
)

// arm generates NEON.
type arm struct {
	layout
	words    []uint32
	pointers []uint32 // the register of each stream; 0 if it lives in the frame
	cached   operand  // what xAddress points at
}

func newArm(l layout, room int) *arm {
	return &arm{layout: l, words: make([]uint32, 0, room/2), pointers: make([]uint32, len(l.streams))}
}

func (m *arm) code() []byte {
	text := make([]byte, 0, 4*len(m.words))
	for _, w := range m.words {
		text = binary.LittleEndian.AppendUint32(text, w)
	}
	return text
}

// emit adds an instruction with its first two registers.
func (m *arm) emit(op, d, n uint32) { m.words = append(m.words, op|n<<5|d) }

func (m *arm) set(d uint32, value int) {
	m.emit(movz, d, uint32(value&0xffff))
	if value >= 1<<16 {
		m.emit(movk|1<<21, d, uint32(value>>16))
	}
}

// offsetBy emits d = n + value.
func (m *arm) offsetBy(d, n uint32, value int) {
	switch {
	case value < 1<<12:
		m.emit(addImmediate|uint32(value)<<10, d, n)
	case value < 1<<24 && value%(1<<12) == 0:
		m.emit(addImmediate|1<<22|uint32(value>>12)<<10, d, n)
	default:
		m.set(xOther, value)
		m.emit(addRegister|xOther<<16, d, n)
	}
}

// transfer emits a load or a store of so many bytes at base + offset.
func (m *arm) transfer(op, r, base uint32, offset, bytes int) {
	if offset%bytes != 0 || offset/bytes >= 1<<12 {
		m.offsetBy(xOther, base, offset)
		base, offset = xOther, 0
	}
	m.emit(op|uint32(offset/bytes)<<10, r, base)
}

func (m *arm) loadWord(r uint32, at int) { m.transfer(strX|loading, r, xFrame, at, 8) }

func (m *arm) storeWord(r uint32, at int) { m.transfer(strX, r, xFrame, at, 8) }

// pointer returns a register that holds the start of a stream's row, loading spare if need be.
func (m *arm) pointer(stream int, spare uint32) uint32 {
	if r := m.pointers[stream]; r != 0 {
		return r
	}
	m.loadWord(spare, m.pointerWord(stream))
	return spare
}

// place resolves a memory operand to a register and an offset.
func (m *arm) place(o operand) (base uint32, offset int) {
	if o.stream == inFrame {
		return xFrame, int(o.offset)
	}
	stride, page := m.streams[o.stream].Col, operand{noRegister, o.stream, o.offset &^ 0xfff}
	if r := m.pointers[o.stream]; r != 0 && stride == 0 && page.offset == 0 {
		return r, int(o.offset)
	}
	if m.cached != page {
		m.cached, base = page, m.pointer(int(o.stream), xAddress)
		if page.offset != 0 {
			m.offsetBy(xAddress, base, int(page.offset))
			base = xAddress
		}
		if stride == 1 {
			m.emit(addRegister|xColumn<<16, xAddress, base)
		} else if stride > 1 {
			m.set(xScratch, stride)
			m.emit(madd|xScratch<<16|base<<10, xAddress, xColumn)
		}
	}
	return xAddress, int(o.offset - page.offset)
}

// setPointer makes a register's value the start of a stream's row.
func (m *arm) setPointer(stream int, r uint32) {
	if m.pointers[stream] == 0 {
		m.storeWord(r, m.pointerWord(stream))
	} else if m.pointers[stream] != r {
		m.offsetBy(m.pointers[stream], r, 0)
	}
}

func (m *arm) enter(hot []int) {
	spare := []uint32{6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 19, 20, 21, 22, 23, 24, 25, 26}
	for i, stream := range hot[:min(len(hot), len(spare))] {
		m.pointers[stream] = spare[i]
	}
	for i, s := range m.streams {
		m.loadWord(xScratch, m.offsetWord(i))
		m.transfer(strX|loading, xAddress, xBases, 8*s.Base, 8)
		m.emit(addRegister|xScratch<<16|uint32(2+m.size/8)<<10, xAddress, xAddress)
		m.setPointer(i, xAddress)
	}
	m.loadWord(xScratch, rowsWord)
	m.storeWord(xScratch, rowsLeftWord)
}

func (m *arm) label() int {
	m.cached = operand{}
	return len(m.words)
}

// jumpUnless branches over a jump, since a conditional branch reaches only a megabyte.
func (m *arm) jumpUnless(test uint32, target int) int {
	m.emit(test, 0, 2)
	m.emit(branch|uint32(target-len(m.words))&(1<<26-1), 0, 0)
	return m.label() - 1
}

func (m *arm) skipIfZero(at int) int {
	m.loadWord(xScratch, at)
	return m.jumpUnless(cbnz|xScratch, 0)
}

func (m *arm) land(jump int) { m.words[jump] = branch | uint32(m.label()-jump) }

func (m *arm) firstColumn() {
	m.set(xColumn, 0)
	m.label()
}

func (m *arm) nextColumns(bytes, loop int) {
	m.offsetBy(xColumn, xColumn, bytes)
	m.loadWord(xScratch, limitWord)
	m.emit(subsRegister|xScratch<<16, xZero, xColumn)
	m.jumpUnless(branchIf|ifNotLower, loop)
}

func (m *arm) nextRow(loop int) {
	for i, s := range m.streams {
		if s.Row != 0 {
			r := m.pointer(i, xScratch)
			m.offsetBy(r, r, s.Row*m.size)
			m.setPointer(i, r)
		}
	}
	m.loadWord(xScratch, rowsLeftWord)
	m.emit(subsImmediate|1<<10, xScratch, xScratch)
	m.storeWord(xScratch, rowsLeftWord)
	m.jumpUnless(branchIf|ifEqual, loop)
}

func (m *arm) yield(op uint64, lanes int) {
	m.storeWord(xColumn, columnWord)
	m.set(xScratch, int(op))
	m.storeWord(xScratch, opWord)
	m.set(xScratch, lanes)
	m.storeWord(xScratch, lanesWord)
	resume := uint32(4 * (len(m.words) + 4)) // past the next four instructions
	m.emit(movz, xScratch, resume&0xffff)
	m.emit(movk|1<<21, xScratch, resume>>16)
	m.storeWord(xScratch, resumeWord)
	m.leave()
	m.label()
	m.loadWord(xColumn, columnWord)
}

func (m *arm) leave() { m.emit(ret, 0, 0) }
