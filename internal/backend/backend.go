// Package backend is what the compiled forms of a function have in common.
package backend

import (
	"cmp"
	"errors"
	"fmt"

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

// ErrTooLarge marks a program that is refused for its size.
var ErrTooLarge = errors.New("over the memory limit")

// CheckMemory refuses a program that needs more elements than fit in the limit.
func (o Options) CheckMemory(elements float64) error {
	const mebibyte = 1 << 20
	bytes, limit := elements*float64(o.Dtype.Size()), float64(cmp.Or(o.MemoryLimit, DefaultMemoryLimit))
	if bytes > limit {
		return fmt.Errorf("the model needs at least %.1f MiB, %w of %.1f MiB; use a smaller batch or fewer samples, "+
			"let long loops recompute, or raise the limit", bytes/mebibyte, ErrTooLarge, limit/mebibyte)
	}
	return nil
}
