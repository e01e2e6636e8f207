package vmath

import "math"

// split writes a positive normal x as 2ⁿ·m with m in [√½, √2), and returns n and log m.
func (g *Graph) split(x Value) (n, logM Value) {
	f := g.format
	rootHalf, integers := g.Encode(math.Sqrt2/2), math.Ldexp(1, f.mantissa)
	moved := g.do(IntAdd, x, g.bits(g.Encode(1)-rootHalf))
	n = g.do(Or, g.shift(ShiftRight, moved, f.mantissa), g.Float(integers))
	n = g.do(Sub, n, g.Float(integers+float64(f.bias)))
	m := g.do(IntAdd, g.do(And, moved, g.bits(1<<f.mantissa-1)), g.bits(rootHalf))

	// With d = m − 1 and w = d/(1 + d/2) = d − wd/2, log m = w + w³P(w²) = d − w(d/2 − w²P(w²)).
	// The last form leads with d, which is exact.
	d, half := g.do(Sub, m, g.Float(1)), g.Float(0.5)
	w := g.do(Div, d, g.do(MulAdd, m, half, half))
	z := g.do(Mul, w, w)
	rest := g.do(NegMulAdd, g.polynomial(z, f.log, 1), z, g.do(Mul, d, half))
	return n, g.do(NegMulAdd, w, rest, d)
}

// logEdges corrects the logarithm of x where x is not positive and finite.
func (g *Graph) logEdges(x, log Value) Value {
	zero := g.Float(0)
	log = g.blend(g.do(Less, x, g.Float(math.Inf(1))), log, x)
	log = g.blend(g.do(Equal, x, zero), g.Float(math.Inf(-1)), log)
	return g.do(Or, log, g.do(Less, x, zero))
}

func (g *Graph) log(x Value) Value {
	f := g.format
	denormal := g.do(Less, x, g.Float(math.Ldexp(1, 1-f.bias)))
	n, logM := g.split(g.blend(denormal, g.do(Mul, x, g.Float(math.Ldexp(1, f.mantissa))), x))
	n = g.do(Sub, n, g.do(And, denormal, g.Float(float64(f.mantissa))))
	return g.logEdges(x, g.do(MulAdd, n, g.Float(math.Ln2), logM))
}

// log1p is log u + (x − (u − 1))/u with u = 1 + x: the second term puts back what rounding u lost.
func (g *Graph) log1p(x Value) Value {
	one := g.Float(1)
	u := g.do(Add, x, one)
	lost := g.do(Div, g.do(Sub, x, g.do(Sub, u, one)), u)
	n, logM := g.split(u)
	return g.logEdges(u, g.do(MulAdd, n, g.Float(math.Ln2), g.do(Add, logM, lost)))
}
