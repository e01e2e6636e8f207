// Package cpu executes plans with vector kernels, on all cores.
package cpu

import (
	"cmp"
	"unsafe"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/pages"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/vec"
)

// Compile compiles a function. Its results do not depend on the number of threads.
func Compile(f *ir.Func, options backend.Options) (backend.Program, error) {
	if err := cmp.Or(simd.Err(), lanes.Err()); err != nil {
		return nil, err
	}
	p, err := plan.New(f, options)
	if err != nil {
		return nil, err
	}
	if options.Dtype == tensor.Float32 {
		return newProgram[float32](p, options.Threads), nil
	}
	return newProgram[float64](p, options.Threads), nil
}

type program[T simd.Float] struct {
	*sequence[T]
	plan *plan.Plan
}

func newProgram[T simd.Float](p *plan.Plan, threads int) *program[T] {
	const cacheLine = 64
	s := newSequence[T](p, threads)
	arena := pages.Make[T](p.Arena + cacheLine)
	s.bases[0] = &arena[-uintptr(unsafe.Pointer(&arena[0]))%cacheLine/unsafe.Sizeof(arena[0])]
	return &program[T]{s, p}
}

func (p *program[T]) Run(inputs, outputs []*vec.Vector) error {
	if err := p.plan.Check(inputs, outputs, unsafe.Sizeof(*p.bases[0]) == 4); err != nil {
		return err
	}
	for i, input := range inputs {
		p.bases[1+i] = &elements[T](input)[0]
	}
	for i, output := range outputs {
		p.bases[1+len(inputs)+i] = &elements[T](output)[0]
	}
	return p.run()
}

// elements returns a vector's own elements, or nil if they have the other type.
func elements[T simd.Float](v *vec.Vector) (own []T) {
	switch own := any(&own).(type) {
	case *[]float32:
		*own = v.Float32s()
	case *[]float64:
		*own = v.Float64s()
	}
	return own
}

// sequence is a plan's steps, and the table of bases that they address memory from.
type sequence[T simd.Float] struct {
	steps []step[T]
	bases table[T]
}

type step[T simd.Float] interface {
	run(bases table[T]) error
}

func newSequence[T simd.Float](p *plan.Plan, threads int) *sequence[T] {
	s := &sequence[T]{bases: make(table[T], p.Bases())}
	for i, constant := range p.Constants {
		own := elements[T](constant)
		if own == nil {
			own = make([]T, constant.Len())
			vec.Of(own).Copy(constant)
		}
		s.bases[len(s.bases)-len(p.Constants)+i] = &own[0]
	}
	var programs []*lanes.Program
	for _, planned := range p.Steps {
		if k, ok := planned.(*plan.Kernel); ok {
			programs = append(programs, &k.Program)
		}
	}
	kernels := lanes.Compile[T](threads, programs...)
	for _, planned := range p.Steps {
		if _, ok := planned.(*plan.Kernel); ok {
			s.steps, kernels = append(s.steps, kernel[T]{kernels[0]}), kernels[1:]
		} else {
			s.steps = append(s.steps, newStep[T](planned, threads))
		}
	}
	return s
}

func newStep[T simd.Float](planned plan.Step, threads int) step[T] {
	switch s := planned.(type) {
	case *plan.MatMul:
		return &matMul[T]{s, gemm.New[T](s.Spec, threads)}
	case *plan.Index:
		return &index[T]{Index: s, threads: threads}
	case *plan.Loop:
		return newLoop[T](s, threads)
	}
	return call[T]{planned.(*plan.Call)}
}

func (s *sequence[T]) run() error {
	for _, step := range s.steps {
		if err := step.run(s.bases); err != nil {
			return err
		}
	}
	return nil
}

// table holds the first element of each base.
type table[T simd.Float] []*T

func (t table[T]) start(span plan.Span) *T { return advance(t[span.Base], span.Offset) }

func (t table[T]) slice(span plan.Span) []T { return unsafe.Slice(t.start(span), span.Size) }

func advance[T simd.Float](p *T, count int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(p), count*int(unsafe.Sizeof(*p))))
}

type kernel[T simd.Float] struct{ compiled *lanes.Kernel[T] }

func (k kernel[T]) run(bases table[T]) error {
	k.compiled.Run(bases)
	return nil
}

type matMul[T simd.Float] struct {
	*plan.MatMul
	product *gemm.Product[T]
}

func (m *matMul[T]) run(bases table[T]) error {
	m.product.Run(bases.start(m.A), bases.start(m.B), bases.start(m.C))
	return nil
}

type call[T simd.Float] struct{ *plan.Call }

func (c call[T]) run(bases table[T]) error {
	args := make([]*vec.Vector, len(c.Args))
	for i, arg := range c.Args {
		args[i] = vec.Of(bases.slice(arg))
	}
	return c.Foreign.Do(args, vec.Of(bases.slice(c.Out)))
}
