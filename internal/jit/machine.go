package jit

import (
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// Supports reports whether code can be generated for a level.
func Supports(level simd.Level) bool {
	return level != simd.Portable
}

// VectorBytes is the size of a vector at a level.
func VectorBytes(level simd.Level) int {
	switch level {
	case simd.AVX512:
		return 64
	case simd.AVX2:
		return 32
	}
	return 16
}

// register is a vector register.
type register int8

const noRegister register = -1

// operand is a register or, failing that, the memory at an offset in bytes from a stream's current
// column or from the frame.
type operand struct {
	register register
	stream   int32
	offset   int32
}

const inFrame = -1

func in(r register) operand { return operand{register: r} }

func frameAt(offset int) operand { return operand{noRegister, inFrame, int32(offset)} }

func (o operand) isMemory() bool { return o.register == noRegister }

func (o operand) plus(bytes int) operand {
	return operand{o.register, o.stream, o.offset + int32(bytes)}
}

// traits describe a machine to the register allocator.
type traits struct {
	vector         int        // bytes
	registers      []register // those that may be allocated
	temporary      register   // lost to any method that moves single lanes
	memoryOperands bool
}

// machine encodes instructions. A label is a position in the code.
type machine interface {
	traits() traits
	code() []byte

	// compute emits a primitive. One argument may be in memory: a multiply-add's c, or with memoryOperands any b.
	compute(prim vmath.Prim, imm uint64, dst register, a, b, c operand)
	move(dst register, src operand)
	store(dst operand, src register)
	broadcast(dst register, src operand)
	// gather loads the first lanes, which lie stride elements apart, and zeroes the rest.
	gather(dst register, src operand, lanes, stride int)
	scatter(dst operand, src register, lanes, stride int)
	// lower moves the second run of so many bytes to the start of a register.
	lower(dst, src register, bytes int)

	// enter sets up the streams. Those listed in hot may keep their pointers in registers.
	enter(hot []int)
	label() int
	// skipIfZero jumps, if a word of the frame is 0, to wherever land is called with its result.
	skipIfZero(word int) int
	// skipIfClear does so if no lane of a mask is set.
	skipIfClear(mask register) int
	land(jump int)
	firstColumn()
	nextColumns(bytes, loop int)
	nextRow(loop int)
	// yield returns to Go with a request for a scalar operation. No register survives it.
	yield(op uint64, lanes int)
	leave()
}
