//go:build linux && (amd64 || arm64) && !static

package api_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/standin"
)

func TestAMissingOrBrokenLibraryIsNamed(t *testing.T) {
	folder := t.TempDir()
	_, err := api.Below(folder).Compiler(12)
	assert.ErrorContains(t, err, "NVRTC is missing (libnvrtc.so.12)")
	assert.ErrorContains(t, err, "pip install nvidia-cuda-nvrtc-cu12")

	broken := filepath.Join(folder, "libcublas.so.12")
	require.NoError(t, os.WriteFile(broken, []byte("<html>not found</html>"), 0o600))
	_, err = api.Below(folder).BLAS(13, 12)
	assert.ErrorContains(t, err, broken+" cannot be used")
}

func TestNoDriverIsSaidPlainly(t *testing.T) {
	_, err := api.Below(t.TempDir()).Driver()
	if err == nil {
		t.Skip("this machine has a driver")
	}
	assert.ErrorContains(t, err, "no NVIDIA driver is installed")
}

func TestWheelsAreFoundInAVirtualEnvironment(t *testing.T) {
	wheels, environment := standin.Wheels(t), filepath.Join(t.TempDir(), "my [env]")
	require.NoError(t, os.MkdirAll(filepath.Join(environment, "lib", "python3.12"), 0o700))
	require.NoError(t, os.Symlink(wheels, filepath.Join(environment, "lib", "python3.12", "site-packages")))
	for _, name := range []string{api.Variable, "CUDA_HOME", "CUDA_PATH"} {
		t.Setenv(name, "")
	}
	t.Setenv("VIRTUAL_ENV", environment)
	for major, release := range map[int]string{12: "12.9", 13: "13.0"} {
		compiler, err := api.DefaultSearch().Compiler(major)
		require.NoError(t, err)
		assert.Equal(t, release, compiler.Release())
		assert.Contains(t, compiler.Path, environment)
	}
}

func TestTargetsOfTheRealCompiler(t *testing.T) {
	compiler, err := api.Below(standin.Wheels(t)).Compiler(13)
	require.NoError(t, err)
	_, err = compiler.Target(61)
	assert.ErrorContains(t, err, "no longer compiles for compute capability 6.1")

	for arch, start := range map[int]string{86: "\x7fELF", 990: "//"} {
		target, err := compiler.Target(arch)
		require.NoError(t, err)
		assert.Equal(t, arch == 990, target.PTX)
		image, err := compiler.Build(`extern "C" __global__ void nothing() {}`, target)
		require.NoError(t, err)
		assert.Equal(t, start, string(image[:len(start)]))
		assert.True(t, !target.PTX || image[len(image)-1] == 0, "PTX ends with a NUL")
	}
	_, err = compiler.Build("__global__ void f() {\nint unused;\n}\n__device__ int x = unknown;", api.Target{Arch: 86})
	assert.ErrorContains(t, err, `"unknown" is undefined`)
}
