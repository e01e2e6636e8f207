package gemm

import (
	"sync"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/pages"
)

const cacheLine = 64

// buffer is memory that starts on a cache line and only grows.
type buffer struct {
	first unsafe.Pointer
	bytes int
}

// reserve makes room for the given size. It does not keep the contents.
func (b *buffer) reserve(bytes int) {
	if bytes > b.bytes {
		start := unsafe.Pointer(unsafe.SliceData(pages.Make[byte](bytes + cacheLine)))
		b.first, b.bytes = unsafe.Add(start, -uintptr(start)%cacheLine), bytes
	}
}

// scratchPool lends scratch memory to products while they run, so the process holds one buffer for
// each product that runs at once, and not one for each that exists.
type scratchPool struct {
	sync.Mutex
	spare []buffer
}

var scratch scratchPool

func (s *scratchPool) borrow(bytes int) (b buffer) {
	s.Lock()
	if last := len(s.spare) - 1; last >= 0 {
		b, s.spare = s.spare[last], s.spare[:last]
	}
	s.Unlock()
	if bytes > b.bytes {
		b.reserve(max(bytes, 2*b.bytes))
	}
	return b
}

func (s *scratchPool) giveBack(b buffer) {
	s.Lock()
	s.spare = append(s.spare, b)
	s.Unlock()
}

// reserve makes sure that a later borrow need not allocate.
func (s *scratchPool) reserve(bytes int) {
	if bytes > 0 {
		s.giveBack(s.borrow(bytes))
	}
}
