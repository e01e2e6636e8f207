//go:build linux && (amd64 || arm64) && !static

// Package standin gives tests a GPU that is not there: a library in C++ that plays the driver, NVRTC
// and cuBLAS. It compiles the generated source with g++, and runs it with blocks, threads and barriers.
package standin

import (
	"cmp"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/ebitengine/purego"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
)

// Variable names the folder that NVIDIA's wheels are unpacked in. The stand-in is built there too.
const Variable = "QUASIGRAD_TEST_CUDA"

//go:embed testdata
var sources embed.FS

// Wheels returns the folder of [Variable], or skips the test.
func Wheels(t testing.TB) string {
	t.Helper()
	folder := os.Getenv(Variable)
	if folder == "" {
		t.Skip("needs g++ and NVIDIA's wheels: run .ci/run cuda")
	}
	return folder
}

// Machine is what the stand-in pretends to be.
type Machine struct {
	GPUs, DriverVersion, Arch, Capacity int64
}

// State is the stand-in's settings and counters.
type State struct {
	Machine
	Uploaded, Downloaded, Launches, Products, Compilations int64 // so far
	Live
}

// Live counts what has been made and not yet freed.
type Live struct {
	Allocations, Allocated, Modules, Handles, Contexts int64
}

// GPU is the loaded stand-in.
type GPU struct {
	// Folder has it under the names of NVIDIA's libraries.
	Folder string
	// Complaints returns the misuses since it was last called, one a line.
	Complaints func() string
	exchange   func(old, replacement *State)
}

var loaded = sync.OnceValues(func() (*GPU, error) {
	folder, err := build(os.Getenv(Variable))
	if err != nil {
		return nil, err
	}
	library, err := purego.Dlopen(filepath.Join(folder, "libcuda.so.1"), purego.RTLD_NOW)
	if err != nil {
		return nil, err
	}
	g := &GPU{Folder: folder}
	purego.RegisterLibFunc(&g.Complaints, library, "standinComplaints")
	purego.RegisterLibFunc(&g.exchange, library, "standinExchange")
	return g, nil
})

// Use makes the stand-in the test's CUDA, with an empty kernel cache. The test fails if it misuses
// the stand-in, or leaves anything on it.
func Use(t *testing.T) *GPU {
	t.Helper()
	Wheels(t)
	g, err := loaded()
	require.NoError(t, err)
	t.Setenv(api.Variable, g.Folder)
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	g.Become(Machine{GPUs: 1, DriverVersion: 13000, Arch: 86, Capacity: 1 << 30})
	t.Cleanup(func() {
		require.Empty(t, g.Complaints())
		require.Zero(t, g.State().Live, "something leaked")
	})
	return g
}

// Become changes the machine.
func (g *GPU) Become(m Machine) { g.exchange(&State{}, &State{Machine: m}) }

// State returns the settings and counters.
func (g *GPU) State() (s State) {
	g.exchange(&s, nil)
	return s
}

// build compiles the stand-in once for each version of its source, and returns its folder.
func build(wheels string) (string, error) {
	files, _ := fs.Sub(sources, "testdata") // the name is valid
	names, _ := fs.Glob(files, "*")         // and so is the pattern
	hash := sha256.New()
	for _, name := range names {
		text, err := fs.ReadFile(files, name)
		if err != nil {
			return "", err
		}
		hash.Write(text)
	}
	folder := filepath.Join(wheels, "standin", fmt.Sprintf("%.8x", hash.Sum(nil)))
	if _, err := os.Stat(folder); err == nil {
		return folder, nil
	}
	draft := fmt.Sprint(folder, "-", os.Getpid())
	if err := os.CopyFS(draft, files); err != nil {
		return "", err
	}
	compiler := exec.Command("g++", "-std=c++20", "-O1", "-Wall", "-Werror", "-shared", "-fPIC", "-fcf-protection=none",
		"-isystem", filepath.Join(wheels, "nvidia/cu13/include"), "-isystem", filepath.Join(wheels, "nvidia/cu13/include/cccl"),
		fmt.Sprintf("-DFOLDER=%q", folder), "-o", "libcuda.so.1", "driver.cc", "libraries.cc", "memory.cc", "threads.cc")
	compiler.Dir = draft
	if output, err := compiler.CombinedOutput(); err != nil {
		return "", fmt.Errorf("g++ cannot build the stand-in: %w\n%s", err, output)
	}
	err := cmp.Or(os.Symlink("libcuda.so.1", filepath.Join(draft, "libnvrtc.so.13")), os.Symlink("libcuda.so.1", filepath.Join(draft, "libcublas.so.13")))
	if err == nil && os.Rename(draft, folder) != nil {
		err = os.RemoveAll(draft) // another process was first
	}
	return folder, err
}
