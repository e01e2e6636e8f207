//go:build unix

package vmathtest

import (
	"os"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// Fenced returns n elements that end where an unreadable page begins, so that reading past them faults.
func Fenced[T simd.Float](t *testing.T, n int) []T {
	page, bytes := os.Getpagesize(), n*int(unsafe.Sizeof(T(0)))
	end := (bytes + page - 1) / page * page
	memory, err := unix.Mmap(-1, 0, end+page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, unix.Munmap(memory)) })
	require.NoError(t, unix.Mprotect(memory[end:], unix.PROT_NONE))
	return unsafe.Slice((*T)(unsafe.Pointer(&memory[end-bytes])), n)
}
