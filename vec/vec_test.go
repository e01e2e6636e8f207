package vec

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/simd"
)

func random[T simd.Float](n int, seed uint64) []T {
	source, data := rand.New(rand.NewPCG(seed, 0)), make([]T, n)
	for i := range data {
		data[i] = T(source.NormFloat64())
	}
	return data
}

func TestArithmetic(t *testing.T) {
	t.Run("float32", testArithmetic[float32])
	t.Run("float64", testArithmetic[float64])
}

// testArithmetic works inside a longer array, so that a write past either end shows.
func testArithmetic[T simd.Float](t *testing.T) {
	const a = 0.3
	for n := range 70 {
		x, y := random[T](n, 1), random[T](n, 2)
		for name, c := range map[string]struct {
			apply func(v *Vector)
			want  func(old T, i int) T
		}{
			"Scale":     {func(v *Vector) { v.Scale(a) }, func(old T, _ int) T { return a * old }},
			"AddScaled": {func(v *Vector) { v.AddScaled(a, Of(x)) }, func(old T, i int) T { return old + T(a*x[i]) }},
			"SetSum":    {func(v *Vector) { v.SetSum(Of(x), a, Of(y)) }, func(_ T, i int) T { return x[i] + T(a*y[i]) }},
			"Multiply":  {func(v *Vector) { v.Multiply(Of(x)) }, func(old T, i int) T { return old * x[i] }},
			"Copy":      {func(v *Vector) { v.Copy(Of(x)) }, func(_ T, i int) T { return x[i] }},
		} {
			guarded := random[T](n+2*block+1, 3)
			want := slices.Clone(guarded)
			for i := range n {
				want[block+1+i] = c.want(want[block+1+i], i)
			}
			c.apply(Of(guarded[block+1:][:n]))
			require.Equal(t, want, guarded, "%s of %d", name, n)
		}
		require.Equal(t, dot(x, y), Of(x).Dot(Of(y)), "the twins agree to the bit")
		require.InDelta(t, dotTail(0, x, y), Of(x).Dot(Of(y)), 1e-13)

		for i := range n {
			for _, value := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), -math.MaxFloat32} {
				x[i] = T(value)
				require.Equal(t, value == -math.MaxFloat32, Of(x).Finite(), "%v at %d of %d", value, i, n)
				require.Equal(t, value == -math.MaxFloat32, finite(x))
			}
		}
	}
}

func TestDotIsAccurateInFloat32(t *testing.T) {
	x, y := random[float32](100_000, 1), random[float32](100_000, 2)
	x[0], y[0], x[77], y[77] = 1e3, 1e3, -1e3, 1e3
	exact := new(big.Float).SetPrec(300)
	for i := range x {
		exact.Add(exact, big.NewFloat(float64(x[i])*float64(y[i])))
	}
	want, _ := exact.Float64()
	require.InEpsilon(t, want, Of(x).Dot(Of(y)), 1e-9)
}

func TestCopyConverts(t *testing.T) {
	narrow, wide := Of(make([]float32, 2)), Of([]float64{0.1, 2})
	narrow.Copy(wide)
	require.Equal(t, []float32{0.1, 2}, narrow.Float32s())
	wide.Copy(narrow)
	require.Equal(t, []float64{float64(float32(0.1)), 2}, wide.Float64s())
}

func TestMismatchPanics(t *testing.T) {
	v := Of(make([]float32, 32))
	require.Panics(t, func() { v.Dot(Of(make([]float64, 32))) })
	require.Panics(t, func() { v.AddScaled(1, Of(make([]float32, 16))) })
	require.Panics(t, func() { v.Copy(Of(make([]float32, 16))) })
}

func TestLoad(t *testing.T) {
	one := func() *Vector { return Of([]float64{1}) }
	state := State{"a": Of([]float64{0}), "b": Of([]float64{0})}
	require.ErrorContains(t, state.Load(State{"a": one()}), `no "b"`)
	require.ErrorContains(t, state.Load(State{"a": one(), "b": Of([]float32{1})}), "1 float32s")
	require.ErrorContains(t, state.Load(State{"a": one(), "b": one(), "c": one()}), `has "c"`)
	require.Zero(t, state["a"].At(0))
	require.NoError(t, state.Load(State{"a": one(), "b": one()}))
	require.Equal(t, State{"a": one(), "b": one()}, state)
}

func Example() {
	theta, gradient := Of([]float32{1, 2}), Of([]float32{4, -2})
	theta.AddScaled(-0.5, gradient)
	fmt.Println(theta.Float32s(), gradient.Dot(gradient))
	// Output: [-1 3] 20
}

func BenchmarkVector(b *testing.B) {
	for _, x := range []*Vector{Of(random[float64](200, 1)), Of(random[float32](1e6, 1))} {
		y := x.Clone()
		for _, c := range []struct {
			name string
			run  func()
		}{
			{"Dot", func() { x.Dot(y) }},
			{"AddScaled", func() { y.AddScaled(1e-9, x) }},
			{"Finite", func() { x.Finite() }},
			{"Copy", func() { y.Copy(x) }},
		} {
			b.Run(c.name+"/"+x.describe(), func(b *testing.B) {
				for b.Loop() {
					c.run()
				}
			})
		}
	}
}
