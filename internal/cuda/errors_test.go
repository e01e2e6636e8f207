//go:build linux && (amd64 || arm64) && !static

package cuda_test

import (
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/cuda"
	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/vec"
)

func TestWhatIsMissingIsAnErrorAndNoFallback(t *testing.T) {
	gpu := standin.Use(t)
	start := func() error {
		_, err := quasigrad.Compile(models.Flow{}.Loss, quasigrad.WithBackend(quasigrad.CUDA))
		return err
	}
	for want, machine := range map[string]standin.Machine{
		"sees no GPU":                        {DriverVersion: 13000},
		"supports only CUDA 11.8":            {GPUs: 1, DriverVersion: 11080, Arch: 86, Capacity: 1 << 20},
		"too little free memory":             {GPUs: 1, DriverVersion: 13000, Arch: 86},
		"pip install nvidia-cuda-nvrtc-cu12": {GPUs: 1, DriverVersion: 12040, Arch: 86, Capacity: 1 << 20},
		"NVRTC is missing (libnvrtc.so.12)":  {GPUs: 1, DriverVersion: 13000, Arch: 70, Capacity: 1 << 20},
	} {
		gpu.Become(machine)
		assert.ErrorContains(t, start(), want)
	}

	gpu.Become(standin.Machine{GPUs: 1, DriverVersion: 13000, Arch: 86, Capacity: 1 << 20})
	folder := t.TempDir()
	t.Setenv(api.Variable, folder)
	for _, name := range []string{"libcuda.so.1", "libnvrtc.so.13"} {
		require.NoError(t, os.Symlink(filepath.Join(gpu.Folder, name), filepath.Join(folder, name)))
	}
	assert.ErrorContains(t, start(), "cuBLAS is missing")
	require.NoError(t, os.Symlink(filepath.Join(standin.Wheels(t), "nvidia/cu13/lib/libnvrtc.so.13"), filepath.Join(folder, "libcublas.so.13")))
	assert.ErrorContains(t, start(), "it has no cublasCreate_v2")
}

func sineSum(length int) *ir.Func {
	g := &ir.Graph{}
	x := g.Param(ir.Shape{length})
	return &ir.Func{Params: []*ir.Node{x}, Results: []*ir.Node{g.Sum(g.Apply(scalar.Sin, x))}}
}

func requireWorks(t *testing.T, device *cuda.Device, length int) {
	t.Helper()
	f := sineSum(length)
	program, err := device.Compile(f, double)
	require.NoError(t, err)
	requireSameResults(t, program, f, randomArguments(f))
}

func TestAGPUNewerThanNVRTCGetsPTX(t *testing.T) {
	standin.Use(t).Become(standin.Machine{GPUs: 1, DriverVersion: 14000, Arch: 130, Capacity: 1 << 20})
	device, err := cuda.Default()
	require.NoError(t, err)
	requireWorks(t, device, 5)
	require.NoError(t, device.Close())
}

func TestMemoryIsRefusedClearlyAndReclaimed(t *testing.T) {
	gpu, device := open(t)
	gpu.Become(standin.Machine{GPUs: 1, DriverVersion: 13000, Arch: 86, Capacity: 1 << 20})
	_, err := run(device.Compile, sineSum(1<<18), make([]float64, 1<<18))
	assert.ErrorContains(t, err, "too little memory: the model needs another 2.0 MiB, and 1.0 of 1.0 MiB are free")
	for range 4 { // each takes more than half
		requireWorks(t, device, 80_000)
	}
	assert.Eventually(t, func() bool {
		runtime.GC()
		return gpu.State().Allocations == 0 && gpu.State().Modules == 0
	}, 20e9, 1e7, "programs that are dropped free what they hold")
}

type mystery struct{}

func (mystery) Name() string                                      { return "mystery" }
func (mystery) Do([]*vec.Vector, *vec.Vector) error               { return nil }
func (mystery) Pullback(*ir.Graph, *ir.Node, *ir.Node) []*ir.Node { return nil }

func TestAForeignOperationIsNamed(t *testing.T) {
	_, device := open(t)
	g := &ir.Graph{}
	x := g.Param(ir.Shape{3})
	_, err := device.Compile(&ir.Func{Params: []*ir.Node{x}, Results: []*ir.Node{g.Call(mystery{}, x.Shape, x)}}, double)
	assert.ErrorContains(t, err, "the operation mystery is Go code, which cannot run on a GPU")
}

func TestBadIndicesAndVectorsAreRefused(t *testing.T) {
	_, device := open(t)
	g := &ir.Graph{}
	x, indices := g.Param(ir.Shape{2, 3}), g.Param(ir.Shape{2})
	for _, result := range []*ir.Node{g.Gather(x, indices), g.Scatter(x, indices, 2)} {
		f := &ir.Func{Params: []*ir.Node{x, indices}, Results: []*ir.Node{result}}
		program, err := device.Compile(f, double)
		require.NoError(t, err)
		args := randomArguments(f)
		for _, bad := range []float64{2, -1, 0.5, 1e30} {
			_, err = call(program, f, args[0], []float64{1, bad})
			assert.ErrorContains(t, err, "must be a whole number from 0 to 1")
		}
		requireSameResults(t, program, f, [][]float64{args[0], {1, 1}})
		_, err = call(program, f, args[0], []float64{1})
		assert.ErrorContains(t, err, "input 2 must be a vector of 2 elements")
	}
}

func TestKernelsAreCachedOnDisk(t *testing.T) {
	gpu := standin.Use(t)
	compilations := func() int64 {
		before := gpu.State().Compilations
		device, err := cuda.Default()
		require.NoError(t, err)
		requireWorks(t, device, 5)
		require.NoError(t, device.Close())
		return gpu.State().Compilations - before
	}
	assert.EqualValues(t, 1, compilations())
	assert.Zero(t, compilations())

	files, _ := filepath.Glob(filepath.Join(os.Getenv("XDG_CACHE_HOME"), "quasigrad", "kernels", "*"))
	require.Len(t, files, 1)
	require.NoError(t, os.Truncate(files[0], 100))
	assert.EqualValues(t, 1, compilations(), "a damaged file is a miss")

	gpu.Become(standin.Machine{GPUs: 1, DriverVersion: 13000, Arch: 90, Capacity: 1 << 20})
	assert.EqualValues(t, 1, compilations(), "another GPU has its own")
	t.Setenv("XDG_CACHE_HOME", files[0])
	assert.EqualValues(t, 1, compilations(), "a cache that cannot be written does no harm")
}

func TestConcurrentProgramsEachHaveTheContext(t *testing.T) {
	_, device := open(t)
	f := sineSum(5)
	var group sync.WaitGroup
	for range 8 {
		program, err := device.Compile(f, double)
		require.NoError(t, err)
		group.Go(func() {
			for range 50 {
				runtime.Gosched()
				got, err := call(program, f, []float64{0, 0, 0, 0, 0})
				assert.NoError(t, err)
				assert.Zero(t, got[0][0])
			}
		})
	}
	group.Wait()
}
