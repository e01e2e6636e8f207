// Package api loads NVIDIA's driver, NVRTC and cuBLAS at run time, and binds their functions.
//
// Each field's tag is its symbol. A test checks the symbols, the types and the constants against
// NVIDIA's headers.
package api

import (
	"fmt"
	"unsafe"
)

// The C types, by their names in the headers.
type (
	Result        int32   // CUresult
	Device        int32   // CUdevice
	Attribute     int32   // CUdevice_attribute
	Pointer       uint64  // CUdeviceptr
	Context       uintptr // CUcontext
	Module        uintptr // CUmodule
	Function      uintptr // CUfunction
	Stream        uintptr // CUstream
	Size          uint64  // size_t
	CompileResult int32   // nvrtcResult
	Program       uintptr // nvrtcProgram
	Status        int32   // cublasStatus_t
	Handle        uintptr // cublasHandle_t
	Operation     int32   // cublasOperation_t

	// Array is a T* that points to device memory.
	Array[T float32 | float64] uint64
)

// The constants. Success is 0 in all three libraries.
const (
	OutOfMemory Result    = 2
	NoDevice    Result    = 100
	Major       Attribute = 75
	Minor       Attribute = 76
	AllocFailed Status    = 3
	NoTranspose Operation = 0
	Transpose   Operation = 1
)

// Driver is the CUDA driver.
type Driver struct {
	Path string

	Init           func(flags uint32) Result                         `c:"cuInit"`
	Version        func(*int32) Result                               `c:"cuDriverGetVersion"`
	ErrorName      func(Result, **byte) Result                       `c:"cuGetErrorName"`
	ErrorString    func(Result, **byte) Result                       `c:"cuGetErrorString"`
	DeviceCount    func(*int32) Result                               `c:"cuDeviceGetCount"`
	Device         func(device *Device, ordinal int32) Result        `c:"cuDeviceGet"`
	DeviceName     func(name *byte, length int32, d Device) Result   `c:"cuDeviceGetName"`
	Attribute      func(*int32, Attribute, Device) Result            `c:"cuDeviceGetAttribute"`
	RetainContext  func(*Context, Device) Result                     `c:"cuDevicePrimaryCtxRetain"`
	ReleaseContext func(Device) Result                               `c:"cuDevicePrimaryCtxRelease_v2"`
	PushContext    func(Context) Result                              `c:"cuCtxPushCurrent_v2"`
	PopContext     func(*Context) Result                             `c:"cuCtxPopCurrent_v2"`
	Synchronize    func() Result                                     `c:"cuCtxSynchronize"`
	MemoryInfo     func(free, total *Size) Result                    `c:"cuMemGetInfo_v2"`
	Allocate       func(*Pointer, Size) Result                       `c:"cuMemAlloc_v2"`
	Free           func(Pointer) Result                              `c:"cuMemFree_v2"`
	Upload         func(Pointer, unsafe.Pointer, Size) Result        `c:"cuMemcpyHtoD_v2"`
	Download       func(unsafe.Pointer, Pointer, Size) Result        `c:"cuMemcpyDtoH_v2"`
	Copy           func(to, from Pointer, bytes Size) Result         `c:"cuMemcpyDtoD_v2"`
	Fill           func(to Pointer, word uint32, words Size) Result  `c:"cuMemsetD32_v2"`
	LoadModule     func(module *Module, image unsafe.Pointer) Result `c:"cuModuleLoadData"`
	UnloadModule   func(Module) Result                               `c:"cuModuleUnload"`
	Function       func(f *Function, m Module, name string) Result   `c:"cuModuleGetFunction"`

	Launch func(f Function, gridX, gridY, gridZ, blockX, blockY, blockZ, sharedBytes uint32,
		stream Stream, params, extra *unsafe.Pointer) Result `c:"cuLaunchKernel"`
}

// Compiler is NVRTC.
type Compiler struct {
	Path string

	Version     func(major, minor *int32) CompileResult `c:"nvrtcVersion"`
	ErrorString func(CompileResult) string              `c:"nvrtcGetErrorString"`
	ArchCount   func(*int32) CompileResult              `c:"nvrtcGetNumSupportedArchs"`
	Archs       func(*int32) CompileResult              `c:"nvrtcGetSupportedArchs"`
	LogSize     func(Program, *Size) CompileResult      `c:"nvrtcGetProgramLogSize"`
	Log         func(Program, *byte) CompileResult      `c:"nvrtcGetProgramLog"`
	BinarySize  func(Program, *Size) CompileResult      `c:"nvrtcGetCUBINSize"`
	Binary      func(Program, *byte) CompileResult      `c:"nvrtcGetCUBIN"`
	PTXSize     func(Program, *Size) CompileResult      `c:"nvrtcGetPTXSize"`
	PTX         func(Program, *byte) CompileResult      `c:"nvrtcGetPTX"`
	Destroy     func(*Program) CompileResult            `c:"nvrtcDestroyProgram"`

	Create  func(p *Program, source, name string, headers int32, texts, names **byte) CompileResult `c:"nvrtcCreateProgram"`
	Compile func(p Program, count int32, options **byte) CompileResult                              `c:"nvrtcCompileProgram"`
}

// Gemm is C = α·op(A)·op(B) + β·C for column-major matrices.
type Gemm[T float32 | float64] func(h Handle, opA, opB Operation, m, n, k int32, alpha *T,
	a Array[T], lda int32, b Array[T], ldb int32, beta *T, c Array[T], ldc int32) Status

// BatchedGemm is [Gemm] for evenly spaced matrices.
type BatchedGemm[T float32 | float64] func(h Handle, opA, opB Operation, m, n, k int32, alpha *T,
	a Array[T], lda int32, strideA int64, b Array[T], ldb int32, strideB int64,
	beta *T, c Array[T], ldc int32, strideC int64, count int32) Status

// BLAS is cuBLAS.
type BLAS struct {
	Path string

	Create       func(*Handle) Status        `c:"cublasCreate_v2"`
	Destroy      func(Handle) Status         `c:"cublasDestroy_v2"`
	Version      func(Handle, *int32) Status `c:"cublasGetVersion_v2"`
	StatusString func(Status) string         `c:"cublasGetStatusString"`
	Gemm32       Gemm[float32]               `c:"cublasSgemm_v2"`
	Gemm64       Gemm[float64]               `c:"cublasDgemm_v2"`
	Batched32    BatchedGemm[float32]        `c:"cublasSgemmStridedBatched"`
	Batched64    BatchedGemm[float64]        `c:"cublasDgemmStridedBatched"`
}

// Check returns the error of a failed attempt to do something, or nil.
func (d *Driver) Check(attempt string, result Result) error {
	if result == 0 {
		return nil
	}
	var name, text *byte
	if d.ErrorName(result, &name) != 0 || d.ErrorString(result, &text) != 0 {
		return fmt.Errorf("CUDA could not %s: error %d", attempt, result)
	}
	return fmt.Errorf("CUDA could not %s: %s (%s)", attempt, goString(text), goString(name))
}

// Check returns the error of a failed attempt to do something, or nil.
func (b *BLAS) Check(attempt string, status Status) error {
	switch status {
	case 0:
		return nil
	case AllocFailed:
		return fmt.Errorf("cuBLAS could not %s: the GPU has too little free memory; stop other programs that use it", attempt)
	}
	return fmt.Errorf("cuBLAS could not %s: %s", attempt, b.StatusString(status))
}

func goString(text *byte) string {
	length := 0
	for *(*byte)(unsafe.Add(unsafe.Pointer(text), length)) != 0 {
		length++
	}
	return string(unsafe.Slice(text, length))
}
