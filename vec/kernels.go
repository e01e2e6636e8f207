package vec

import "github.com/quasigrad/quasigrad/internal/simd"

// These are the portable twins of the assembly, and round exactly as it does: a conversion around
// a product keeps the compiler from fusing it with the addition.

// block is the number of elements in one pass of the assembly's loops, and of partial sums in a dot product.
const block = 16

func convert[D, S simd.Float](dst []D, src []S) {
	for i := range min(len(dst), len(src)) {
		dst[i] = D(src[i])
	}
}

func scale[T simd.Float](v []T, a T) {
	for i := range v {
		v[i] *= a
	}
}

func sum[T simd.Float](v, x, y []T, a T) {
	x, y = x[:len(v)], y[:len(v)]
	for i := range v {
		v[i] = x[i] + T(a*y[i])
	}
}

func multiply[T simd.Float](v, x []T) {
	x = x[:len(v)]
	for i := range v {
		v[i] *= x[i]
	}
}

func dot[T simd.Float](x, y []T) float64 {
	var partial [block]float64
	for ; len(x) >= block; x, y = x[block:], y[block:] {
		a, b := (*[block]T)(x), (*[block]T)(y)
		for i := 0; i < block-3; i += 4 {
			partial[i] += float64(float64(a[i]) * float64(b[i]))
			partial[i+1] += float64(float64(a[i+1]) * float64(b[i+1]))
			partial[i+2] += float64(float64(a[i+2]) * float64(b[i+2]))
			partial[i+3] += float64(float64(a[i+3]) * float64(b[i+3]))
		}
	}
	for half := block / 2; half > 0; half /= 2 {
		for i := range half {
			partial[i] += partial[i+half]
		}
	}
	return dotTail(partial[0], x, y)
}

func dotTail[T simd.Float](total float64, x, y []T) float64 {
	y = y[:len(x)]
	for i := range x {
		total += float64(float64(x[i]) * float64(y[i]))
	}
	return total
}

// finite uses that 0·x is NaN exactly when x is not finite.
func finite[T simd.Float](v []T) bool {
	var a, b, c, d T
	for ; len(v) >= 4; v = v[4:] {
		a, b, c, d = a+0*v[0], b+0*v[1], c+0*v[2], d+0*v[3]
	}
	for _, x := range v {
		a += 0 * x
	}
	return a+b+c+d == 0
}
