package graph_test

import (
	"errors"
	"hash"
	"math"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/chewxy/hm"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/solvers"
)

// outsideOp is an operation from another module, from a tensor to one of its shape.
type outsideOp struct {
	name string
	do   func(x G.Value) (G.Value, error)
}

func (*outsideOp) Arity() int           { return 1 }
func (*outsideOp) Type() hm.Type        { return hm.NewFnType(hm.TypeVariable('a'), hm.TypeVariable('a')) }
func (*outsideOp) ReturnsPtr() bool     { return true }
func (*outsideOp) CallsExtern() bool    { return false }
func (*outsideOp) OverwritesInput() int { return 0 }

func (*outsideOp) InferShape(x ...G.DimSizer) (tensor.Shape, error) { return x[0].(tensor.Shape), nil }

func (op *outsideOp) Do(x ...G.Value) (G.Value, error) { return op.do(x[0]) }
func (op *outsideOp) WriteHash(h hash.Hash)            { _, _ = h.Write([]byte(op.name)) }
func (op *outsideOp) Hashcode() uint32                 { return uint32(len(op.name)) }
func (op *outsideOp) String() string                   { return op.name }

type smoothOutsideOp struct {
	*outsideOp
	pull func(x, y, cotangent *G.Node) (*G.Node, error)
}

func (smoothOutsideOp) DiffWRT(int) []bool { return []bool{true} }

func (op smoothOutsideOp) SymDiff(x G.Nodes, y, cotangent *G.Node) (G.Nodes, error) {
	pulled, err := op.pull(x[0], y, cotangent)
	return G.Nodes{pulled}, err
}

// inPlace is an elementwise operation that overwrites its argument.
func inPlace(name string, f func(i int, x float64) float64) *outsideOp {
	return &outsideOp{name, func(value G.Value) (G.Value, error) {
		switch elements := value.Data().(type) {
		case []float32:
			for i, x := range elements {
				elements[i] = float32(f(i, float64(x)))
			}
		case []float64:
			for i, x := range elements {
				elements[i] = f(i, x)
			}
		}
		return value, nil
	}}
}

// rememberingSquare leaves its argument behind for its derivative.
func rememberingSquare() G.Op {
	last := map[int]float64{}
	return smoothOutsideOp{
		inPlace("square", func(i int, x float64) float64 { last[i] = x; return x * x }),
		func(_, _, cotangent *G.Node) (*G.Node, error) {
			return G.ApplyOp(inPlace("the square's slope", func(i int, c float64) float64 { return 2 * last[i] * c }), cotangent)
		},
	}
}

func TestAnOutsideOperationHasAllDerivatives(t *testing.T) {
	tan := smoothOutsideOp{
		inPlace("tan", func(_ int, x float64) float64 { return math.Tan(x / 4) }),
		func(_, y, cotangent *G.Node) (*G.Node, error) {
			return G.HadamardProd(cotangent, graph.Scale(graph.Shift(G.Must(G.Square(y)), 1), 0.25))
		},
	}
	cases := stockCases{}
	cases.pick("tan", []int{3, 5}, func(x *G.Node) (*G.Node, error) { return G.Add(G.Must(G.ApplyOp(tan, x)), x) },
		func(x plain, i []int) float64 { return math.Tan(x.at(i...)/4) + x.at(i...) }, 3, 5)
	trial := newStockTrial(cases["tan"], rand.New(rand.NewPCG(1, 2)))
	trial.checkCompiled(t)
	require.NoError(t, trial.checkTape(t, tensor.Float64))
}

func TestAnOutsideOperationMayKeepState(t *testing.T) {
	x := plain{[]int{2}, []float64{1, 2}}.input(G.NewGraph(), tensor.Float64)
	final, _ := graph.Loop{Length: 3, State: G.Nodes{x}, Body: func(_ *G.Node, state, _ []*G.Node) (next, outputs []*G.Node) {
		return G.Nodes{G.Must(G.ApplyOp(rememberingSquare(), state[0]))}, nil
	}}.Run()
	gradient := graph.Grad(graph.Sum(final[0]), x)
	var group sync.WaitGroup
	for range 4 {
		program, err := graph.Compile(G.Nodes{x}, gradient)
		require.NoError(t, err)
		group.Go(func() {
			for range 50 {
				if results, err := program.Run(x.Value()); assert.NoError(t, err) {
					assert.Equal(t, []float64{8, 8 * 128}, results[0].Data())
				}
			}
		})
	}
	group.Wait()
}

func TestAnOutsideOperationThatFailsIsNamed(t *testing.T) {
	identity := inPlace("odd", func(_ int, x float64) float64 { return x })
	doing := func(do func(G.Value) (G.Value, error)) G.Op {
		return smoothOutsideOp{&outsideOp{"odd", do}, func(_, _, c *G.Node) (*G.Node, error) { return c, nil }}
	}
	pulling := func(pull func(x *G.Node) (*G.Node, error)) G.Op {
		return smoothOutsideOp{identity, func(x, _, _ *G.Node) (*G.Node, error) { return pull(x) }}
	}
	for _, c := range []struct {
		op      G.Op
		message string
	}{
		{identity, "the operation odd has no derivative"},
		{doing(func(G.Value) (G.Value, error) { panic("it broke") }), "the operation odd: panic at stock_foreign_test.go"},
		{doing(func(G.Value) (G.Value, error) { return nil, errors.New("it broke") }), "the operation odd: it broke"},
		{doing(func(G.Value) (G.Value, error) { return nil, nil }), "the operation odd: its result: a value is nil"},
		{doing(func(G.Value) (G.Value, error) { return G.NewF32(1), nil }), "its result has shape (), but it declares (3)"},
		{pulling(func(*G.Node) (*G.Node, error) { return nil, errors.New("it broke") }), "it broke"},
		{pulling(func(*G.Node) (*G.Node, error) { return nil, nil }), ""},
		{pulling(func(x *G.Node) (*G.Node, error) { return G.Sum(x) }), "shape () for "},
	} {
		for _, backend := range []quasigrad.Backend{quasigrad.CPU, quasigrad.Tape} {
			_, err := quasigrad.Fit(t.Context(), func(b *graph.Builder) *G.Node {
				return graph.Sum(G.Must(G.ApplyOp(c.op, b.Param("x", nil, 3))))
			}, quasigrad.WithBackend(backend), quasigrad.WithSteps(1))
			require.ErrorContains(t, err, c.message, backend)
		}
	}
}

// A convolutional network tells upright bars from level ones, with noise on its input.
func TestAStockConvolutionalNetworkTrains(t *testing.T) {
	const items, side = 24, 6
	random := rand.New(rand.NewPCG(1, 2))
	images := tabulate(func(i []int) float64 { return truth(i[2+i[0]%2] == i[0]/2%side) + 0.1*random.NormFloat64() }, items, 1, side, side)
	labels := tabulate(func(i []int) float64 { return float64(i[0] % 2) }, items)
	data, err := datasets.FromTensors(map[string]tensor.Tensor{
		"images": images.value(tensor.Float64).(tensor.Tensor), "labels": labels.value(tensor.Float64).(tensor.Tensor),
	})
	require.NoError(t, err)
	network := func(b *graph.Builder) *G.Node {
		x := b.Data("images")
		x = graph.Add(x, graph.Scale(b.Normal("jitter", x.Shape()), 0.1))
		for _, filter := range []*G.Node{b.Param("first", graph.InitNormal(0.4), 4, 1, 3, 3), b.Param("second", graph.InitNormal(0.2), 2, 4, 3, 3)} {
			x = G.Must(G.Conv2d(x, filter, tensor.Shape{3, 3}, []int{1, 1}, []int{1, 1}, []int{1, 1}))
			x = G.Must(G.MaxPool2D(G.Must(G.Tanh(x)), tensor.Shape{2, 2}, []int{0, 0}, []int{2, 2}))
		}
		logits := G.Must(G.Mul(G.Must(G.Reshape(x, tensor.Shape{-1, 2})), b.Param("out", graph.InitNormal(1), 2, 2)))
		return graph.Neg(graph.Mean(graph.Pick(G.Must(G.LogSoftMax(logits)), b.Data("labels"))))
	}
	for _, samples := range []int{1, 3} {
		fit := func(backend quasigrad.Backend, steps int) *quasigrad.Result {
			result, err := quasigrad.Fit(t.Context(), network, quasigrad.WithBackend(backend), quasigrad.WithSteps(steps),
				quasigrad.WithData(data), quasigrad.WithBatch(16), quasigrad.WithDtype(tensor.Float64),
				quasigrad.WithEstimator(estimators.Pathwise{Samples: samples}), quasigrad.WithSolver(solvers.Adam{Rate: 0.05}))
			require.NoError(t, err)
			return result
		}
		requireClose(t, fit(quasigrad.Tape, 4).Theta.Float64s(), fit(quasigrad.CPU, 4).Theta.Float64s(), 1e-8, "the parameters")
		loss, err := quasigrad.Loss(t.Context(), network, fit(quasigrad.CPU, 60).Params, quasigrad.WithData(data))
		require.NoError(t, err)
		require.Less(t, loss, 0.1*math.Ln2)
	}
}
