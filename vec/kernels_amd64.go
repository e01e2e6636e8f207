package vec

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/simd"
)

var useAVX2 = simd.Active() == simd.AVX2 || simd.Active() == simd.AVX512

// head is how many of n elements the assembly takes: whole blocks. The Go twins take the rest.
func head(n int) int {
	if useAVX2 {
		return n &^ (block - 1)
	}
	return 0
}

func scale32(v []float32, a float32) {
	n := head(len(v))
	if n > 0 {
		scale32AVX2(&v[0], n, a)
	}
	scale(v[n:], a)
}

func sum32(v, x, y []float32, a float32) {
	n := head(len(v))
	if n > 0 {
		sum32AVX2(&v[0], &x[0], &y[0], n, a)
	}
	sum(v[n:], x[n:], y[n:], a)
}

func multiply32(v, x []float32) {
	n := head(len(v))
	if n > 0 {
		multiply32AVX2(&v[0], &x[0], n)
	}
	multiply(v[n:], x[n:])
}

func dot32(x, y []float32) float64 {
	if n := head(len(x)); n > 0 {
		return dotTail(dot32AVX2(&x[0], &y[0], n), x[n:], y[n:])
	}
	return dot(x, y)
}

func finite32(v []float32) bool {
	n := head(len(v))
	return (n == 0 || finiteAVX2(unsafe.Pointer(&v[0]), 4*n, 0x7f8000007f800000)) && finite(v[n:])
}

func scale64(v []float64, a float64) {
	n := head(len(v))
	if n > 0 {
		scale64AVX2(&v[0], n, a)
	}
	scale(v[n:], a)
}

func sum64(v, x, y []float64, a float64) {
	n := head(len(v))
	if n > 0 {
		sum64AVX2(&v[0], &x[0], &y[0], n, a)
	}
	sum(v[n:], x[n:], y[n:], a)
}

func multiply64(v, x []float64) {
	n := head(len(v))
	if n > 0 {
		multiply64AVX2(&v[0], &x[0], n)
	}
	multiply(v[n:], x[n:])
}

func dot64(x, y []float64) float64 {
	if n := head(len(x)); n > 0 {
		return dotTail(dot64AVX2(&x[0], &y[0], n), x[n:], y[n:])
	}
	return dot(x, y)
}

func finite64(v []float64) bool {
	n := head(len(v))
	return (n == 0 || finiteAVX2(unsafe.Pointer(&v[0]), 8*n, 0x7ff0000000000000)) && finite(v[n:])
}

//go:noescape
func scale32AVX2(v *float32, n int, a float32)

//go:noescape
func sum32AVX2(v, x, y *float32, n int, a float32)

//go:noescape
func multiply32AVX2(v, x *float32, n int)

//go:noescape
func dot32AVX2(x, y *float32, n int) float64

//go:noescape
func scale64AVX2(v *float64, n int, a float64)

//go:noescape
func sum64AVX2(v, x, y *float64, n int, a float64)

//go:noescape
func multiply64AVX2(v, x *float64, n int)

//go:noescape
func dot64AVX2(x, y *float64, n int) float64

//go:noescape
func finiteAVX2(v unsafe.Pointer, bytes int, exponent uint64) bool
