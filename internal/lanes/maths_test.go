package lanes

import (
	"testing"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath/vmathtest"
)

func checkOperations[T simd.Float](t *testing.T, e engine) {
	for op := range scalar.Count {
		vmathtest.Check(t, op, e.generate, func(dst, a, b, c []T) {
			p := &Program{Dims: []int{len(dst)}}
			at := func(base int) Access { return Access{Base: base, Strides: []int{1}} }
			p.Write(Store, at(0), p.Apply(op, p.Load(at(1)), p.Load(at(2)), p.Load(at(3))))
			compile[T](p, 1, e.level, e.generate).Run(pointers([][]T{dst, a, b, c}))
		})
	}
}

func TestEveryOperationIsAccurate(t *testing.T) {
	for _, e := range engines() {
		if e.generate { // the interpreter's kernels have tests of their own
			t.Run(e.String(), func(t *testing.T) {
				checkOperations[float32](t, e)
				checkOperations[float64](t, e)
			})
		}
	}
}
