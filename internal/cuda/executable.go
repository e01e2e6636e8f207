package cuda

import (
	"cmp"
	"math"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/codegen"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/vec"
)

// executable is generated code that is loaded on a device. Its methods run inside [Device.do].
type executable struct {
	*Device
	code    *codegen.Program
	owner   *owner
	size    int // of an element
	kernels []api.Function
	bases   table
	scalars []float64
}

// table has the addresses of the shared bases, and then of a plan's own.
type table []api.Pointer

func (t table) at(base int) *api.Pointer { return &t[codegen.Shared+base] }

func elementSize(single bool) int {
	if single {
		return 4
	}
	return 8
}

// zeros returns a host vector of the executable's type, and its memory.
func (e *executable) zeros(length int) (*vec.Vector, []byte) {
	if e.size == 4 {
		numbers := make([]float32, length)
		return vec.Of(numbers), bytesOf(numbers)
	}
	numbers := make([]float64, length)
	return vec.Of(numbers), bytesOf(numbers)
}

// build compiles a plan, and sets all its bases but the inputs and outputs.
func (d *Device) build(p *plan.Plan, single bool, scalars int) (*executable, error) {
	code, err := codegen.Generate(p, single, scalars)
	if err != nil {
		return nil, err
	}
	e := &executable{
		Device: d, code: code, owner: d.newOwner(), size: elementSize(single),
		bases: make(table, codegen.Shared+p.Bases()), scalars: make([]float64, max(scalars, 1)),
	}
	for base, length := range map[int]int{0: p.Arena, codegen.Constants: code.ConstantsSize, codegen.Scratch: code.ScratchSize, codegen.Faults: len(code.Faults)} {
		if *e.bases.at(base), err = d.allocate(e.owner, length*e.size); err != nil {
			return nil, err
		}
	}
	to := *e.bases.at(codegen.Constants)
	for _, constant := range code.Constants {
		converted, memory := e.zeros(constant.Len())
		converted.Copy(constant)
		if err := d.upload(to, memory); err != nil {
			return nil, err
		}
		to += api.Pointer(len(memory))
	}
	if e.kernels, err = d.load(e.owner, code.Source, code.Kernels); err != nil {
		return nil, err
	}
	return e, e.clearFaults()
}

// buildKernel compiles one fused program, whose base 0 is its scalars and whose other bases are arrays.
func (d *Device) buildKernel(program *lanes.Program, single bool, scalars, arrays int) (*executable, error) {
	return d.build(&plan.Plan{Steps: []plan.Step{&plan.Kernel{Program: *program}}, Inputs: make([]int, arrays)}, single, scalars)
}

func (e *executable) address(t table, span plan.Span) api.Pointer {
	return *t.at(span.Base) + api.Pointer(span.Offset*e.size)
}

// run launches all the steps. It waits for them only if there are checks to read.
func (e *executable) run() error {
	err := e.steps(e.code.Steps, e.bases)
	if len(e.code.Faults) == 0 {
		return err
	}
	return cmp.Or(e.fault(), err)
}

// read returns some numbers from the device.
func (e *executable) read(from api.Pointer, count int) (*vec.Vector, error) {
	numbers, memory := e.zeros(count)
	return numbers, e.download(memory, from)
}

// fault returns the error of the first check that failed.
func (e *executable) fault() error {
	values, err := e.read(*e.bases.at(codegen.Faults), len(e.code.Faults))
	if err != nil {
		return err
	}
	for i, describe := range e.code.Faults {
		if value := values.At(i); value != 0 {
			return cmp.Or(e.clearFaults(), describe(value))
		}
	}
	return nil
}

func (e *executable) clearFaults() error {
	return e.clear(*e.bases.at(codegen.Faults), len(e.code.Faults)*e.size)
}

func (e *executable) steps(steps []codegen.Step, t table) (err error) {
	for _, step := range steps {
		switch s := step.(type) {
		case *codegen.Launch:
			e.words = e.words[:0]
			for _, base := range s.Bases {
				e.words = append(e.words, uint64(*t.at(base)))
			}
			for _, x := range e.scalars {
				e.words = append(e.words, math.Float64bits(x))
			}
			err = e.launch(e.kernels[s.Kernel], s.Blocks)
		case *codegen.Product:
			if e.size == 4 {
				err = multiply(e, s, t, e.blas.Gemm32, e.blas.Batched32)
			} else {
				err = multiply(e, s, t, e.blas.Gemm64, e.blas.Batched64)
			}
		case *codegen.Loop:
			err = e.loop(s, t)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// launch starts a kernel whose one parameter is the device's words.
func (d *Device) launch(kernel api.Function, blocks int) error {
	parameter := unsafe.Pointer(&d.words[0])
	return d.driver.Check("launch a kernel", d.driver.Launch(kernel, uint32(blocks), 1, 1, codegen.Threads, 1, 1, 0, 0, &parameter, nil))
}

func multiply[T float32 | float64](e *executable, p *codegen.Product, t table, one api.Gemm[T], many api.BatchedGemm[T]) error {
	alpha, beta := T(1), T(0)
	if p.Accumulate {
		beta = 1
	}
	op := func(m codegen.Matrix) api.Operation {
		if m.Transposed {
			return api.Transpose
		}
		return api.NoTranspose
	}
	a, b, c := api.Array[T](e.address(t, p.A.Span)), api.Array[T](e.address(t, p.B.Span)), api.Array[T](e.address(t, p.C.Span))
	m, n, k, lda, ldb, ldc := int32(p.M), int32(p.N), int32(p.K), int32(p.A.Leading), int32(p.B.Leading), int32(p.C.Leading)
	if p.Batch == 1 {
		return e.blas.Check("multiply matrices", one(e.handle, op(p.A), op(p.B), m, n, k, &alpha, a, lda, b, ldb, &beta, c, ldc))
	}
	return e.blas.Check("multiply matrices", many(e.handle, op(p.A), op(p.B), m, n, k, &alpha,
		a, lda, int64(p.A.Batch), b, ldb, int64(p.B.Batch), &beta, c, ldc, int64(p.C.Batch), int32(p.Batch)))
}
