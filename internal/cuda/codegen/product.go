package codegen

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/plan"
)

// Product is C = op(A)·op(B) in cuBLAS's terms: column-major, with C of M × N.
type Product struct {
	Batch, M, N, K int
	A, B, C        Matrix
	Accumulate     bool
}

// Matrix is a stack of column-major matrices.
type Matrix struct {
	plan.Span
	Transposed     bool
	Leading, Batch int // the strides between columns and between matrices
}

// product uses that a row-major matrix is its transpose in column-major order: Cᵀ = Bᵀ·Aᵀ.
func (s *scope) product(step *plan.MatMul) (items []item) {
	spec, packed := step.Spec, 0
	operand := func(span plan.Span, layout gemm.Layout, rows, columns int) Matrix {
		if m, ok := columnMajor(s.resolve(span), layout, rows, columns); ok {
			return m
		}
		// cuBLAS takes no matrix that is broadcast, or strided along both axes.
		dims, batch := ir.Shape{spec.Batch, rows, columns}, rows*columns
		if layout.Batch == 0 {
			dims[0], batch = 1, 0
		}
		to := plan.Span{Base: Scratch, Offset: packed}
		pack := &lanes.Program{Dims: dims}
		pack.Write(lanes.Store, lanes.Access{Base: Scratch, Offset: packed, Strides: dims.Strides()},
			pack.Load(lanes.Access{Base: span.Base, Offset: span.Offset, Strides: []int{layout.Batch, layout.Row, layout.Col}}))
		items, packed = append(items, s.kernel(pack)...), packed+dims.Size()
		s.ScratchSize = max(s.ScratchSize, packed)
		return Matrix{Span: to, Leading: columns, Batch: batch}
	}
	p := &Product{Batch: spec.Batch, M: spec.N, N: spec.M, K: spec.K, Accumulate: spec.Accumulate}
	p.A, p.B = operand(step.B, spec.B, spec.K, spec.N), operand(step.A, spec.A, spec.M, spec.K)
	p.C, _ = columnMajor(step.C, spec.C, spec.M, spec.N)
	if size := max(p.Batch, p.M, p.N, p.K, p.A.Leading, p.B.Leading, p.C.Leading); size > math.MaxInt32 {
		ir.Failf("a matrix product has a side of %d, and cuBLAS counts only to 2^31; use smaller matrices, or the cpu backend", size)
	}
	return append(items, p)
}

// columnMajor describes the transpose of a matrix of rows × columns, if cuBLAS can.
func columnMajor(span plan.Span, layout gemm.Layout, rows, columns int) (Matrix, bool) {
	m := Matrix{Span: span, Batch: layout.Batch}
	var ok bool
	if m.Leading, ok = leading(columns, layout.Col, rows, layout.Row); !ok {
		m.Transposed = true
		m.Leading, ok = leading(rows, layout.Row, columns, layout.Col)
	}
	return m, ok
}

// leading returns the stride between the lines of a matrix, if each is in one piece and none overlap.
func leading(length, stride, lines, lineStride int) (int, bool) {
	if lines == 1 {
		lineStride = length
	}
	return lineStride, (length == 1 || stride == 1) && lineStride >= length
}
