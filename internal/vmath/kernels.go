package vmath

import (
	"math"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// Block is a multiple of the number of lanes in a vector at every level.
const Block = 16

// Kernel applies one operation to n elements: dst[i] = op(a[i], b[i], c[i]). Arguments past the
// operation's arity are ignored, and dst may be one of the arguments.
type Kernel[T simd.Float] func(dst, a, b, c *T, n int)

// kernels holds the assembly of one level.
type kernels struct {
	single [scalar.Count]Kernel[float32]
	double [scalar.Count]Kernel[float64]
}

// Lookup returns the kernel of an operation at a level that this machine supports.
func Lookup[T simd.Float](level simd.Level, op scalar.Op) Kernel[T] {
	if table := assembly[level]; table != nil {
		kernel, ok := any(table.single[op]).(Kernel[T])
		if !ok {
			kernel = any(table.double[op]).(Kernel[T])
		}
		if kernel != nil {
			return kernel
		}
	}
	return portable[T](op)
}

// portable is the Go twin of a kernel.
func portable[T simd.Float](op scalar.Op) Kernel[T] {
	return func(dst, a, b, c *T, n int) {
		switch op.Arity() {
		case 1:
			b, c = a, a
		case 2:
			c = a
		}
		evaluate(op, unsafe.Slice(dst, n), unsafe.Slice(a, n), unsafe.Slice(b, n), unsafe.Slice(c, n))
	}
}

func evaluate[T simd.Float](op scalar.Op, dst, a, b, c []T) {
	a, b, c = a[:len(dst)], b[:len(dst)], c[:len(dst)]
	switch op {
	case scalar.Neg:
		for i := range dst {
			dst[i] = -a[i]
		}
	case scalar.Add:
		for i := range dst {
			dst[i] = a[i] + b[i]
		}
	case scalar.Sub:
		for i := range dst {
			dst[i] = a[i] - b[i]
		}
	case scalar.Mul:
		for i := range dst {
			dst[i] = a[i] * b[i]
		}
	case scalar.Div:
		for i := range dst {
			dst[i] = a[i] / b[i]
		}
	case scalar.Max:
		for i := range dst {
			dst[i] = max(a[i], b[i])
		}
	case scalar.Exp:
		for i := range dst {
			dst[i] = T(exp(float64(a[i])))
		}
	case scalar.Log:
		for i := range dst {
			dst[i] = T(log(float64(a[i])))
		}
	case scalar.Sigmoid:
		for i := range dst {
			dst[i] = T(sigmoid(float64(a[i])))
		}
	default:
		for i := range dst {
			dst[i] = T(op.Eval(float64(a[i]), float64(b[i]), float64(c[i])))
		}
	}
}

// exp is math.Exp, whose amd64 assembly overflows a little early.
func exp(x float64) float64 {
	if x > 709 {
		root := math.Exp(x / 2)
		return root * root
	}
	return math.Exp(x)
}

// log is math.Log, whose amd64 assembly mistakes denormals.
func log(x float64) float64 {
	if x < 0x1p-1022 {
		return math.FMA(-52, math.Ln2, math.Log(x*0x1p52))
	}
	return math.Log(x)
}

func sigmoid(x float64) float64 {
	e := math.Exp(-math.Abs(x))
	if x < 0 {
		return e / (1 + e)
	}
	return 1 / (1 + e)
}
