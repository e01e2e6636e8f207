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

	// Unrolled lets a tile of the full height take several steps along K at a time. It needs A's rows
	// or columns to be contiguous.
	unrolled bool

	// A tile may prefetch a panel's row at each turn of its loop, starting at ahead + repeat·aheadNext
	// and moving on by aheadStep. That need not be valid memory.
	ahead                uintptr
	aheadStep, aheadNext int
}

// The largest block of the dots kernel. Its cols are dotCols or 1.
const dotRows, dotCols = 3, 4

// unroll is the number of steps along K in one turn of an unrolled tile's loop.
const unroll = 4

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
	wideCols           int // of the tile that only a single row can have
	strip              int // columns that transpose packs at once
}

func kernelsFor(level simd.Level, size int) kernels {
	shape := func(set instructionSet, vectorBytes, rows, vectors, wideVectors, stripBytes int) kernels {
		lanes := vectorBytes / size
		return kernels{
			set: set, size: size, lanes: lanes, strip: stripBytes / size,
			tileRows: rows, tileCols: vectors * lanes, wideCols: wideVectors * lanes,
		}
	}
	switch level {
	case simd.AVX2:
		return shape(avx2, 32, 6, 2, 8, 32)
	case simd.AVX512:
		return shape(avx512, 64, 8, 3, 8, 32)
	case simd.NEON:
		return shape(neon, 16, 6, 4, 4, 16)
	}
	return shape(portable, 8, 6, 8, 8, 16)
}

// panelRow is the size of one row of a panel in bytes: a whole number of cache lines.
func (k *kernels) panelRow() int { return k.tileCols * k.size }
