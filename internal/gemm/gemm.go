// Package gemm multiplies matrices.
//
// A product is cut into independent pieces of C. A piece packs a block of B into the level-2 cache,
// where that pays, and sweeps it with a few rows of A at a time, read in place. There is no barrier
// and no shared packing. The order of every sum follows from the Spec alone, never from the pieces.
package gemm

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// Layout gives the strides of a stack of matrices, in elements. Any of an input's may be 0.
type Layout struct{ Batch, Row, Col int }

// Spec describes C[b] = A[b]·B[b] for b < Batch, with A[b] of M × K and B[b] of K × N.
type Spec struct {
	Batch, M, N, K int
	A, B, C        Layout // C.Col is 1
	Accumulate     bool   // add to C in place of overwriting it
}

// Product is a matrix product planned for one shape. One goroutine uses it at a time.
type Product[T simd.Float] struct {
	loose   job
	threads int
	held    *heldJob // made by the first HoldB
	heldB   *T
}

// New plans a product. Its result does not depend on threads.
func New[T simd.Float](spec Spec, threads int) *Product[T] {
	return newAtLevel[T](spec, threads, simd.Active())
}

func newAtLevel[T simd.Float](spec Spec, threads int, level simd.Level) *Product[T] {
	k := kernelsFor(level, int(unsafe.Sizeof(T(0))))
	return &Product[T]{loose: newJob(newPlan(k.simplify(spec), k, threads, false)), threads: threads}
}

// HoldB promises that B's contents stay the same until ReleaseB, so that Run may pack it once.
// The first call may allocate a copy of B, which the product keeps for the next. Results with and
// without HoldB may differ in rounding.
func (p *Product[T]) HoldB(b *T) {
	if p.held == nil {
		p.held = newHeldJob(&p.loose.plan, p.threads)
	}
	if p.held.packB {
		p.held.hold(unsafe.Pointer(b))
		p.heldB = b
	}
}

// ReleaseB ends the promise of HoldB.
func (p *Product[T]) ReleaseB() { p.heldB = nil }

// Run computes the product from the first elements of A, B and C. It allocates nothing.
// C must not overlap A or B.
func (p *Product[T]) Run(a, b, c *T) {
	j := &p.loose
	if b == p.heldB && b != nil {
		j = &p.held.job
	}
	j.run(unsafe.Pointer(a), unsafe.Pointer(b), unsafe.Pointer(c))
}
