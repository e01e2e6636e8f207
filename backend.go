package quasigrad

import (
	"fmt"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/cuda"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/vec"
)

// Backend is where a model runs.
type Backend string

const (
	// CPU compiles the model to fused vector kernels.
	CPU Backend = "cpu"
	// CUDA compiles the model for the first NVIDIA GPU, and is an error where there is none. It has
	// been tested with NVIDIA's compiler and a stand-in for the driver, but not yet on a GPU.
	CUDA Backend = "cuda"
	// Tape runs the model on Gorgonia's own TapeMachine, as a slow cross-check.
	Tape Backend = "tape"
)

// adopter returns what keeps a vector on the backend's device, or nil if it has none.
func (b Backend) adopter() func(*vec.Vector) {
	if b == CUDA {
		if device, err := cuda.Default(); err == nil { // compiler reports the error
			return device.Adopt
		}
	}
	return nil
}

// compiler returns the backend's compiler, which is nil for the tape.
func (b Backend) compiler() (func(*ir.Func, backend.Options) (backend.Program, error), error) {
	switch b {
	case CPU:
		return cpu.Compile, nil
	case CUDA:
		device, err := cuda.Default()
		if err != nil {
			return nil, err
		}
		return device.Compile, nil
	case Tape:
		return nil, nil
	}
	return nil, fmt.Errorf("no backend is named %q: use one of %s, %s, %s", string(b), CPU, CUDA, Tape)
}
