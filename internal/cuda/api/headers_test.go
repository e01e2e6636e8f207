//go:build linux && (amd64 || arm64) && !static

package api_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
)

// cTypes has a value of each Go type, by the C type that it stands for.
var cTypes = map[any]string{
	byte(0): "char", int32(0): "int", uint32(0): "unsigned", int64(0): "long long", float32(0): "float", float64(0): "double",
	"": "char*", unsafe.Pointer(nil): "void*", api.Size(0): "size_t", api.Array[float32](0): "float*", api.Array[float64](0): "double*",
	api.Result(0): "CUresult", api.Device(0): "CUdevice", api.Attribute(0): "CUdevice_attribute", api.Pointer(0): "CUdeviceptr",
	api.Context(0): "CUcontext", api.Module(0): "CUmodule", api.Function(0): "CUfunction", api.Stream(0): "CUstream",
	api.CompileResult(0): "nvrtcResult", api.Program(0): "nvrtcProgram",
	api.Status(0): "cublasStatus_t", api.Handle(0): "cublasHandle_t", api.Operation(0): "cublasOperation_t",
}

var driverConstants = map[string]any{
	"CUDA_SUCCESS": 0, "NVRTC_SUCCESS": 0, "CUDA_ERROR_OUT_OF_MEMORY": api.OutOfMemory, "CUDA_ERROR_NO_DEVICE": api.NoDevice,
	"CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR": api.Major, "CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR": api.Minor,
}

var blasConstants = map[string]any{
	"CUBLAS_STATUS_SUCCESS": 0, "CUBLAS_STATUS_ALLOC_FAILED": api.AllocFailed, "CUBLAS_OP_N": api.NoTranspose, "CUBLAS_OP_T": api.Transpose,
}

// preamble defines Plain, which takes every const out of a function's type, and NAME, which expands a macro.
const preamble = `
#include <string_view>
#include <type_traits>
template <class T> struct Plain { typedef T type; };
template <class T> struct Plain<const T> : Plain<T> {};
template <class T> struct Plain<T*> { typedef typename Plain<T>::type* type; };
template <class R, class... A> struct Plain<R(A...)> { typedef typename Plain<R>::type type(typename Plain<A>::type...); };
#define QUOTE(name) std::string_view(#name)
#define NAME(name) QUOTE(name)
`

// assertions returns C++ that compiles only if the bindings agree with the headers.
func assertions(constants map[string]any, libraries ...any) string {
	var code strings.Builder
	var name func(reflect.Type) string
	name = func(t reflect.Type) string {
		if t.Kind() == reflect.Pointer {
			return name(t.Elem()) + "*"
		}
		c := cTypes[reflect.Zero(t).Interface()]
		if t.Kind() != reflect.String {
			fmt.Fprintf(&code, "static_assert(sizeof(%s) == %d);\n", c, t.Size())
		}
		return c
	}
	for _, library := range libraries {
		for field := range reflect.TypeOf(library).Fields() {
			if field.Type.Kind() != reflect.Func {
				continue
			}
			symbol, args := field.Tag.Get("c"), []string{}
			for arg := range field.Type.Ins() {
				args = append(args, name(arg))
			}
			signature := fmt.Sprintf("%s(%s)", name(field.Type.Out(0)), strings.Join(args, ", "))
			fmt.Fprintf(&code, "static_assert(std::is_same_v<Plain<decltype(%s)>::type, %s>, \"type of %[1]s\");\n", symbol, signature)
			// The headers map each name to its current version.
			fmt.Fprintf(&code, "static_assert(NAME(%s) == %q, \"version of %[2]s\");\n", regexp.MustCompile(`_v\d$`).ReplaceAllString(symbol, ""), symbol)
		}
	}
	for constant, value := range constants {
		fmt.Fprintf(&code, "static_assert(%s == %d, \"value of %[1]s\");\n", constant, value)
	}
	return code.String()
}

// check returns g++'s complaints about the code.
func check(t *testing.T, folders, headers []string, code string) string {
	t.Helper()
	compiler := exec.Command("g++", "-std=c++17", "-fsyntax-only", "-x", "c++", "-")
	for _, folder := range folders {
		compiler.Args = append(compiler.Args, "-isystem", filepath.Join(standin.Wheels(t), "nvidia", folder))
	}
	for _, header := range headers {
		compiler.Args = append(compiler.Args, "-include", header)
	}
	compiler.Stdin = strings.NewReader(preamble + code)
	output, err := compiler.CombinedOutput()
	if err != nil {
		return fmt.Sprintf("%v\n%s", err, output)
	}
	return ""
}

func TestBindingsAgreeWithTheHeaders(t *testing.T) {
	core := assertions(driverConstants, api.Driver{}, api.Compiler{})
	assert.Empty(t, check(t, []string{"cuda_runtime/include", "cuda_nvrtc/include"}, []string{"cuda.h", "nvrtc.h"}, core))
	assert.Empty(t, check(t, []string{"cu13/include", "cu13/include/cccl"}, []string{"cuda.h", "nvrtc.h", "cublas_v2.h"},
		core+assertions(blasConstants, api.BLAS{})))
}

func TestWrongBindingsAreCaught(t *testing.T) {
	var wrong struct {
		Narrow func(*api.Pointer, uint32) api.Result `c:"cuMemAlloc_v2"`
		Old    func(api.Pointer) api.Result          `c:"cuMemFree"`
	}
	complaints := check(t, []string{"cu13/include"}, []string{"cuda.h"}, assertions(map[string]any{"CUDA_ERROR_NO_DEVICE": 101}, wrong))
	for _, want := range []string{"type of cuMemAlloc_v2", "version of cuMemFree", "value of CUDA_ERROR_NO_DEVICE"} {
		assert.Contains(t, complaints, "failed: "+want)
	}
}

func TestEveryConstantIsChecked(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "api.go", nil, parser.SkipObjectResolution)
	require.NoError(t, err)
	declared := 3 // each library's success
	for _, declaration := range file.Decls {
		if group, ok := declaration.(*ast.GenDecl); ok && group.Tok == token.CONST {
			declared += len(group.Specs)
		}
	}
	assert.Equal(t, declared, len(driverConstants)+len(blasConstants))
}
