package reference

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// operand is an argument of an elementwise operation. A constant is one element, with a mask of 0.
type operand[T simd.Float] struct {
	elements []T
	mask     int
}

func (o operand[T]) at(i int) T { return o.elements[i&o.mask] }

func (e *evaluator[T]) operand(n *ir.Node) operand[T] {
	switch {
	case n.Op == ir.Const:
		return operand[T]{elements: []T{T(n.Value)}}
	case n.Op == ir.Broadcast && n.Args[0].Shape.Size() == 1:
		return operand[T]{elements: e.value(n.Args[0])}
	}
	return operand[T]{e.value(n), -1}
}

func (e *evaluator[T]) apply(n *ir.Node, out []T) {
	switch len(n.Args) {
	case 1:
		unary(n.Scalar, out, e.value(n.Args[0]))
	case 2:
		binary(n.Scalar, out, e.operand(n.Args[0]), e.operand(n.Args[1]))
	default:
		condition, yes, no := e.operand(n.Args[0]), e.operand(n.Args[1]), e.operand(n.Args[2])
		for i := range out {
			out[i] = [2]T{no.at(i), yes.at(i)}[bit(condition.at(i) != 0)]
		}
	}
}

// bit compiles to no branch, which matters where the data is unpredictable, as a ReLU's is.
func bit(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

func unary[T simd.Float](op scalar.Op, out, x []T) {
	x = x[:len(out)]
	switch op {
	case scalar.Neg:
		for i := range out {
			out[i] = -x[i]
		}
	case scalar.Abs:
		for i := range out {
			out[i] = T(math.Abs(float64(x[i])))
		}
	case scalar.Sqrt:
		for i := range out {
			out[i] = T(math.Sqrt(float64(x[i])))
		}
	case scalar.Exp:
		for i := range out {
			out[i] = T(math.Exp(float64(x[i])))
		}
	case scalar.Log:
		for i := range out {
			out[i] = T(math.Log(float64(x[i])))
		}
	case scalar.Tanh:
		for i := range out {
			out[i] = T(math.Tanh(float64(x[i])))
		}
	case scalar.Sigmoid:
		for i := range out {
			out[i] = 1 / (1 + T(math.Exp(-float64(x[i]))))
		}
	default:
		for i := range out {
			out[i] = T(op.Eval(float64(x[i]), 0, 0))
		}
	}
}

func binary[T simd.Float](op scalar.Op, out []T, a, b operand[T]) {
	switch op {
	case scalar.Add:
		for i := range out {
			out[i] = a.at(i) + b.at(i)
		}
	case scalar.Sub:
		for i := range out {
			out[i] = a.at(i) - b.at(i)
		}
	case scalar.Mul:
		for i := range out {
			out[i] = a.at(i) * b.at(i)
		}
	case scalar.Div:
		for i := range out {
			out[i] = a.at(i) / b.at(i)
		}
	case scalar.Max:
		for i := range out {
			out[i] = max(a.at(i), b.at(i))
		}
	case scalar.Min:
		for i := range out {
			out[i] = min(a.at(i), b.at(i))
		}
	case scalar.Less:
		for i := range out {
			out[i] = T(bit(a.at(i) < b.at(i)))
		}
	case scalar.LessEqual:
		for i := range out {
			out[i] = T(bit(a.at(i) <= b.at(i)))
		}
	case scalar.Equal:
		for i := range out {
			out[i] = T(bit(a.at(i) == b.at(i)))
		}
	default:
		for i := range out {
			out[i] = T(op.Eval(float64(a.at(i)), float64(b.at(i)), 0))
		}
	}
}

func addTo[T simd.Float](sum, x []T) {
	sum = sum[:len(x)]
	for i, element := range x {
		sum[i] += element
	}
}
