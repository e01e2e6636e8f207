package reference

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

func reduce[T simd.Float](n *ir.Node, out, x []T) {
	if n.Scalar == scalar.Max {
		for i := range out {
			out[i] = T(math.Inf(-1))
		}
	}
	eachRun(n.Args[0].Shape, repeatingStrides(n.Shape), func(from, to, length, stride int) {
		switch run := x[from:][:length]; {
		case n.Scalar == scalar.Max:
			for i, element := range run {
				out[to+i*stride] = max(out[to+i*stride], element)
			}
		case stride == 0:
			sum := 0.0
			for _, element := range run {
				sum += float64(element)
			}
			out[to] += T(sum)
		default:
			addTo(out[to:], run)
		}
	})
}

// factor is a stack of matrices as BLAS takes them: rows and columns are those in memory.
type factor[T simd.Float] struct {
	elements      []T
	rows, columns int
	transpose     blas.Transpose
}

func (e *evaluator[T]) factor(n *ir.Node) factor[T] {
	if n.Op == ir.Transpose && slices.Equal(n.Perm, []int{0, 2, 1}) {
		return factor[T]{e.value(n.Args[0]), n.Shape[2], n.Shape[1], blas.Trans}
	}
	return factor[T]{e.value(n), n.Shape[1], n.Shape[2], blas.NoTrans}
}

func (f factor[T]) matrix(i int) []T { return f.elements[i*f.rows*f.columns:][:f.rows*f.columns] }

type (
	gemm[T simd.Float] = func(tA, tB blas.Transpose, m, n, k int, alpha T, a []T, lda int, b []T, ldb int, beta T, c []T, ldc int)
	gemv[T simd.Float] = func(tA blas.Transpose, m, n int, alpha T, a []T, lda int, x []T, incX int, beta T, y []T, incY int)
)

// routines returns the BLAS that Gorgonia itself uses by default.
func routines[T simd.Float]() (gemm[T], gemv[T]) {
	var impl gonum.Implementation
	if single, ok := any(impl.Sgemm).(gemm[T]); ok {
		return single, any(impl.Sgemv).(gemv[T])
	}
	return any(impl.Dgemm).(gemm[T]), any(impl.Dgemv).(gemv[T])
}

func (e *evaluator[T]) matMul(product *ir.Node, out []T) {
	a, b := e.factor(product.Args[0]), e.factor(product.Args[1])
	m, k, n := product.Shape[1], product.Args[0].Shape[2], product.Shape[2]
	matrices, vector := routines[T]()
	for i := range product.Shape[0] {
		switch c := out[i*m*n:][:m*n]; {
		case n == 1:
			vector(a.transpose, a.rows, a.columns, 1, a.matrix(i), a.columns, b.matrix(i), 1, 1, c, 1)
		case m == 1:
			vector(blas.Trans+blas.NoTrans-b.transpose, b.rows, b.columns, 1, b.matrix(i), b.columns, a.matrix(i), 1, 1, c, 1)
		default:
			matrices(a.transpose, b.transpose, m, n, k, 1, a.matrix(i), a.columns, b.matrix(i), b.columns, 1, c, n)
		}
	}
}
