package vmath

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Apply appends the recipe of an operation. Arguments past its arity are ignored. The sign of a
// zero result may differ from that of [scalar.Op.Eval].
func (g *Graph) Apply(op scalar.Op, a, b, c Value) Value {
	switch op {
	case scalar.Neg:
		return g.do(Xor, a, g.signBit())
	case scalar.Abs:
		return g.abs(a)
	case scalar.Sign:
		return g.do(Sub, g.indicator(Less, g.Float(0), a), g.indicator(Less, a, g.Float(0)))
	case scalar.Floor:
		return g.do(Floor, a)
	case scalar.Sqrt:
		return g.do(Sqrt, a)
	case scalar.Exp:
		return g.exp(a)
	case scalar.Expm1:
		return g.expm1(a)
	case scalar.Log:
		return g.log(a)
	case scalar.Log1p:
		return g.log1p(a)
	case scalar.Tanh:
		return g.tanh(a)
	case scalar.Sigmoid:
		return g.sigmoid(a)
	case scalar.Softplus:
		return g.softplus(a)
	case scalar.Sin, scalar.Cos:
		return g.sine(op, a)
	case scalar.Add:
		return g.do(Add, a, b)
	case scalar.Sub:
		return g.do(Sub, a, b)
	case scalar.Mul:
		return g.do(Mul, a, b)
	case scalar.Div:
		return g.do(Div, a, b)
	case scalar.Pow:
		return g.pow(a, b)
	case scalar.Max:
		return g.extreme(Max, a, b)
	case scalar.Min:
		return g.extreme(Min, a, b)
	case scalar.Less:
		return g.indicator(Less, a, b)
	case scalar.LessEqual:
		return g.indicator(LessEqual, a, b)
	case scalar.Equal:
		return g.indicator(Equal, a, b)
	case scalar.Select:
		return g.blend(g.nonzero(a), b, c)
	}
	return g.call(op, a, b)
}

func (g *Graph) call(op scalar.Op, a, b Value) Value {
	if op.Arity() == 1 {
		b = g.bits(math.MaxUint64 >> (64 - 8*g.Size))
	}
	return g.intern(Node{Prim: Call, Imm: uint64(op), Args: [3]Value{a, b}})
}

func (g *Graph) signBit() Value { return g.bits(1 << (8*g.Size - 1)) }

func (g *Graph) abs(x Value) Value { return g.do(And, x, g.bits(1<<(8*g.Size-1)-1)) }

func (g *Graph) indicator(comparison Prim, a, b Value) Value {
	return g.do(And, g.do(comparison, a, b), g.Float(1))
}

// nonzero is the mask of x ≠ 0. That of an indicator is the comparison behind it.
func (g *Graph) nonzero(x Value) Value {
	if n := g.Nodes[x]; n.Prim == And && g.constant(n.Args[1]) == 1 {
		if prim := g.Nodes[n.Args[0]].Prim; prim >= Less && prim <= NotEqual {
			return n.Args[0]
		}
	}
	return g.do(NotEqual, x, g.Float(0))
}

func (g *Graph) blend(mask, set, unset Value) Value {
	switch zero := g.Float(0); zero {
	case unset:
		return g.do(And, mask, set)
	case set:
		return g.do(AndNot, mask, unset)
	}
	return g.do(Blend, mask, set, unset)
}

// extreme is a Min or a Max that passes on a NaN from either side. A mask of ones is a NaN.
func (g *Graph) extreme(prim Prim, a, b Value) Value {
	switch {
	case !math.IsNaN(g.constant(a)):
		return g.do(prim, a, b)
	case !math.IsNaN(g.constant(b)):
		return g.do(prim, b, a)
	}
	return g.do(Or, g.do(prim, a, b), g.do(NotEqual, a, a))
}

// pow multiplies out the small constant powers that models use.
func (g *Graph) pow(x, y Value) Value {
	power := g.constant(y)
	switch {
	case power == 0:
		return g.Float(1)
	case power == 1:
		return x
	case power == 0.5:
		inf := math.Inf(1)
		root := g.do(Sqrt, g.do(Add, x, g.Float(0))) // the sum makes −0 positive
		return g.blend(g.do(Equal, x, g.Float(-inf)), g.Float(inf), root)
	case power == -0.5:
		return g.do(Div, g.Float(1), g.pow(x, g.Float(0.5)))
	case power != math.Floor(power) || power < -4 || power > 8:
		return g.call(scalar.Pow, x, y)
	case power < 0:
		return g.pow(g.do(Div, g.Float(1), x), g.Float(-power))
	}
	half := math.Floor(power / 2)
	return g.do(Mul, g.pow(x, g.Float(half)), g.pow(x, g.Float(power-half)))
}

// polynomial evaluates scale times a polynomial. A long one goes by Horner's rule in x², two terms
// at a time, which halves the chain of dependent instructions.
func (g *Graph) polynomial(x Value, coefficients []float64, scale float64) Value {
	term := func(k int) Value { return g.Float(scale * coefficients[k]) }
	k := len(coefficients) - 1
	sum := term(k)
	for k > 0 {
		if k%2 == 1 || len(coefficients) < 4 {
			sum, k = g.do(MulAdd, sum, x, term(k-1)), k-1
		} else {
			sum, k = g.do(MulAdd, sum, g.do(Mul, x, x), g.do(MulAdd, term(k-1), x, term(k-2))), k-2
		}
	}
	return sum
}
