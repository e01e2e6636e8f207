// Package gemm multiplies matrices.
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
type Product[T simd.Float] struct{ spec Spec }

// New plans a product. Its result does not depend on threads.
func New[T simd.Float](spec Spec, threads int) *Product[T] { return &Product[T]{spec} }

// HoldB promises that B's contents stay the same until ReleaseB, so that Run may pack it once.
func (p *Product[T]) HoldB(b *T) {}

// ReleaseB ends the promise of HoldB.
func (p *Product[T]) ReleaseB() {}

// Run computes the product from the first elements of A, B and C. It allocates nothing.
func (p *Product[T]) Run(a, b, c *T) {
	s := p.spec
	at := func(base *T, l Layout, batch, row, col int) *T {
		return (*T)(unsafe.Add(unsafe.Pointer(base), (batch*l.Batch+row*l.Row+col*l.Col)*int(unsafe.Sizeof(*base))))
	}
	for n := range s.Batch {
		for i := range s.M {
			for j := range s.N {
				var sum T
				for k := range s.K {
					sum += *at(a, s.A, n, i, k) * *at(b, s.B, n, k, j)
				}
				if s.Accumulate {
					sum += *at(c, s.C, n, i, j)
				}
				*at(c, s.C, n, i, j) = sum
			}
		}
	}
}
