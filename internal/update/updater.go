package update

import (
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/vec"
)

// Updater is a rule bound to its vectors. It is the only place where an update touches their elements.
type Updater interface {
	// Apply updates θ and the moments once. It allocates nothing.
	Apply(scalars []float64)
}

// Binder is a mirror.Mirror whose device runs updates.
type Binder interface {
	// Bind is given the vectors of [Bind], of which the first is its own. It returns nil if another
	// one cannot be on its device.
	Bind(rule Rule, vectors []*vec.Vector) Updater
}

// Bind compiles a rule for θ, the gradient and the rule's moments, in that order. It runs where θ lives.
func Bind(rule Rule, threads int, vectors ...*vec.Vector) Updater {
	if device, ok := mirror.Of(vectors[0]).(Binder); ok {
		if updater := device.Bind(rule, vectors); updater != nil {
			return updater
		}
	}
	if vectors[0].Float32s() != nil {
		return bind(rule, threads, vectors, (*vec.Vector).Float32s)
	}
	return bind(rule, threads, vectors, (*vec.Vector).Float64s)
}

type host[T simd.Float] struct {
	kernel  *lanes.Kernel[T]
	scalars []T
	bases   []*T
}

func bind[T simd.Float](rule Rule, threads int, vectors []*vec.Vector, elements func(*vec.Vector) []T) Updater {
	program := rule.Program(vectors[0].Len(), vectors[0].Float32s() != nil)
	h := &host[T]{kernel: lanes.Compile[T](threads, program)[0], scalars: make([]T, rule.Scalars)}
	h.bases = append(h.bases, &h.scalars[0])
	for _, v := range vectors {
		h.bases = append(h.bases, &elements(v)[0])
	}
	return h
}

func (h *host[T]) Apply(scalars []float64) {
	for i := range h.scalars {
		h.scalars[i] = T(scalars[i])
	}
	h.kernel.Run(h.bases)
}
