// Package reference evaluates IR one node at a time, with no compiler. It runs our operations on
// Gorgonia's own machines, and is the independent check on the compiled backends.
package reference

import (
	"errors"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// Eval returns f's results for the arguments, which it leaves untouched. All are flat and row-major.
func Eval[T simd.Float](f *ir.Func, args [][]T) ([][]T, error) {
	return nil, errors.New("no evaluator")
}
