package vmath_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
	"github.com/quasigrad/quasigrad/internal/vmath/vmathtest"
)

func forEachKernel(t *testing.T, single, double func(*testing.T, simd.Level, scalar.Op)) {
	for _, level := range simd.Supported() {
		t.Run(string(level), func(t *testing.T) {
			for op := range scalar.Count {
				single(t, level, op)
				double(t, level, op)
			}
		})
	}
}

func checkAccuracy[T simd.Float](t *testing.T, level simd.Level, op scalar.Op) {
	vmathtest.Check(t, op, false, func(dst, a, b, c []T) {
		vmath.Lookup[T](level, op)(&dst[0], &a[0], &b[0], &c[0], len(dst))
	})
}

func TestKernelsAreAccurate(t *testing.T) {
	forEachKernel(t, checkAccuracy[float32], checkAccuracy[float64])
}

// checkLengths runs a kernel in place on each length, between guard cells and up to an unreadable page.
func checkLengths[T simd.Float](t *testing.T, level simd.Level, op scalar.Op) {
	const longest, guard = 2*vmath.Block + 3, -77
	kernel := vmath.Lookup[T](level, op)
	source, want := vmathtest.Fenced[T](t, longest), make([]T, longest)
	for i := range source {
		source[i] = T(i+1) / 8
	}
	kernel(&want[0], &source[0], &source[0], &source[0], longest)
	for n := 1; n <= longest; n++ {
		tail, cells := source[longest-n:], make([]T, 1+n+vmath.Block)
		for i := range cells {
			cells[i] = guard
		}
		expected := append([]T(nil), cells...)
		copy(expected[1:], want[longest-n:])
		kernel(&cells[1], &tail[0], &tail[0], &tail[0], n)
		require.Equal(t, expected, cells, "%v of %d", op, n)
		copy(cells[1:], tail)
		kernel(&cells[1], &cells[1], &tail[0], &tail[0], n)
		require.Equal(t, expected, cells, "%v of %d in place", op, n)
	}
}

func TestKernelsStayWithinTheirArrays(t *testing.T) {
	forEachKernel(t, checkLengths[float32], checkLengths[float64])
}

func BenchmarkKernels(b *testing.B) {
	const n = 1024
	x, y := make([]float32, n), make([]float32, n)
	for i := range x {
		x[i] = float32(i+1) / 256
	}
	for _, op := range []scalar.Op{scalar.Exp, scalar.Log, scalar.Tanh, scalar.Sigmoid, scalar.Softplus} {
		for _, level := range simd.Supported() {
			b.Run(op.String()+"/"+string(level), func(b *testing.B) {
				kernel := vmath.Lookup[float32](level, op)
				for b.Loop() {
					kernel(&y[0], &x[0], nil, nil, n)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/n, "ns/element")
			})
		}
	}
}
