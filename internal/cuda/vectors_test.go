//go:build linux && (amd64 || arm64) && !static

package cuda_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/update"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Whatever is done to vectors, and wherever they are, they hold the bits that plain ones do.
func TestMirroredVectorsBehaveAsPlainOnes(t *testing.T) {
	const length = 300
	gpu, device := open(t)
	g := &ir.Graph{}
	x := g.Param(ir.Shape{length})
	for _, dtype := range []tensor.Dtype{tensor.Float32, tensor.Float64} {
		negate, err := device.Compile(&ir.Func{Params: []*ir.Node{x}, Results: []*ir.Node{g.Neg(x)}}, backend.Options{Dtype: dtype})
		require.NoError(t, err)
		random := rand.New(rand.NewPCG(1, 2))
		var plain, mirrored [4]*vec.Vector
		for i := range plain {
			plain[i], mirrored[i] = values.Zeros(dtype, length), values.Zeros(dtype, length)
			device.Adopt(mirrored[i])
		}
		// One hands out its memory, and is from then on used through that.
		alias := values.Range(mirrored[3], 0, length)
		before := gpu.State().Launches
		for range 1500 {
			i, j, k, a, at := random.IntN(4), random.IntN(4), random.IntN(4), random.NormFloat64(), random.IntN(length)
			both := func(do func(v [4]*vec.Vector)) { do(plain); do(mirrored) }
			switch random.IntN(14) {
			case 0:
				both(func(v [4]*vec.Vector) { v[i].Set(at, a) })
			case 1:
				both(func(v [4]*vec.Vector) { v[i].Scale(a) })
			case 2, 3:
				both(func(v [4]*vec.Vector) { v[i].SetSum(v[j], a, v[k]) })
			case 4:
				both(func(v [4]*vec.Vector) { v[i].Multiply(v[j]) })
			case 5:
				both(func(v [4]*vec.Vector) { v[i].Copy(v[j]) })
			case 6:
				if !plain[i].Finite() || at%4 == 0 {
					both(func(v [4]*vec.Vector) { v[i].Clear() })
				}
			case 7:
				require.Equal(t, plain[i].Finite(), mirrored[i].Finite())
			case 8:
				require.InDelta(t, plain[i].Dot(plain[j]), mirrored[i].Dot(mirrored[j]), 0)
			case 9:
				require.InDeltaSlice(t, numbers(plain[i]), numbers(mirrored[i].Clone()), 0)
			case 10:
				require.InDelta(t, plain[3].At(at), alias.At(at), 0)
				plain[3].Set(at, a)
				alias.Set(at, a)
			default:
				if i != j {
					require.NoError(t, negate.Run(mirrored[j:j+1], mirrored[i:i+1]))
					plain[i].Copy(plain[j])
					plain[i].Scale(-1)
				}
			}
		}
		assert.Greater(t, gpu.State().Launches-before, int64(300))
		for _, bad := range []float64{1, math.Inf(-1), math.NaN()} {
			mirrored[0].Clear()
			mirrored[0].Set(length-1, bad)
			require.NoError(t, negate.Run(mirrored[:1], mirrored[1:2]))
			downloaded := gpu.State().Downloaded
			assert.Equal(t, bad == 1, mirrored[1].Finite())
			assert.EqualValues(t, dtype.Size(), gpu.State().Downloaded-downloaded)
		}
	}
}

func TestUpdatesRunOnTheDevice(t *testing.T) {
	gpu, device := open(t)
	scalars := []float64{0.1, 0.5, 0.9, 0.1, 0.99, 0.01}
	for _, rule := range []update.Rule{update.SGD, update.Momentum, update.AdaGrad, update.Adam} {
		var results [2][]float64
		for side := range results {
			theta := vec.Of([]float64{1, 2, 3})
			if side == 1 {
				device.Adopt(theta)
			}
			vectors := []*vec.Vector{theta, theta.Clone()}
			for range rule.Moments {
				vectors = append(vectors, theta.Zeros())
			}
			updater := update.Bind(rule, 1, vectors...)
			updater.Apply(scalars)
			before := gpu.State()
			updater.Apply(scalars)
			after := gpu.State()
			assert.EqualValues(t, side, after.Launches-before.Launches)
			assert.Equal(t, before.Uploaded+before.Downloaded, after.Uploaded+after.Downloaded)
			for _, v := range vectors {
				results[side] = append(results[side], numbers(v)...)
			}
		}
		assert.InDeltaSlice(t, results[0], results[1], 1e-14)
	}
}

func TestAnUpdateWithNoMemoryIsReportedByTheNextRun(t *testing.T) {
	gpu, device := open(t)
	gpu.Become(standin.Machine{GPUs: 1, DriverVersion: 13000, Arch: 86, Capacity: 100})
	program, err := device.Compile(sineSum(5), double)
	require.NoError(t, err)
	theta := vec.Of([]float64{1, 2, 3, 4, 5})
	device.Adopt(theta)
	update.Bind(update.AdaGrad, 1, theta, theta.Zeros(), theta.Zeros())
	assert.ErrorContains(t, program.Run([]*vec.Vector{theta}, []*vec.Vector{vec.Of([]float64{0})}), "too little memory")
	assert.Equal(t, []float64{1, 2, 3, 4, 5}, numbers(theta))
}
