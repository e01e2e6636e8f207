package quasigrad

import (
	"fmt"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// Backend is where a model runs.
type Backend string

const (
	// CPU compiles the model to fused vector kernels.
	CPU Backend = "cpu"
	// Tape runs the model on Gorgonia's own TapeMachine, as a slow cross-check.
	Tape Backend = "tape"
)

// compiler returns the backend's compiler, which is nil for the tape.
func (b Backend) compiler() (func(*ir.Func, backend.Options) (backend.Program, error), error) {
	switch b {
	case CPU:
		return cpu.Compile, nil
	case Tape:
		return nil, nil
	}
	return nil, fmt.Errorf("no backend is named %q: use one of %s, %s", string(b), CPU, Tape)
}
