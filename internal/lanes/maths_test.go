package lanes

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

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

func TestConstantPowers(t *testing.T) {
	x := []float64{0, math.Copysign(0, -1), 0.3, -1.7, 12, math.Inf(1), math.Inf(-1), math.NaN()}
	forEachEngine(t, func(t *testing.T, e engine) {
		for power := -5.0; power <= 9; power += 0.5 {
			p := &Program{Dims: []int{len(x)}}
			at := Access{Strides: []int{1}}
			p.Write(Store, at, p.Apply(scalar.Pow, p.Load(at), p.Const(power)))
			for i, got := range run(t, p, e, 1, [][]float64{x})[0] {
				if want := math.Pow(x[i], power); got != want && (!math.IsNaN(got) || !math.IsNaN(want)) {
					require.InEpsilon(t, want, got, 2e-15, "%v to the power %v", x[i], power)
				}
			}
		}
	})
}

// The second program uses the product twice, which would keep it from being fused there alone.
func TestAMaximumEqualsItsTermComputedAgain(t *testing.T) {
	const rows, cols = 50, 9
	term := func(p *Program) (product, sum int) {
		x := p.Load(Access{Strides: []int{cols, 1}})
		product = p.Apply(scalar.Mul, x, x)
		return product, p.Apply(scalar.Add, product, x)
	}
	perRow := func(base int) Access { return Access{Base: base, Strides: []int{1, 0}} }
	find, count := &Program{Dims: []int{rows, cols}}, &Program{Dims: []int{rows, cols}}
	_, sum := term(find)
	find.Write(Max, perRow(1), sum)
	product, sum := term(count)
	count.Write(Sum, perRow(2), count.Apply(scalar.Equal, sum, count.Load(perRow(1))))
	count.Write(Sum, perRow(3), product)
	forEachEngine(t, func(t *testing.T, e engine) {
		arrays := [][]float32{uniform[float32](rows * cols), make([]float32, rows), make([]float32, rows), make([]float32, rows)}
		require.Equal(t, slices.Repeat([]float32{1}, rows), run(t, count, e, 1, run(t, find, e, 1, arrays))[2])
	})
}
