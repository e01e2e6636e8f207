// Package vmathtest checks any implementation of an elementwise operation against Go's math package.
package vmathtest

import (
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// tolerance is the error allowed, in units in the last place. In float64 it includes the error of the reference.
func tolerance(op scalar.Op) float64 {
	switch op {
	case scalar.Exp, scalar.Log, scalar.Log1p, scalar.Expm1, scalar.Sin, scalar.Cos:
		return 2
	case scalar.Tanh, scalar.Sigmoid, scalar.Softplus:
		return 4
	}
	return 0
}

// Check runs apply on edge cases and on random numbers of every magnitude. If flushes is set, a
// result below twice the least normal number may be 0.
func Check[T simd.Float](t *testing.T, op scalar.Op, flushes bool, apply func(dst, a, b, c []T)) {
	t.Helper()
	mantissa, least := 52, -1022
	if unsafe.Sizeof(T(0)) == 4 {
		mantissa, least = 23, -126
	}
	a, b, c := arguments[T](op, mantissa, least)
	got, worst := make([]T, len(a)), 0.0
	apply(got, a, b, c)
	for i := range got {
		exact := reference(op, float64(a[i]), float64(b[i]), float64(c[i]))
		have, want := float64(got[i]), float64(T(exact))
		if have == want || math.IsNaN(have) && math.IsNaN(want) ||
			flushes && have == 0 && math.Abs(want) < math.Ldexp(2, least) {
			continue
		}
		_, exponent := math.Frexp(max(math.Abs(want), math.Ldexp(1, least)))
		ulps := math.Abs(have-exact) / math.Ldexp(1, exponent-1-mantissa)
		if worst = max(worst, ulps); !(ulps <= tolerance(op)) {
			t.Errorf("%T %v(%v, %v, %v) = %v, want %v: %.1f ulp off", got[i], op, a[i], b[i], c[i], got[i], T(exact), ulps)
			return
		}
	}
	if worst > 0 {
		t.Logf("%T %v: within %.2f ulp", got[0], op, worst)
	}
}

// reference avoids the places where the plain formula, or Go's assembly for it, overflows early or
// mishandles a denormal.
func reference(op scalar.Op, a, b, c float64) float64 {
	switch {
	case (op == scalar.Exp || op == scalar.Expm1) && a > 709:
		return math.Exp(a-1) * math.E
	case op == scalar.Sigmoid && a < -700:
		return math.Exp(a)
	case op == scalar.Log && a > 0 && a < 0x1p-1022:
		return math.Log(a*0x1p60) - 60*math.Ln2
	}
	return op.Eval(a, b, c)
}

func arguments[T simd.Float](op scalar.Op, mantissa, least int) (a, b, c []T) {
	edges := []float64{math.NaN()}
	for _, x := range []float64{
		0, 0.5, 1, 2, 3, math.Inf(1), math.Ldexp(1, least), math.Ldexp(1, least-mantissa), math.Ldexp(3, least-3),
		math.Ldexp(2-math.Ldexp(1, -mantissa), 1-least), 1 - math.Ldexp(1, -mantissa-1), 1e-20, 1e-7,
		20, 80, 87.4, 88.7, 88.8, 103, 104.5, 708.5, 709.7, 709.9, 745, 746,
	} {
		edges = append(edges, x, -x)
	}
	for i, x := range edges {
		for j, y := range edges[:1+min(op.Arity()-1, 1)*(len(edges)-1)] {
			a, b, c = append(a, T(x)), append(b, T(y)), append(c, T(edges[(i+j)%len(edges)]))
		}
	}
	random := rand.New(rand.NewPCG(uint64(op), 7))
	draw := func(i int) T {
		x := 2*random.Float64() - 1
		return T([]float64{x, 4 * x, 110 * x, 750 * x, math.Ldexp(x, least-mantissa+random.IntN(mantissa-2*least))}[i%5])
	}
	count := 501
	if tolerance(op) > 0 && !testing.Short() {
		count = 20_001
	}
	for i := range count {
		a, b, c = append(a, draw(i)), append(b, draw(i)), append(c, draw(i))
	}
	if op == scalar.Polygamma {
		for i := range a {
			a[i], b[i] = T(i%3), T(0.1+float64(i%97))
		}
	}
	return a, b, c
}
