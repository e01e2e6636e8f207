package graph

import (
	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

func apply(name string, op scalar.Op, args ...*gorgonia.Node) *gorgonia.Node {
	return fragment.One(name, func(g *ir.Graph, args []*ir.Node) *ir.Node { return g.Apply(op, args...) }, args...)
}

func unary(name string, x *gorgonia.Node, build func(g *ir.Graph, x *ir.Node) *ir.Node) *gorgonia.Node {
	return fragment.One(name, func(g *ir.Graph, args []*ir.Node) *ir.Node { return build(g, args[0]) }, x)
}

func withNumber(name string, op scalar.Op, x *gorgonia.Node, number float64) *gorgonia.Node {
	return unary(name, x, func(g *ir.Graph, x *ir.Node) *ir.Node { return g.Apply(op, x, g.Const(number)) })
}

// Neg returns −x.
func Neg(x *gorgonia.Node) *gorgonia.Node { return apply("Neg", scalar.Neg, x) }

// Abs returns |x|.
func Abs(x *gorgonia.Node) *gorgonia.Node { return apply("Abs", scalar.Abs, x) }

// Sign returns −1, 0 or 1 by the sign of x.
func Sign(x *gorgonia.Node) *gorgonia.Node { return apply("Sign", scalar.Sign, x) }

// Floor returns the greatest whole number that is at most x.
func Floor(x *gorgonia.Node) *gorgonia.Node { return apply("Floor", scalar.Floor, x) }

// Sqrt returns √x.
func Sqrt(x *gorgonia.Node) *gorgonia.Node { return apply("Sqrt", scalar.Sqrt, x) }

// Exp returns eˣ.
func Exp(x *gorgonia.Node) *gorgonia.Node { return apply("Exp", scalar.Exp, x) }

// Expm1 returns eˣ − 1, accurately near 0.
func Expm1(x *gorgonia.Node) *gorgonia.Node { return apply("Expm1", scalar.Expm1, x) }

// Log returns ln x.
func Log(x *gorgonia.Node) *gorgonia.Node { return apply("Log", scalar.Log, x) }

// Log1p returns ln(1 + x), accurately near 0.
func Log1p(x *gorgonia.Node) *gorgonia.Node { return apply("Log1p", scalar.Log1p, x) }

// Tanh returns tanh x.
func Tanh(x *gorgonia.Node) *gorgonia.Node { return apply("Tanh", scalar.Tanh, x) }

// Sigmoid returns 1 / (1 + e⁻ˣ).
func Sigmoid(x *gorgonia.Node) *gorgonia.Node { return apply("Sigmoid", scalar.Sigmoid, x) }

// Softplus returns ln(1 + eˣ), without overflow.
func Softplus(x *gorgonia.Node) *gorgonia.Node { return apply("Softplus", scalar.Softplus, x) }

// Sin returns sin x.
func Sin(x *gorgonia.Node) *gorgonia.Node { return apply("Sin", scalar.Sin, x) }

// Cos returns cos x.
func Cos(x *gorgonia.Node) *gorgonia.Node { return apply("Cos", scalar.Cos, x) }

// Erfc returns the complementary error function of x.
func Erfc(x *gorgonia.Node) *gorgonia.Node { return apply("Erfc", scalar.Erfc, x) }

// Lgamma returns ln |Γ(x)|.
func Lgamma(x *gorgonia.Node) *gorgonia.Node { return apply("Lgamma", scalar.Lgamma, x) }

// Add returns a + b.
func Add(a, b *gorgonia.Node) *gorgonia.Node { return apply("Add", scalar.Add, a, b) }

// Sub returns a − b.
func Sub(a, b *gorgonia.Node) *gorgonia.Node { return apply("Sub", scalar.Sub, a, b) }

// Mul returns a · b, element by element.
func Mul(a, b *gorgonia.Node) *gorgonia.Node { return apply("Mul", scalar.Mul, a, b) }

// Div returns a / b.
func Div(a, b *gorgonia.Node) *gorgonia.Node { return apply("Div", scalar.Div, a, b) }

// Pow returns aᵇ.
func Pow(a, b *gorgonia.Node) *gorgonia.Node { return apply("Pow", scalar.Pow, a, b) }

// Maximum returns the greater of a and b. At a tie, the derivative goes to b.
func Maximum(a, b *gorgonia.Node) *gorgonia.Node { return apply("Maximum", scalar.Max, a, b) }

// Minimum returns the lesser of a and b. At a tie, the derivative goes to b.
func Minimum(a, b *gorgonia.Node) *gorgonia.Node { return apply("Minimum", scalar.Min, a, b) }

// Less returns 1 where a < b, and 0 elsewhere.
func Less(a, b *gorgonia.Node) *gorgonia.Node { return apply("Less", scalar.Less, a, b) }

// LessEqual returns 1 where a ≤ b, and 0 elsewhere.
func LessEqual(a, b *gorgonia.Node) *gorgonia.Node { return apply("LessEqual", scalar.LessEqual, a, b) }

// Equal returns 1 where a = b, and 0 elsewhere.
func Equal(a, b *gorgonia.Node) *gorgonia.Node { return apply("Equal", scalar.Equal, a, b) }

// Square returns x².
func Square(x *gorgonia.Node) *gorgonia.Node { return withNumber("Square", scalar.Pow, x, 2) }

// ReLU returns max(x, 0).
func ReLU(x *gorgonia.Node) *gorgonia.Node { return withNumber("ReLU", scalar.Max, x, 0) }

// Scale returns factor · x.
func Scale(x *gorgonia.Node, factor float64) *gorgonia.Node {
	return withNumber("Scale", scalar.Mul, x, factor)
}

// Shift returns x + offset.
func Shift(x *gorgonia.Node, offset float64) *gorgonia.Node {
	return withNumber("Shift", scalar.Add, x, offset)
}

// Where returns a where the condition is not 0, and b elsewhere. Both are computed, so a branch
// that is not taken must still have a finite derivative.
func Where(condition, a, b *gorgonia.Node) *gorgonia.Node {
	return apply("Where", scalar.Select, condition, a, b)
}
