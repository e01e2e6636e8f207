// Package openblas runs matrix products in the system's OpenBLAS, as a yardstick for benchmarks.
// It loads the library at run time, without cgo. On Debian, install libopenblas-dev.
package openblas

import (
	"fmt"
	"math"
	"sync"
	"time"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// The CBLAS enumerations.
const (
	rowMajor int32 = 101
	noTrans  int32 = 111
	trans    int32 = 112
)

type (
	gemmFunc[T any] func(order, transA, transB, m, n, k int32, alpha T, a *T, lda int32, b *T, ldb int32, beta T, c *T, ldc int32)
	gemvFunc[T any] func(order, transA, m, n int32, alpha T, a *T, lda int32, x *T, incX int32, beta T, y *T, incY int32)
)

// routines are the library's products for one element type.
type routines[T simd.Float] struct {
	gemm gemmFunc[T]
	gemv gemvFunc[T]
}

// Library is the loaded OpenBLAS.
type Library struct {
	single     routines[float32]
	double     routines[float64]
	setThreads func(int32)
	threads    func() int32
	config     func() string
}

var open = sync.OnceValues(load)

// Open loads OpenBLAS, or says why it cannot.
//
// While it loads, OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE should be unset, as they can force slower
// kernels on it. [Library.Config] shows the kernels in use.
func Open() (*Library, error) { return open() }

// Config gives the library's version and the processor that its kernels are for.
func (l *Library) Config() string { return l.config() }

// SetThreads sets the number of threads for all later products.
func (l *Library) SetThreads(n int) { l.setThreads(int32(n)) }

// Threads is the number of threads in use.
func (l *Library) Threads() int { return int(l.threads()) }

// Settle waits until the library's idle threads have stopped spinning, which by default takes 2²⁸
// clock ticks. Call it between timing OpenBLAS and timing anything else.
func (l *Library) Settle() { time.Sleep(150 * time.Millisecond) }

// Product is a [gemm.Spec] in BLAS's terms.
type Product[T simd.Float] struct {
	routines[T]
	spec gemm.Spec
	a, b matrix
	ldc  int32
	beta T
}

// matrix is how BLAS describes an operand.
type matrix struct{ trans, leading int32 }

// New prepares a product. BLAS needs either the rows or the columns of each operand to be contiguous.
func New[T simd.Float](l *Library, spec gemm.Spec) (*Product[T], error) {
	a, okA := describe(spec.A, spec.M, spec.K)
	b, okB := describe(spec.B, spec.K, spec.N)
	c, okC := describe(gemm.Layout{Row: spec.C.Row, Col: 1}, spec.M, spec.N)
	if !okA || !okB || !okC || c.trans != noTrans {
		return nil, fmt.Errorf("BLAS cannot express the sizes or strides of %+v", spec)
	}
	p := &Product[T]{spec: spec, a: a, b: b, ldc: c.leading}
	if spec.Accumulate {
		p.beta = 1
	}
	var isSingle bool
	if p.routines, isSingle = any(l.single).(routines[T]); !isSingle {
		p.routines = any(l.double).(routines[T])
	}
	return p, nil
}

func describe(l gemm.Layout, rows, cols int) (m matrix, ok bool) {
	if rows == 1 {
		l.Row = max(l.Row, cols)
	}
	switch {
	case min(rows, cols) < 1 || max(rows, cols, l.Row, l.Col) > math.MaxInt32:
		return matrix{}, false
	case (l.Col == 1 || cols == 1) && l.Row >= cols:
		return matrix{noTrans, int32(l.Row)}, true
	case (l.Row == 1 || rows == 1) && l.Col >= rows:
		return matrix{trans, int32(l.Col)}, true
	}
	return matrix{}, false
}

// Run computes the product from the first elements of A, B and C. As a careful user of BLAS would,
// it calls gemv when one side is a vector.
func (p *Product[T]) Run(a, b, c *T) {
	s := p.spec
	m, n, k := int32(s.M), int32(s.N), int32(s.K)
	for i := range s.Batch {
		a, b, c := advance(a, i*s.A.Batch), advance(b, i*s.B.Batch), advance(c, i*s.C.Batch)
		switch {
		case n == 1:
			p.timesVector(p.a, m, k, a, b, p.b.transposed().step(), c, p.ldc)
		case m == 1:
			p.timesVector(p.b.transposed(), n, k, b, a, p.a.step(), c, 1)
		default:
			p.gemm(rowMajor, p.a.trans, p.b.trans, m, n, k, 1, a, p.a.leading, b, p.b.leading, p.beta, c, p.ldc)
		}
	}
}

func (p *Product[T]) timesVector(m matrix, rows, cols int32, a, x *T, incX int32, y *T, incY int32) {
	if m.trans == trans {
		rows, cols = cols, rows
	}
	p.gemv(rowMajor, m.trans, rows, cols, 1, a, m.leading, x, incX, p.beta, y, incY)
}

func (m matrix) transposed() matrix { return matrix{noTrans + trans - m.trans, m.leading} }

// step is the stride along a row.
func (m matrix) step() int32 {
	if m.trans == trans {
		return m.leading
	}
	return 1
}

func advance[T any](p *T, elements int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(p), elements*int(unsafe.Sizeof(*p))))
}
