package vmath

import "math"

// reduce writes x as n ln 2 + r, with |r| ≤ ½ ln 2. The low bits of k hold the integer n + offset:
// adding 1.5·2^mantissa rounds away the fraction and leaves it there.
func (g *Graph) reduce(x Value, offset int) (k, r Value) {
	f := g.format
	rounder := g.Float(math.Ldexp(1.5, f.mantissa) + float64(offset))
	k = g.do(MulAdd, x, g.Float(math.Log2E), rounder)
	n := g.do(Sub, k, rounder)
	r = g.do(NegMulAdd, n, g.Float(f.ln2High), x)
	return k, g.do(NegMulAdd, n, g.Float(f.ln2Low), r)
}

// powerOfTwo makes the low bits of k a biased exponent.
func (g *Graph) powerOfTwo(k Value) Value { return g.shift(ShiftLeft, k, g.format.mantissa) }

func (g *Graph) clamp(x Value, low, high float64) Value {
	return g.do(Max, g.Float(low), g.do(Min, g.Float(high), x))
}

// expReduced is scale·eʳ.
func (g *Graph) expReduced(r Value, scale float64) Value {
	one := g.Float(scale)
	return g.do(MulAdd, g.do(MulAdd, g.polynomial(r, g.format.exp, scale), r, one), r, one)
}

// expm1Reduced is eʳ − 1.
func (g *Graph) expm1Reduced(r Value) Value {
	return g.do(MulAdd, g.polynomial(r, g.format.exp, 1), g.do(Mul, r, r), r)
}

// exp applies 2ⁿ in two halves, so that the last product overflows or underflows as eˣ does.
func (g *Graph) exp(x Value) Value {
	f := g.format
	k, r := g.reduce(g.clamp(x, f.expLow, f.expHigh), 2*f.bias)
	half := g.shift(ShiftRight, k, 1)
	first, second := g.powerOfTwo(half), g.powerOfTwo(g.do(IntSub, k, half))
	return g.do(Mul, g.do(Mul, g.expReduced(r, 1), first), second)
}

// decay is exp(−|x|). It cannot overflow, so moving 2⁻³² into the polynomial keeps 2ⁿ⁺³² normal in
// float32, and likewise 2⁻⁶⁴ in float64.
func (g *Graph) decay(x Value) Value {
	f, headroom := g.format, 8*g.Size
	k, r := g.reduce(g.do(Max, g.Float(f.expLow), g.do(Or, x, g.signBit())), f.bias+headroom)
	scale := g.powerOfTwo(k)
	return g.do(Mul, g.expReduced(r, math.Ldexp(1, -headroom)), scale)
}

// saturated is an x past which e⁻ˣ is lost when added to 1.
const saturated = 40

// expm1 is 2(s(eʳ − 1) + s − ½) with s = 2ⁿ⁻¹, which is finite even where 2ⁿ is not.
func (g *Graph) expm1(x Value) Value {
	k, r := g.reduce(g.clamp(x, -saturated, g.format.expHigh), g.format.bias-1)
	s := g.powerOfTwo(k)
	half := g.do(MulAdd, s, g.expm1Reduced(r), g.do(Sub, s, g.Float(0.5)))
	tiny := g.do(Less, g.abs(x), g.Float(0x1p-60)) // halving would round a denormal
	return g.blend(tiny, x, g.do(Add, half, half))
}

// tanh is m/(m + 2) with m = expm1(2|x|), and the sign of x.
func (g *Graph) tanh(x Value) Value {
	size := g.abs(x)
	k, r := g.reduce(g.do(Min, g.Float(saturated), g.do(Add, size, size)), g.format.bias)
	s := g.powerOfTwo(k)
	m := g.do(MulAdd, s, g.expm1Reduced(r), g.do(Sub, s, g.Float(1)))
	return g.do(Or, g.do(Div, m, g.do(Add, m, g.Float(2))), g.do(And, x, g.signBit()))
}

// sigmoid is 1/(1 + e) with e = exp(−|x|), times e where x is negative.
func (g *Graph) sigmoid(x Value) Value {
	e, one := g.decay(x), g.Float(1)
	numerator := g.do(Max, g.indicator(LessEqual, g.Float(0), x), e)
	return g.do(Div, numerator, g.do(Add, e, one))
}

// softplus is max(x, 0) + log(1 + e) with e = exp(−|x|). The logarithm is 2 atanh(w/2) with
// w = e/(1 + e/2), which needs no reduction since e ≤ 1.
func (g *Graph) softplus(x Value) Value {
	e := g.decay(x)
	w := g.do(Div, e, g.do(MulAdd, e, g.Float(0.5), g.Float(1)))
	z := g.do(Mul, w, w)
	log := g.do(MulAdd, g.polynomial(z, g.format.softplus, 1), g.do(Mul, w, z), w)
	return g.do(Add, g.do(Max, g.Float(0), x), log)
}
