package ir

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/scalar"
)

// Apply returns an elementwise operation, with NumPy's broadcasting. Broadcasts move from the
// arguments to the result where they can, so that no element is computed twice.
func (g *Graph) Apply(op scalar.Op, args ...*Node) *Node {
	shape := args[0].Shape
	for _, arg := range args[1:] {
		shape = BroadcastShapes(shape, arg.Shape)
	}
	if simpler := g.simplify(op, args); simpler != nil {
		return g.Broadcast(simpler, shape)
	}
	compact := Shape{}.padded(len(shape))
	cores := make([]*Node, len(args))
	for i, arg := range args {
		if arg.Op == Broadcast {
			arg = arg.Args[0]
		}
		if cores[i] = arg; arg.Op != Const {
			compact = BroadcastShapes(compact, arg.Shape)
		}
	}
	for i, core := range cores {
		if core.Op == Const {
			cores[i] = g.Const(core.Value, compact...)
		} else {
			cores[i] = g.Broadcast(core, compact)
		}
	}
	if (op == scalar.Add || op == scalar.Mul) && cores[0].ID > cores[1].ID {
		cores[0], cores[1] = cores[1], cores[0]
	}
	return g.Broadcast(g.intern(Node{Op: Apply, Scalar: op, Args: cores, Shape: compact}), shape)
}

// Add returns a + b.
func (g *Graph) Add(a, b *Node) *Node { return g.Apply(scalar.Add, a, b) }

// Sub returns a − b.
func (g *Graph) Sub(a, b *Node) *Node { return g.Apply(scalar.Sub, a, b) }

// Mul returns a · b, element by element.
func (g *Graph) Mul(a, b *Node) *Node { return g.Apply(scalar.Mul, a, b) }

// Div returns a / b.
func (g *Graph) Div(a, b *Node) *Node { return g.Apply(scalar.Div, a, b) }

// Neg returns −x.
func (g *Graph) Neg(x *Node) *Node { return g.Apply(scalar.Neg, x) }

// Scale returns factor · x.
func (g *Graph) Scale(x *Node, factor float64) *Node { return g.Mul(x, g.Const(factor)) }

// Where returns x where the condition is not 0, and 0 elsewhere, even if x is not finite there.
func (g *Graph) Where(condition, x *Node) *Node {
	return g.Apply(scalar.Select, condition, x, g.Const(0))
}

// simplify returns a cheaper node that broadcasts to the operation's result, or nil.
func (g *Graph) simplify(op scalar.Op, args []*Node) *Node {
	var values [3]float64
	constant := true
	for i, arg := range args {
		values[i], constant = arg.Value, constant && arg.Op == Const
	}
	if constant {
		return g.Const(op.Eval(values[0], values[1], values[2]))
	}
	a, b := args[0], args[len(args)-1]
	switch op {
	case scalar.Neg:
		return negated(a)
	case scalar.Add:
		return eitherOrder(g.simplifyAdd, a, b)
	case scalar.Mul:
		return eitherOrder(g.simplifyMul, a, b)
	case scalar.Sub:
		switch {
		case b.Is(0):
			return a
		case a.Is(0):
			return g.Neg(b)
		case negated(b) != nil:
			return g.Add(a, negated(b))
		}
	case scalar.Div:
		if fraction, exponent := math.Frexp(b.Value); b.Op == Const && math.Abs(fraction) == 0.5 && max(exponent, -exponent) < 100 {
			return g.Scale(a, 1/b.Value)
		}
	case scalar.Pow:
		if b.Op == Const {
			return g.constantPower(a, b.Value)
		}
	case scalar.Select:
		switch {
		case a.Is(0):
			return args[2]
		case a.Op == Const, args[1] == args[2]:
			return args[1]
		}
	}
	return nil
}

func eitherOrder(rule func(a, b *Node) *Node, a, b *Node) *Node {
	if simpler := rule(a, b); simpler != nil {
		return simpler
	}
	return rule(b, a)
}

func (g *Graph) simplifyAdd(a, b *Node) *Node {
	switch {
	case b.Is(0):
		return a
	case negated(b) != nil:
		return g.Sub(a, negated(b))
	}
	return nil
}

func (g *Graph) simplifyMul(a, b *Node) *Node {
	switch {
	case b.Is(1):
		return a
	case b.Is(-1):
		return g.Neg(a)
	case b.Op == Const && negated(a) != nil:
		return g.Scale(negated(a), -b.Value)
	}
	return nil
}

// negated returns x if n is −x, and otherwise nil.
func negated(n *Node) *Node {
	if n.Op == Apply && n.Scalar == scalar.Neg {
		return n.Args[0]
	}
	return nil
}

// constantPower writes small whole powers and the square root without pow, or returns nil.
func (g *Graph) constantPower(x *Node, power float64) *Node {
	switch {
	case power == 0:
		return g.Const(1)
	case power == 1:
		return x
	case power == 0.5:
		return g.Apply(scalar.Sqrt, x)
	case power == -0.5, power == -1, power == -2:
		return g.Div(g.Const(1), g.constantPower(x, -power))
	case power > 1 && power <= 8 && power == math.Floor(power):
		half := math.Floor(power / 2)
		return g.Mul(g.constantPower(x, half), g.constantPower(x, power-half))
	}
	return nil
}
