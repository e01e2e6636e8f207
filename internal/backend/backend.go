// Package backend is what the compiled forms of a function have in common.
package backend

import (
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/vec"
)

// Program is a compiled function. One goroutine uses it at a time.
type Program interface {
	// Run computes the outputs from the inputs, which it leaves untouched. All are flat, row-major
	// and of the program's element type, and no output shares memory with an input.
	Run(inputs, outputs []*vec.Vector) error
}

// Options are the settings of a compilation.
type Options struct {
	Dtype   tensor.Dtype
	Threads int // at least 1
	// Lanes is the length of the sample axis where that axis is the innermost one, and otherwise 0.
	Lanes int
	// MemoryLimit is the most bytes that the program's values may need; 0 means DefaultMemoryLimit.
	MemoryLimit int64
}

// DefaultMemoryLimit is 8 GiB.
const DefaultMemoryLimit = 8 << 30
