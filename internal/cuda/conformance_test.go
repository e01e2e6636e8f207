//go:build linux && (amd64 || arm64) && !static

package cuda_test

import (
	"flag"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/cuda"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/vec"
)

var functions = flag.Int("functions", 200, "how many random functions to check")

var double = backend.Options{Dtype: tensor.Float64, Threads: 1}

// open returns the stand-in, and the device that the cuda backend uses until the test ends.
func open(t *testing.T) (*standin.GPU, *cuda.Device) {
	t.Helper()
	gpu := standin.Use(t)
	device, err := cuda.Default()
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, device.Close()) })
	return gpu, device
}

func TestAgreesWithTheReferenceOnRandomFunctions(t *testing.T) {
	_, device := open(t)
	for number := range *functions {
		require.NoError(t, irtest.Conform(device.Compile, number))
	}
}

// run compiles a function and runs it once in float64.
func run(compile irtest.Compiler, f *ir.Func, args ...[]float64) ([][]float64, error) {
	program, err := compile(f, double)
	if err != nil {
		return nil, err
	}
	return call(program, f, args...)
}

func call(program backend.Program, f *ir.Func, args ...[]float64) (results [][]float64, err error) {
	var inputs, outputs []*vec.Vector
	for _, arg := range args {
		inputs = append(inputs, vec.Of(arg))
	}
	for i, result := range f.Results {
		results = append(results, slices.Repeat([]float64{math.NaN()}, result.Shape.Size()))
		outputs = append(outputs, vec.Of(results[i]))
	}
	return results, program.Run(inputs, outputs)
}

func randomArguments(f *ir.Func) [][]float64 {
	return irtest.Arguments(rand.New(rand.NewPCG(1, 2)), f.Params)
}

func requireSameResults(t *testing.T, program backend.Program, f *ir.Func, args [][]float64) {
	t.Helper()
	want, err := run(cpu.Compile, f, args...)
	require.NoError(t, err)
	got, err := call(program, f, args...)
	require.NoError(t, err)
	require.NoError(t, irtest.Compare(got, want, 1e-10))
}

// everyOperation applies each operation to three vectors. The order of the polygamma function is the third.
func everyOperation(length int) *ir.Func {
	g, shape := &ir.Graph{}, ir.Shape{length}
	f := &ir.Func{Params: []*ir.Node{g.Param(shape), g.Param(shape), g.Param(shape)}}
	for op := range scalar.Count {
		args := f.Params[:op.Arity()]
		if op == scalar.Polygamma {
			args = []*ir.Node{f.Params[2], f.Params[0]}
		}
		f.Results = append(f.Results, g.Apply(op, args...))
	}
	return f
}

func TestEveryOperationAtOrdinaryAndSpecialValues(t *testing.T) {
	_, device := open(t)
	points := []float64{0, 1, -1, 0.3, -2.5, 3, 1e-9, 17.25, -800, 800, math.Inf(1), math.NaN()}
	var a, b, c []float64
	for i := range len(points) * len(points) {
		a, b, c = append(a, points[i/len(points)]), append(b, points[i%len(points)]), append(c, float64(i%4))
	}
	got, err := run(device.Compile, everyOperation(len(a)), a, b, c)
	require.NoError(t, err)
	for op := range scalar.Count {
		for i := range a {
			x, y := a[i], b[i]
			if op == scalar.Polygamma {
				if math.IsInf(a[i], 0) {
					continue
				}
				x, y = c[i], a[i]
			}
			have, want := got[op][i], op.Eval(x, y, c[i])
			assert.True(t, have == want || math.IsNaN(have) && math.IsNaN(want) || math.Abs(have/want-1) < 1e-9,
				"%v of %v, %v, %v is %v, not %v", op, x, y, c[i], have, want)
		}
	}
}

// The random functions are too small for grids, chunked reductions and packed matrices.
func TestLargeShapes(t *testing.T) {
	gpu, device := open(t)
	g := &ir.Graph{}
	x, w, tall, cube := g.Param(ir.Shape{301, 70}), g.Param(ir.Shape{70, 63}), g.Param(ir.Shape{9001, 3}), g.Param(ir.Shape{6, 9, 8, 2})
	y := g.Apply(scalar.Tanh, g.Product(x, w))
	repeats := g.Apply(scalar.Floor, g.Scale(g.Range(0, 1, 301), 0.49))
	strided := g.Reshape(g.Slice(cube, 3, 1, 2), 6, 9, 8)
	f := &ir.Func{Params: []*ir.Node{x, w, tall, cube}, Results: []*ir.Node{
		y, g.Sum(y), g.ReduceAxes(scalar.Add, y, 0), g.ReduceAxes(scalar.Max, y, 1), g.ReduceAxes(scalar.Max, y, 0, 1),
		g.ReduceAxes(scalar.Add, tall, 0), g.ReduceAxes(scalar.Max, tall, 0), g.ReduceAxes(scalar.Add, tall, 1), g.ReduceAxes(scalar.Add, cube, 0, 2),
		g.Gather(y, repeats), g.Scatter(y, repeats, 200),
		g.MatMul(strided, g.Transpose(strided, 0, 2, 1)),
		g.MatMul(g.Broadcast(g.Reshape(g.Slice(w, 0, 0, 1), 1, 1, 63), ir.Shape{2, 5, 63}), g.Broadcast(g.Reshape(g.Transpose(w, 1, 0), 1, 63, 70), ir.Shape{2, 63, 70})),
	}}
	for i := range 11 { // more reductions than go through shared memory at once
		f.Results = append(f.Results, g.Sum(g.Apply(scalar.Sin, g.Scale(x, float64(i+2)))))
	}
	program, err := device.Compile(f, double)
	require.NoError(t, err)
	before := gpu.State().Products
	requireSameResults(t, program, f, randomArguments(f))
	assert.EqualValues(t, 3, gpu.State().Products-before)
}

// recurrence is a loop of up to 40 trips over some lanes, and its gradient. Its last parameter is the trip count.
func recurrence(lanes int, chunked bool) *ir.Func {
	g, inner, shape := &ir.Graph{}, &ir.Graph{}, ir.Shape{lanes}
	state, input, factor := inner.Param(shape), inner.Param(shape), inner.Param(shape)
	next := inner.Apply(scalar.Tanh, inner.Add(inner.Mul(state, factor), inner.Add(input, inner.Broadcast(inner.Reshape(inner.Mean(state), 1), shape))))
	step := &ir.Func{Params: []*ir.Node{state, input, factor}, Results: []*ir.Node{next, inner.Mul(next, inner.Range(1, 1, lanes))}}
	params := []*ir.Node{g.Param(shape), g.Param(ir.Shape{40, lanes}), g.Param(shape), g.Param(nil)}
	scan := g.Scan
	if chunked {
		scan = g.ChunkedScan
	}
	results := scan(ir.Body{Carries: 1, Inputs: 1, Length: 40}, step, params[3], params[:3])
	return &ir.Func{Params: params, Results: append(results, autodiff.Grad(g, g.Add(g.Sum(results[0]), g.Mean(results[1])), params[:3]...)...)}
}

func TestLoopsOnTheDeviceAndFromTheHost(t *testing.T) {
	gpu, device := open(t)
	for _, lanes := range []int{300, 2100} {
		for _, chunked := range []bool{false, true} {
			f := recurrence(lanes, chunked)
			program, err := device.Compile(f, double)
			require.NoError(t, err)
			args, launches := randomArguments(f), map[float64]int64{}
			for _, trips := range []float64{40, 7, 0, 41, 1} {
				args[3][0], launches[trips] = trips, -gpu.State().Launches
				if trips > 40 {
					_, err := call(program, f, args...)
					require.ErrorContains(t, err, "the trip count is 41")
					continue
				}
				requireSameResults(t, program, f, args)
				launches[trips] += gpu.State().Launches
			}
			if !chunked {
				assert.Equal(t, lanes == 300, launches[40] == launches[1], "only a loop of small steps is one launch")
			}
		}
	}
}
