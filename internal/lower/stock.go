package lower

import (
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// stock lowers an operation that is not ours.
func (l *Lowerer) stock(n *gorgonia.Node) *ir.Node {
	args := l.Nodes(operands(n))
	defer func(outer *ir.Origin) { l.Origin = outer }(l.Origin)
	if l.pulled == nil {
		l.Origin = &ir.Origin{Name: Name(n)}
	}
	var lowered *ir.Node
	if err := ir.Catch(func() { lowered = l.declared(n, l.translate(n, args)) }); err != nil {
		ir.Failf("%s: %w", Name(n), err)
	}
	return lowered
}

// operands are the children whose values the operation needs. Sizes come from shapes, since inside a
// derivative or a loop a size node may be a parameter.
func operands(n *gorgonia.Node) []*gorgonia.Node {
	switch children := Children(n); {
	case Kind(n) == "sizeOp":
		return nil
	case Kind(n) == "repeatOp":
		return children[:1]
	case Kind(n) == "sliceIncrOp":
		return children[1:]
	case IsLogSumExp(n):
		return Children(children[0])
	default:
		return children
	}
}

// declared gives a result the shape that Gorgonia told the node's users, if only axes of length 1 differ.
func (l *Lowerer) declared(n *gorgonia.Node, result *ir.Node) *ir.Node {
	shape := fragment.Shape(n)
	if !result.Shape.Squeeze().Equal(shape.Squeeze()) {
		ir.Failf("its result has shape %v, but Gorgonia declares %v; use package graph's operation in its place", result.Shape, shape)
	}
	return l.Reshape(result, shape...)
}

func (l *Lowerer) translate(n *gorgonia.Node, args []*ir.Node) *ir.Node {
	switch Kind(n) {
	case "constantScalar", "constantTensor":
		return l.constant(n, n.Value())
	case "Iop":
		return args[0]
	case "dtConvOp":
		return l.convert(args[0], n.Dtype())
	case "elemUnaryOp", "elemBinOp":
		return l.elementwise(n, args)
	case "minBetween":
		return l.Apply(scalar.Min, l.aligned(n, args)...)
	case "maxBetween":
		return l.Apply(scalar.Max, l.aligned(n, args)...)
	case "linAlgBinOp":
		return l.product(n, args[0], args[1])
	case "tensordotOp":
		return l.tensordot(args[0], args[1], intsSetting(n, "aAxes"), intsSetting(n, "bAxes"))
	case "sumOp":
		return l.ReduceAxes(scalar.Add, args[0], intsSetting(n, "along")...)
	case "maxOp":
		return l.ReduceAxes(scalar.Max, args[0], intsSetting(n, "along")...)
	case "softmaxOp":
		return l.softmax(n, args[0])
	case "avgPoolOp":
		return l.averagePool(n, args[0])
	case "globalAveragePoolOp":
		return l.Scale(l.ReduceAxes(scalar.Add, args[0], 2, 3), 1/float64(args[0].Shape[2:].Size()))
	case "GroupNormOp":
		return l.groupNorm(n, args[0])
	case "sizeOp":
		return l.Const(float64(Children(n)[0].Shape()[intSetting(n, "axis")]))
	case "repeatOp":
		return l.repeat(args[0], intSetting(n, "along"), fragment.Shape(n))
	case "reshapeOp":
		return l.Reshape(args[0], fragment.Shape(n)...)
	case "transposeOp":
		return l.Transpose(args[0], intsSetting(n, "pattern")...)
	case "concatOp":
		return l.Concat(max(intSetting(n, "axis"), 0), args...)
	case "sliceOp":
		return l.slice(n, args[0])
	case "sliceIncrOp":
		return l.unslice(n, args[0])
	case "atOp":
		return l.at(args[0], intsSetting(n, "coordinates"))
	case "byIndicesOp":
		return l.Take(args[0], l.flat(args[1]), intSetting(n, "axis"))
	case "randomOp":
		return l.random(n)
	case "dropoutOp":
		return l.dropout(n, args[0])
	case "dropoutDiffOp":
		ir.Failf("gorgonia.Grad gets the gradient of Dropout wrong; leave the gradient to quasigrad")
	case "readOp", "letOp":
		ir.Failf("it is a statement, and has no value; make the node that it reads an output")
	}
	return l.foreign(n, args)
}

func (l *Lowerer) flat(x *ir.Node) *ir.Node { return l.Reshape(x, x.Shape.Size()) }

func isFloat(dtype tensor.Dtype) bool { return dtype == tensor.Float32 || dtype == tensor.Float64 }

// convert gives x the values of another type. All stay numbers of the program's one type.
func (l *Lowerer) convert(x *ir.Node, to tensor.Dtype) *ir.Node {
	switch {
	case isFloat(to):
		return x
	case to == tensor.Bool:
		return l.Sub(l.Const(1), l.Apply(scalar.Equal, x, l.Const(0)))
	}
	return l.Mul(l.Apply(scalar.Sign, x), l.Apply(scalar.Floor, l.Apply(scalar.Abs, x)))
}
