//go:build !unix

package vmathtest

import (
	"testing"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// Fenced returns n elements. On Unix, reading past them faults.
func Fenced[T simd.Float](_ *testing.T, n int) []T { return make([]T, n) }
