package gemm

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/simd"
)

//go:generate go run -C asmgen .

// block is the argument of every kernel: a small product of rows × k and k × cols, repeated count
// times. Strides are in bytes, and the sizes that a kernel uses are positive.
type block struct {
	a, b, c             unsafe.Pointer
	rows, cols, k       int
	aRow, aCol          int
	bRow, bCol          int
	cRow, cCol          int
	count               int
	aNext, bNext, cNext int // from one repeat to the next
	accumulate          bool

	// While it computes, a tile may prefetch a panel's row at ahead + k·aheadStep + repeat·aheadNext.
	// That need not be valid memory.
	ahead                uintptr
	aheadStep, aheadNext int
}

// The largest block of the dots kernel. Its cols are dotCols or 1.
const dotRows, dotCols = 3, 4

// instructionSet is a simd.Level that is quick to switch on.
type instructionSet uint8

const (
	portable instructionSet = iota
	avx2
	avx512
	neon
)

// kernels is the set of routines for one instruction set and element size. Each architecture has
// these methods, which call assembly or its twin in portable.go:
//
//   - tile multiplies by outer products. It needs the rows of B and C to be contiguous.
//   - dots multiplies by inner products. It needs A and B to be contiguous along K.
//   - copyPanels and transpose pack.
type kernels struct {
	set                instructionSet
	size               int // of an element, in bytes
	lanes              int // elements in a vector
	tileRows, tileCols int // of the largest tile; a panel of packed B is tileCols wide
	strip              int // columns that transpose packs at once
}

func kernelsFor(level simd.Level, size int) kernels {
	switch level {
	case simd.AVX2:
		return kernels{set: avx2, size: size, lanes: 32 / size, tileRows: 6, tileCols: 64 / size, strip: 32 / size}
	case simd.AVX512:
		return kernels{set: avx512, size: size, lanes: 64 / size, tileRows: 8, tileCols: 192 / size, strip: 32 / size}
	case simd.NEON:
		return kernels{set: neon, size: size, lanes: 16 / size, tileRows: 6, tileCols: 64 / size, strip: 16 / size}
	}
	return kernels{set: portable, size: size, lanes: 1, tileRows: 6, tileCols: 64 / size, strip: 16 / size}
}

// panelRow is the size of one row of a panel in bytes: a whole number of cache lines.
func (k *kernels) panelRow() int { return k.tileCols * k.size }
