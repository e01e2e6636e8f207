package gemm

import (
	"os"
	"slices"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// fenced returns memory that lies between two pages which fault when touched.
func fenced(t *testing.T) []byte {
	page := os.Getpagesize()
	all, err := unix.Mmap(-1, 0, 66*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, unix.Munmap(all)) })
	inside := all[page : len(all)-page]
	require.NoError(t, unix.Mprotect(inside, unix.PROT_READ|unix.PROT_WRITE))
	return inside
}

// atFence copies an operand, without its margins, to the very end of the memory.
func atFence[T simd.Float](memory []byte, o operand[T]) []T {
	all := unsafe.Slice((*T)(unsafe.Pointer(&memory[0])), len(memory)/int(unsafe.Sizeof(T(0))))
	end := all[len(all)-len(o.inner()):]
	copy(end, o.inner())
	return end
}

func (o operand[T]) inner() []T { return o.cells[guardCells : len(o.cells)-guardCells] }

func checkAtFence[T simd.Float](t *testing.T, s Spec, memory [3][]byte) {
	a, b, c := operands(s, smallIntegers[T]())
	want := naive(s, a, b, c).inner()
	for _, level := range levels() {
		x, y, z := atFence(memory[0], a), atFence(memory[1], b), atFence(memory[2], c)
		newAtLevel[T](s, 1, level).Run(&x[0], &y[0], &z[0])
		require.True(t, slices.Equal(want, z), "%s: %+v", level, s)
	}
}

// Guard cells cannot show a read whose value is thrown away. A fault does.
func TestNoKernelReadsPastTheEnd(t *testing.T) {
	memory := [3][]byte{fenced(t), fenced(t), fenced(t)}
	packing := []Spec{specOf(1, 95, 150, 40, alignedCols, rowMajor), specOf(1, 25, 51, 30, rowMajor, colMajor)}
	for _, s := range append(everyKernel(), packing...) {
		s.Accumulate = true
		checkAtFence[float32](t, s, memory)
		checkAtFence[float64](t, s, memory)
	}
}
