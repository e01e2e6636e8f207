package lower

import (
	"math"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

type rule func(g *ir.Graph, args ...*ir.Node) *ir.Node

func direct(op scalar.Op) rule {
	return func(g *ir.Graph, args ...*ir.Node) *ir.Node { return g.Apply(op, args...) }
}

func swapped(op scalar.Op) rule {
	return func(g *ir.Graph, args ...*ir.Node) *ir.Node { return g.Apply(op, args[1], args[0]) }
}

func power(exponent float64) rule {
	return func(g *ir.Graph, args ...*ir.Node) *ir.Node { return g.Apply(scalar.Pow, args[0], g.Const(exponent)) }
}

func ceil(g *ir.Graph, args ...*ir.Node) *ir.Node {
	return g.Neg(g.Apply(scalar.Floor, g.Neg(args[0])))
}

func log2(g *ir.Graph, args ...*ir.Node) *ir.Node {
	return g.Scale(g.Apply(scalar.Log, args[0]), math.Log2E)
}

func unequal(g *ir.Graph, args ...*ir.Node) *ir.Node {
	return g.Sub(g.Const(1), g.Apply(scalar.Equal, args...))
}

// elementwiseOps holds Gorgonia's elementwise operations, by symbol.
var elementwiseOps = map[string]struct {
	call string
	rule rule
}{
	"abs":      {"Abs", direct(scalar.Abs)},
	"sign":     {"Sign", direct(scalar.Sign)},
	"ceil":     {"Ceil", ceil},
	"floor":    {"Floor", direct(scalar.Floor)},
	"sin":      {"Sin", direct(scalar.Sin)},
	"cos":      {"Cos", direct(scalar.Cos)},
	"exp":      {"Exp", direct(scalar.Exp)},
	"ln":       {"Log", direct(scalar.Log)},
	"log2":     {"Log2", log2},
	"neg":      {"Neg", direct(scalar.Neg)},
	"square":   {"Square", power(2)},
	"sqrt":     {"Sqrt", direct(scalar.Sqrt)},
	"inv":      {"Inverse", power(-1)},
	"invSqrt":  {"InverseSqrt", power(-0.5)},
	"cube":     {"Cube", power(3)},
	"tanh":     {"Tanh", direct(scalar.Tanh)},
	"sigmoid":  {"Sigmoid", direct(scalar.Sigmoid)},
	"log1p":    {"Log1p", direct(scalar.Log1p)},
	"expm1":    {"Expm1", direct(scalar.Expm1)},
	"softplus": {"Softplus", direct(scalar.Softplus)},
	"+":        {"Add", direct(scalar.Add)},
	"-":        {"Sub", direct(scalar.Sub)},
	"⊙":        {"HadamardProd", direct(scalar.Mul)},
	"÷":        {"HadamardDiv", direct(scalar.Div)},
	"^":        {"Pow", direct(scalar.Pow)},
	"<":        {"Lt", direct(scalar.Less)},
	">":        {"Gt", swapped(scalar.Less)},
	"<=":       {"Lte", direct(scalar.LessEqual)},
	">=":       {"Gte", swapped(scalar.LessEqual)},
	"==":       {"Eq", direct(scalar.Equal)},
	"!=":       {"Ne", unequal},
}

func (l *Lowerer) elementwise(n *gorgonia.Node, args []*ir.Node) *ir.Node {
	if IsLogSumExp(n) {
		return l.Add(l.Apply(scalar.Log, args[0]), args[1])
	}
	result := elementwiseOps[symbol(n)].rule(l.Graph, l.aligned(n, args)...)
	if Call(n) == "HadamardDiv" {
		return l.convert(result, n.Dtype()) // whole numbers divide with no remainder
	}
	return result
}

// aligned gives each argument the node's shape, or none if it is a scalar. Gorgonia pairs the
// elements of (n) and (n, 1) one to one, where NumPy's rule would make a square of them.
func (l *Lowerer) aligned(n *gorgonia.Node, args []*ir.Node) []*ir.Node {
	shape, aligned := fragment.Shape(n), make([]*ir.Node, len(args))
	for i, arg := range args {
		switch {
		case arg.Shape.Size() == 1:
			aligned[i] = l.Reshape(arg)
		case arg.Shape.Squeeze().Equal(shape.Squeeze()):
			aligned[i] = l.Reshape(arg, shape...)
		default:
			ir.Failf("an argument has shape %v, but Gorgonia declares a result of shape %v", arg.Shape, shape)
		}
	}
	return aligned
}

// IsLogSumExp reports whether the node is the logarithm in gorgonia.LogSumExp, which builds
// ln(Σ exp(x − max x) + max x) with the maximum inside the logarithm by mistake.
func IsLogSumExp(n *gorgonia.Node) bool {
	var peak *gorgonia.Node
	for _, call := range []string{"Log", "Add", "Sum", "Exp", "Sub"} {
		if Kind(n) == "" || Call(n) != call {
			return false
		}
		children := Children(n)
		if call == "Add" {
			peak = children[1]
		} else if call == "Sub" && children[1] != peak {
			return false
		}
		n = children[0]
	}
	return Kind(peak) == "maxOp" && Children(peak)[0] == n
}
