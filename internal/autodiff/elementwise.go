package autodiff

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// chain returns t times the partial derivative of the elementwise node y by its argument i. Being
// diagonal, the one table serves both forward and reverse mode.
func chain(g *ir.Graph, y *ir.Node, i int, t *ir.Node) *ir.Node {
	x, one := y.Args[i], g.Const(1)
	a, b := y.Args[0], y.Args[len(y.Args)-1]
	switch y.Scalar {
	case scalar.Neg:
		return g.Neg(t)
	case scalar.Abs:
		return g.Mul(t, g.Apply(scalar.Sign, x))
	case scalar.Sqrt:
		return g.Div(g.Scale(t, 0.5), y)
	case scalar.Exp:
		return g.Mul(t, y)
	case scalar.Expm1:
		return g.Mul(t, g.Apply(scalar.Exp, x))
	case scalar.Log:
		return g.Div(t, x)
	case scalar.Log1p:
		return g.Div(t, g.Add(one, x))
	case scalar.Tanh:
		return g.Mul(t, g.Sub(one, g.Mul(y, y)))
	case scalar.Sigmoid:
		return g.Mul(t, g.Mul(y, g.Sub(one, y)))
	case scalar.Softplus:
		return g.Mul(t, g.Apply(scalar.Sigmoid, x))
	case scalar.Sin:
		return g.Mul(t, g.Apply(scalar.Cos, x))
	case scalar.Cos:
		return g.Neg(g.Mul(t, g.Apply(scalar.Sin, x)))
	case scalar.Erfc:
		return g.Mul(g.Scale(t, -2/math.SqrtPi), g.Apply(scalar.Exp, g.Neg(g.Mul(x, x))))
	case scalar.Lgamma:
		return g.Mul(t, g.Apply(scalar.Polygamma, g.Const(0), x))
	case scalar.Polygamma:
		return g.Mul(t, g.Apply(scalar.Polygamma, g.Add(a, one), x))
	case scalar.Add:
		return t
	case scalar.Sub:
		if i == 0 {
			return t
		}
		return g.Neg(t)
	case scalar.Mul:
		return g.Mul(t, y.Args[1-i])
	case scalar.Div:
		if i == 0 {
			return g.Div(t, b)
		}
		return g.Neg(g.Mul(g.Div(t, b), y))
	case scalar.Pow:
		if i == 0 {
			return g.Mul(t, g.Where(b, g.Mul(b, g.Apply(scalar.Pow, a, g.Sub(b, one)))))
		}
		return g.Mul(t, g.Mul(y, g.Apply(scalar.Log, g.Apply(scalar.Select, a, a, one)))) // 0ᵇ does not vary with b
	case scalar.Max:
		// A tie goes to b, so relu′(0) = 0. Comparing with y spares keeping a.
		return branch(g, g.Apply(scalar.Less, b, y), i == 0, t)
	case scalar.Min:
		return branch(g, g.Apply(scalar.Less, y, b), i == 0, t)
	}
	return branch(g, a, i == 1, t)
}

// branch passes t where the condition is as wanted, and 0 elsewhere.
func branch(g *ir.Graph, condition *ir.Node, wanted bool, t *ir.Node) *ir.Node {
	if wanted {
		return g.Where(condition, t)
	}
	return g.Apply(scalar.Select, condition, g.Const(0), t)
}

// maxWeights shares a maximum's derivative equally among the elements that attain it.
func maxWeights(g *ir.Graph, y *ir.Node) *ir.Node {
	attains := g.Apply(scalar.Equal, y.Args[0], y)
	return g.Div(attains, g.Reduce(scalar.Add, attains, y.Shape))
}
