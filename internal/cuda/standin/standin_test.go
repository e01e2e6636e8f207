//go:build linux && (amd64 || arm64) && !static

package standin_test

import (
	"runtime"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
)

const source = `// sm_86
#define THREADS 64
struct P { float* x; long long at; };
extern "C" __global__ void kernel0(P p) { p.x[p.at] = 1; }
extern "C" __global__ void kernel1(P p) { if (threadIdx.x < p.at) __syncthreads(); }
extern "C" __global__ void kernel2(P p) {
  __shared__ float cells[4];
  cells[threadIdx.x] = 0;
  __syncthreads();
  cells[threadIdx.x] = threadIdx.x + 1;
  if (p.at) __syncthreads();
  p.x[threadIdx.x] = cells[3 - threadIdx.x];
}
` + "\x00"

// The tests of the backend mean something only if the stand-in refuses what a GPU would.
func TestTheStandInIsStrict(t *testing.T) {
	gpu := standin.Use(t)
	driver, err := api.DefaultSearch().Driver()
	require.NoError(t, err)
	blas, err := api.DefaultSearch().BLAS(13)
	require.NoError(t, err)
	refused := func(want string, status int32) {
		t.Helper()
		assert.NotZero(t, status)
		assert.Contains(t, gpu.Complaints(), want)
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var context api.Context
	var module api.Module
	var handle api.Handle
	var x api.Pointer
	require.Zero(t, driver.Init(0)|driver.RetainContext(&context, 0))
	refused("no current context", int32(driver.Allocate(&x, 16)))
	require.Zero(t, driver.PushContext(context)|driver.Allocate(&x, 16)|driver.LoadModule(&module, unsafe.Pointer(&[]byte(source)[0])))
	require.Zero(t, blas.Create(&handle))
	assert.Equal(t, standin.Live{Allocations: 1, Allocated: 16, Modules: 1, Handles: 1, Contexts: 1}, gpu.State().Live)
	elsewhere := make(chan api.Result)
	go func() { elsewhere <- driver.Synchronize() }()
	refused("no current context", int32(<-elsewhere))

	launch := func(name string, blocks, threads uint32, at int64) int32 {
		var kernel api.Function
		require.Zero(t, driver.Function(&kernel, module, name))
		parameter := unsafe.Pointer(&[2]int64{int64(x), at})
		return int32(driver.Launch(kernel, blocks, 1, 1, threads, 1, 1, 0, 0, &parameter, nil))
	}
	assert.Zero(t, launch("kernel0", 2, 64, 3))
	for _, at := range []int64{4, -1, -5000} {
		refused("out of bounds", launch("kernel0", 1, 1, at))
	}
	refused("over a limit", launch("kernel0", 1, 65, 0))
	refused("over a limit", launch("kernel0", 0, 1, 0))
	refused("same barrier", launch("kernel1", 1, 64, 32))
	var host [5]float32
	for barrier := range int64(2) {
		require.Zero(t, launch("kernel2", 1, 4, barrier))
		require.Zero(t, driver.Download(unsafe.Pointer(&host), x, 16))
		assert.Equal(t, barrier == 1, host == [5]float32{4, 3, 2, 1})
	}
	refused("out of bounds", int32(driver.Download(unsafe.Pointer(&host), x, 20)))

	// A is the row (4, 3), and B the row (2): C = Aᵀ·B takes A's leading dimension of 1.
	one, zero, start := float32(1), float32(0), api.Array[float32](x)
	gemm := func(op api.Operation, ldc int32, c api.Array[float32]) int32 {
		return int32(blas.Gemm32(handle, op, api.NoTranspose, 2, 1, 1, &one, start, 1, start+8, 1, &zero, c, ldc))
	}
	refused("leading dimension", gemm(api.NoTranspose, 2, start+8))
	refused("leading dimension", gemm(api.Transpose, 1, start+8))
	refused("out of bounds", gemm(api.Transpose, 2, start+12))
	assert.Zero(t, gemm(api.Transpose, 2, start))

	require.Zero(t, blas.Destroy(handle))
	require.Zero(t, driver.Free(x)|driver.UnloadModule(module))
	refused("not allocated", int32(driver.Free(x)))
	require.Zero(t, driver.PopContext(&context)|driver.ReleaseContext(0))
}
