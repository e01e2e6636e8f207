// Package scalar defines the elementwise operations that every backend implements.
package scalar

import "math"

// Op is an operation on one to three numbers.
type Op uint8

// The operations. A comparison gives 1 or 0.
const (
	Neg Op = iota
	Abs
	Sign
	Floor
	Sqrt
	Exp
	Expm1
	Log
	Log1p
	Tanh
	Sigmoid
	Softplus
	Sin
	Cos
	Erfc
	Lgamma
	Add
	Sub
	Mul
	Div
	Pow
	Max // NaN if either argument is
	Min // NaN if either argument is
	Less
	LessEqual
	Equal
	Polygamma // of order a (0 is the digamma function), at b
	Select    // b where a is not 0, otherwise c
	Count     // the number of operations
)

var names = [Count]string{
	"neg", "abs", "sign", "floor", "sqrt", "exp", "expm1", "log", "log1p", "tanh", "sigmoid", "softplus",
	"sin", "cos", "erfc", "lgamma", "add", "sub", "mul", "div", "pow", "max", "min", "less", "lessequal",
	"equal", "polygamma", "select",
}

func (op Op) String() string { return names[op] }

// Arity is the number of arguments.
func (op Op) Arity() int {
	switch {
	case op < Add:
		return 1
	case op < Select:
		return 2
	}
	return 3
}

// Eval defines the operation. Arguments past its arity are ignored.
func (op Op) Eval(a, b, c float64) float64 {
	switch op {
	case Neg:
		return -a
	case Abs:
		return math.Abs(a)
	case Sign:
		return indicator(a > 0) - indicator(a < 0)
	case Floor:
		return math.Floor(a)
	case Sqrt:
		return math.Sqrt(a)
	case Exp:
		return math.Exp(a)
	case Expm1:
		return math.Expm1(a)
	case Log:
		return math.Log(a)
	case Log1p:
		return math.Log1p(a)
	case Tanh:
		return math.Tanh(a)
	case Sigmoid:
		return 1 / (1 + math.Exp(-a))
	case Softplus:
		return max(a, 0) + math.Log1p(math.Exp(-math.Abs(a)))
	case Sin:
		return math.Sin(a)
	case Cos:
		return math.Cos(a)
	case Erfc:
		return math.Erfc(a)
	case Lgamma:
		value, _ := math.Lgamma(a)
		return value
	case Add:
		return a + b
	case Sub:
		return a - b
	case Mul:
		return a * b
	case Div:
		return a / b
	case Pow:
		return math.Pow(a, b)
	case Max:
		return max(a, b)
	case Min:
		return min(a, b)
	case Less:
		return indicator(a < b)
	case LessEqual:
		return indicator(a <= b)
	case Equal:
		return indicator(a == b)
	case Polygamma:
		return polygamma(int(a), b)
	}
	if a != 0 {
		return b
	}
	return c
}

func indicator(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
