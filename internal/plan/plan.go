// Package plan turns an IR function into a list of steps over statically placed memory. Elementwise
// operations, broadcasts, slices and reductions fuse into kernels, views cost nothing, and results
// are written straight to where they are joined or returned. Every backend executes such a plan.
package plan

import (
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/passes"
	"github.com/quasigrad/quasigrad/vec"
)

// Plan is a function as steps. It addresses memory from a table of bases: the arena, then the
// inputs, the outputs and the constants. No two steps' live values overlap.
type Plan struct {
	Steps           []Step
	Arena           int   // the elements of scratch memory, those of loop bodies included
	Inputs, Outputs []int // their lengths
	Constants       []*vec.Vector
}

// Bases is the length of the table of bases.
func (p *Plan) Bases() int { return 1 + len(p.Inputs) + len(p.Outputs) + len(p.Constants) }

// Step is a *[Kernel], *[MatMul], *[Index], *[Loop] or *[Call].
type Step interface{ step() }

// Span is a run of elements.
type Span struct{ Base, Offset, Size int }

// Kernel is a fused elementwise program.
type Kernel struct{ lanes.Program }

// MatMul is a matrix product. Only the starts of its spans matter.
type MatMul struct {
	Spec    gemm.Spec
	A, B, C Span
}

// Index copies rows of Table to Rows (a gather), or adds Rows to rows of Table (a scatter).
type Index struct {
	Table, Rows, Indices Span
	Scatter              bool
	Accumulate           bool // a scatter adds to what Table holds, in place of zeros
	Origin               *ir.Origin
}

// Width is the length of a row.
func (s *Index) Width() int { return s.Rows.Size / s.Indices.Size }

// Loop runs a plan for each step. The body's inputs are the carries, a row of each of Inputs and the
// invariants. Its outputs are the next carries, a row of each stack, and the totals, which it adds to.
type Loop struct {
	Body       *Plan
	Arena      Span
	Trips      Span
	Length     int
	Reverse    bool
	Carries    []Carry
	Inputs     []Span
	Invariants []Span
	Stacks     []Stack
	Totals     []Span
	Origin     *ir.Origin
}

// Carry is loop state. The steps write to Final and Spare in turn, ending with Final.
type Carry struct{ Start, Final, Spare Span }

// Stack has a row for each step.
type Stack struct {
	Span
	Clear bool // something reads the rows of steps that were not run, so they must be zeroed
}

// Call runs a foreign operation on the host.
type Call struct {
	Foreign ir.Foreign
	Args    []Span
	Out     Span
}

func (*Kernel) step() {}
func (*MatMul) step() {}
func (*Index) step()  {}
func (*Loop) step()   {}
func (*Call) step()   {}

// New optimises and plans a function, or refuses one that needs too much memory.
func New(f *ir.Func, options backend.Options) (*Plan, error) {
	var p *Plan
	if err := ir.Catch(func() {
		p = build(passes.Optimize(f, options.Lanes), len(f.Results), options.Dtype == tensor.Float32)
	}); err != nil {
		return nil, err
	}
	elements := float64(p.Arena)
	for _, size := range slices.Concat(p.Inputs, p.Outputs) {
		elements += float64(size)
	}
	if err := options.CheckMemory(elements); err != nil {
		return nil, err
	}
	return p, nil
}
