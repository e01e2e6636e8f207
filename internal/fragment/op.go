package fragment

import (
	"encoding/binary"
	"hash"
	"slices"
	"sync"

	"github.com/chewxy/hm"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/reference"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Op is one result of a fragment, as a Gorgonia operation.
type Op struct {
	*Fragment
	Result int

	serial uint32
	shape  ir.Shape

	examined sync.Once
	smooth   []bool
}

var _ gorgonia.SDOp = (*Op)(nil)

func typeOf(dtype tensor.Dtype, rank int) hm.Type {
	if rank == 0 {
		return dtype
	}
	return gorgonia.TensorType{Dims: rank, Of: dtype}
}

// Arity implements gorgonia.Op.
func (op *Op) Arity() int { return len(op.Args) }

// Type implements gorgonia.Op.
func (op *Op) Type() hm.Type {
	var types []hm.Type
	for _, arg := range op.Args {
		types = append(types, arg.Type())
	}
	return hm.NewFnType(append(types, typeOf(op.dtype, len(op.shape)))...)
}

// InferShape implements gorgonia.Op.
func (op *Op) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	return tensor.Shape(slices.Clone(op.shape)), op.Err
}

// ReturnsPtr implements gorgonia.Op.
func (op *Op) ReturnsPtr() bool { return false }

// CallsExtern implements gorgonia.Op.
func (op *Op) CallsExtern() bool { return false }

// OverwritesInput implements gorgonia.Op.
func (op *Op) OverwritesInput() int { return -1 }

// WriteHash implements gorgonia.Op.
func (op *Op) WriteHash(h hash.Hash) {
	_, _ = h.Write(binary.LittleEndian.AppendUint32([]byte("quasigrad"), op.serial)) // a hash never fails
}

// Hashcode implements gorgonia.Op. Gorgonia merges nodes whose hashes collide only if their
// operations' codes are equal, and no two of ours are.
func (op *Op) Hashcode() uint32 { return op.serial }

func (op *Op) String() string { return op.Origin.Name }

// Do implements gorgonia.Op.
func (op *Op) Do(inputs ...gorgonia.Value) (gorgonia.Value, error) {
	switch {
	case op.Err != nil:
		return nil, op.Err
	case op.dtype == tensor.Float32:
		return evaluate[float32](op, inputs)
	}
	return evaluate[float64](op, inputs)
}

func evaluate[T simd.Float](op *Op, inputs []gorgonia.Value) (gorgonia.Value, error) {
	args := make([][]T, len(inputs))
	for i, input := range inputs {
		var err error
		if args[i], err = values.Elements[T](input); err != nil {
			return nil, err
		}
	}
	results, err := reference.Eval(&ir.Func{Params: op.Func.Params, Results: op.Func.Results[op.Result : op.Result+1]}, args)
	if err != nil {
		return nil, err
	}
	return values.Value(vec.Of(results[0]), op.shape), nil
}

// DiffWRT implements gorgonia.SDOp. It is false where the derivative is zero whatever the values, so
// that Gorgonia does not differentiate what lies behind a stopped gradient.
func (op *Op) DiffWRT(int) []bool {
	op.examined.Do(func() {
		op.smooth = make([]bool, len(op.Args))
		var pulled []*ir.Node
		err := ir.Catch(func() {
			g := &ir.Graph{}
			_, pulled = op.pullback(g, g.Params(op.Func.Params), g.Param(op.shape))
		})
		for i, arg := range op.Args {
			// SymDiff reports the error.
			op.smooth[i] = arg.Dtype() == op.dtype && (err != nil || !pulled[i].Is(0))
		}
	})
	return op.smooth
}

func (op *Op) pullback(g *ir.Graph, params []*ir.Node, seed *ir.Node) (output *ir.Node, pulled []*ir.Node) {
	output = ir.NewCopier(g, op.Func.Params, params).Copy(op.Func.Results[op.Result])
	if seed.Shape.Size() == output.Shape.Size() {
		seed = g.Reshape(seed, output.Shape...) // Gorgonia does not tell (n) from (n, 1)
	}
	return output, autodiff.Reverse(g, []*ir.Node{output}, []*ir.Node{g.Broadcast(seed, output.Shape)}, params)
}

// SymDiff implements gorgonia.SDOp. As Gorgonia's own derivatives do, these read the operation's
// output, and do not compute it again.
func (op *Op) SymDiff(_ gorgonia.Nodes, output, cotangent *gorgonia.Node) (gorgonia.Nodes, error) {
	if op.Err != nil {
		return nil, op.Err
	}
	count := len(op.Args)
	nodes := Many(op.Origin.Derivative(), count, func(g *ir.Graph, args []*ir.Node) []*ir.Node {
		computed, pulled := op.pullback(g, args[:count], args[count])
		copier := ir.NewCopier(g, args, args)
		copier.Copies[computed] = args[count+1]
		return copier.CopyAll(pulled)
	}, append(slices.Clone(op.Args), cotangent, output))
	return nodes, Err(nodes[0])
}
