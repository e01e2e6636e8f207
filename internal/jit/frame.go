package jit

import (
	"runtime"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

const (
	maxVector = 64 // bytes, and the alignment of a frame
	maxCopies = 4  // vectors in one pass of a loop
)

// header is the start of a frame.
type header struct {
	rows, rowsLeft int64
	limit          int64 // bytes of a row that whole passes cover
	tail           int64 // not 0 if columns are left after those

	// A request to Go: apply op to so many lanes, then call the code again at resume.
	resume, op, lanes, column int64
}

// Offsets in a frame.
const (
	rowsWord     = int(unsafe.Offsetof(header{}.rows))
	rowsLeftWord = int(unsafe.Offsetof(header{}.rowsLeft))
	limitWord    = int(unsafe.Offsetof(header{}.limit))
	tailWord     = int(unsafe.Offsetof(header{}.tail))
	resumeWord   = int(unsafe.Offsetof(header{}.resume))
	opWord       = int(unsafe.Offsetof(header{}.op))
	lanesWord    = int(unsafe.Offsetof(header{}.lanes))
	columnWord   = int(unsafe.Offsetof(header{}.column))
	headerBytes  = int(unsafe.Sizeof(header{}))
)

// layout places things in a frame: after the header an offset and a pointer for each stream, then vectors.
type layout struct {
	streams []Stream
	size    int // bytes in a lane
}

func (l *layout) offsetWord(stream int) int { return headerBytes + 8*stream }

func (l *layout) pointerWord(stream int) int { return l.offsetWord(len(l.streams) + stream) }

func (l *layout) vectorsStart() int {
	return (l.pointerWord(len(l.streams)) + maxVector - 1) / maxVector * maxVector
}

// mapping is executable memory, which is released when this is collected.
type mapping struct{ first *byte }

// Code is a compiled loop.
type Code struct {
	memory         *mapping
	entry          *byte
	image          []byte // a new frame, with the constants in place
	streams, bases int
	pass           int // columns
	requests       int // offset of the two arguments of a request; the result replaces the first
}

// Frame is what one thread needs to run a loop.
type Frame[T simd.Float] struct {
	header *header
	code   *Code
}

// NewFrame returns a frame for code whose lanes are of type T.
func NewFrame[T simd.Float](code *Code) *Frame[T] {
	memory := make([]byte, len(code.image)+2*maxVector)
	memory = memory[-uintptr(unsafe.Pointer(&memory[0]))%maxVector:]
	copy(memory, code.image)
	return &Frame[T]{(*header)(unsafe.Pointer(&memory[0])), code}
}

// Offsets holds, for the caller to set, the element at which each stream starts.
func (f *Frame[T]) Offsets() []int {
	return unsafe.Slice((*int)(unsafe.Add(unsafe.Pointer(f.header), headerBytes)), f.code.streams)
}

// Resize sets the extent of later runs. Both numbers are positive.
func (f *Frame[T]) Resize(rows, cols int) {
	tail := cols & (f.code.pass - 1)
	f.header.rows, f.header.tail = int64(rows), int64(tail)
	f.header.limit = int64(cols-tail) * int64(unsafe.Sizeof(T(0)))
}

// Run executes the loop. The arrays must be on the heap, since Go may run meanwhile and move a stack.
func (f *Frame[T]) Run(bases []*T) {
	if len(bases) < f.code.bases {
		panic("jit: the loop names more arrays than it was given")
	}
	call(f.code.entry, f.header, unsafe.Pointer(unsafe.SliceData(bases)))
	for f.header.resume != 0 {
		f.serve()
	}
	runtime.KeepAlive(f.code)
	runtime.KeepAlive(bases)
}

// serve answers a request and resumes the code.
func (f *Frame[T]) serve() {
	h := f.header
	first := unsafe.Add(unsafe.Pointer(h), f.code.requests)
	a, b := unsafe.Slice((*T)(first), h.lanes), unsafe.Slice((*T)(unsafe.Add(first, maxCopies*maxVector)), h.lanes)
	for i := range a {
		a[i] = T(scalar.Op(h.op).Eval(float64(a[i]), float64(b[i]), 0))
	}
	resume := (*byte)(unsafe.Add(unsafe.Pointer(f.code.entry), h.resume))
	h.resume = 0
	call(resume, h, nil)
}
