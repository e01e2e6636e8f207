package vmath

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/scalar"
)

// sineLimit is the largest argument that three parts of π reduce accurately. Go takes the rest.
const sineLimit = 1 << 15

// sine writes x as nπ + r with |r| ≤ π/2, where n is an integer k for the sine and k − ½ for the
// cosine. Either is then (−1)ᵏ sin r.
func (g *Graph) sine(op scalar.Op, x Value) Value {
	f := g.format
	rounder, perPi := g.Float(math.Ldexp(1.5, f.mantissa)), g.Float(1/math.Pi)
	var k, n Value
	if op == scalar.Sin {
		k = g.do(MulAdd, x, perPi, rounder)
		n = g.do(Sub, k, rounder)
	} else {
		k = g.do(Add, g.do(MulAdd, x, perPi, g.Float(0.5)), rounder)
		n = g.do(Sub, g.do(Sub, k, rounder), g.Float(0.5))
	}
	r := x
	for _, part := range f.pi {
		r = g.do(NegMulAdd, n, g.Float(part), r)
	}
	r = g.do(Xor, r, g.shift(ShiftLeft, k, 8*g.Size-1))
	z := g.do(Mul, r, r)
	near := g.clamp(g.do(MulAdd, g.do(Mul, g.polynomial(z, f.sine, 1), z), r, r), -1, 1)
	far := g.do(Less, g.Float(sineLimit), g.abs(x))
	return g.blend(far, g.intern(Node{Prim: Call, Imm: uint64(op), Args: [3]Value{x, far}}), near)
}
