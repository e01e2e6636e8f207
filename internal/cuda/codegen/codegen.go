// Package codegen turns a plan into CUDA C, and a list of what the host launches.
//
// Each step becomes a piece of code that is right for any number of blocks. A large piece is a
// kernel of its own. Small pieces in a row share a kernel of one block, with barriers between them,
// and a loop of small pieces is one such piece, so that it costs one launch whatever its length.
// Nothing is atomic and the order of every sum follows from the shapes, so results are repeatable.
package codegen

import (
	_ "embed"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/vec"
)

//go:embed prelude.cuh
var prelude string

const (
	// Threads is the size of every block.
	Threads = 256
	// mostBlocks bounds a grid, whose blocks then take several tiles each.
	mostBlocks = 4096
	// smallBlocks is the most work, in blocks, that one block does sooner than another launch would.
	smallBlocks = 8
	// mostArrays keeps a kernel's parameter within 4 KiB.
	mostArrays = 500
	// mostText is the size of code past which pieces stop sharing a kernel, to bound compile time.
	mostText = 48 << 10
)

// The bases that all of a program's plans have, besides their own.
const (
	Constants = -1 // holds [Program.Constants]
	Scratch   = -2 // is used within one step of a plan
	Faults    = -3 // has a cell for each of [Program.Faults]
	// Shared is how many such bases there are.
	Shared = 3
)

// Program is a plan as CUDA C.
type Program struct {
	Source  string
	Kernels int // how many there are, named by [KernelName]
	Steps   []Step

	Constants []*vec.Vector // one after another
	// Faults describe the bad value of an index or a trip count, which a kernel leaves in its cell.
	// Until then the cell is 0, which passes every check.
	Faults []func(value float64) error
	// The elements of two of the shared bases.
	ConstantsSize, ScratchSize int
}

// KernelName is the name of a kernel in the source.
func KernelName(number int) string { return fmt.Sprintf("kernel%d", number) }

// Step is a *[Launch], a *[Product] or a *[Loop].
type Step interface{ step() }

// Launch runs a kernel. Its one parameter has a pointer for each of Bases, and then the scalars as
// float64s, of which there is at least one.
type Launch struct {
	Kernel, Blocks int
	Bases          []int
}

// Loop is a loop that the host drives. Its spans address the bases of the steps around it.
type Loop struct {
	plan.Loop
	Steps []Step
}

func (*Launch) step()  {}
func (*Product) step() {}
func (*Loop) step()    {}

// Generate writes the program for a plan, in float32 if single. With scalars > 0, base 0 is not
// memory, but that many numbers that each launch is given.
func Generate(p *plan.Plan, single bool, scalars int) (*Program, error) {
	g := &generator{single: single, scalars: scalars}
	g.source.WriteString(header(single))
	if err := ir.Catch(func() { g.Steps = g.launches(g.scope(p, 0).items(), 0) }); err != nil {
		return nil, err
	}
	g.Source = g.source.String()
	return &g.Program, nil
}

func header(single bool) string {
	element, math := "double", "name"
	if single {
		element, math = "float", "name##f"
	}
	return fmt.Sprintf("typedef %s T;\n#define MATH(name) %s\n#define THREADS %d\n#define GROUP %d\n\n%s", element, math, Threads, group, prelude)
}

type generator struct {
	Program
	single  bool
	scalars int
	source  strings.Builder
}

// piece is a block of code.
type piece struct {
	strings.Builder
	blocks int          // how many it has work for
	bases  map[int]bool // those that it uses
	cells  bool         // it uses shared memory
}

func newPiece(threads int) *piece {
	return &piece{blocks: min(ceiling(threads, Threads), mostBlocks), bases: map[int]bool{}}
}

func (p *piece) line(format string, args ...any) { fmt.Fprintf(&p.Builder, format+"\n", args...) }

func ceiling(a, b int) int { return (a + b - 1) / b }

// item is a *piece, a *Product or a *hostLoop.
type item any

// scope writes the code of one plan.
type scope struct {
	*generator
	plan      *plan.Plan
	depth     int   // how many loops are around it
	constants []int // their offsets in the base Constants
	uncut     bool  // reductions may not use scratch memory
}

func (g *generator) scope(p *plan.Plan, depth int) *scope {
	s := &scope{generator: g, plan: p, depth: depth}
	for _, data := range p.Constants {
		s.constants = append(s.constants, g.ConstantsSize)
		g.Constants = append(g.Constants, data)
		g.ConstantsSize += data.Len()
	}
	return s
}

// fault returns the cell of a new check.
func (s *scope) fault(p *piece, describe func(float64) error) string {
	s.Faults = append(s.Faults, describe)
	return "*" + s.start(p, plan.Span{Base: Faults, Offset: len(s.Faults) - 1})
}

// resolve moves a span of one of the plan's constants to the base that holds them all.
func (s *scope) resolve(span plan.Span) plan.Span {
	if i := span.Base - (s.plan.Bases() - len(s.constants)); i >= 0 {
		span.Base, span.Offset = Constants, span.Offset+s.constants[i]
	}
	return span
}

func baseName(depth, base int) string {
	switch base {
	case Constants:
		return "constants"
	case Scratch:
		return "scratch"
	case Faults:
		return "faults"
	}
	return fmt.Sprintf("b%d_%d", depth, base)
}

// start returns a pointer to a span, for a piece to use.
func (s *scope) start(p *piece, span plan.Span) string {
	span = s.resolve(span)
	p.bases[span.Base] = true
	return fmt.Sprintf("(%s + %d)", baseName(s.depth, span.Base), span.Offset)
}

func (s *scope) items() (items []item) {
	for _, planned := range s.plan.Steps {
		switch step := planned.(type) {
		case *plan.Kernel:
			items = append(items, s.kernel(&step.Program)...)
		case *plan.MatMul:
			items = append(items, s.product(step)...)
		case *plan.Index:
			items = append(items, s.index(step))
		case *plan.Loop:
			items = append(items, s.loop(step))
		case *plan.Call:
			ir.Failf("the operation %s is Go code, which cannot run on a GPU; write it with package graph, or use the cpu backend", step.Foreign.Name())
		}
	}
	return items
}

// small returns the item as a piece, if it is one that a single block should do.
func small(it item) (*piece, bool) {
	p, ok := it.(*piece)
	return p, ok && p.blocks <= smallBlocks
}

// launches makes kernels of the pieces, and returns what the host does.
func (g *generator) launches(items []item, depth int) (steps []Step) {
	for len(items) > 0 {
		first := items[0]
		items = items[1:]
		switch first := first.(type) {
		case *Product:
			steps = append(steps, first)
		case *hostLoop:
			steps = append(steps, &Loop{first.Loop, g.launches(first.body, depth+1)})
		case *piece:
			for ; first.blocks <= smallBlocks && len(items) > 0; items = items[1:] {
				next, ok := small(items[0])
				if !ok || first.Len()+next.Len() > mostText || len(first.bases)+len(next.bases) > mostArrays {
					break
				}
				first.line("__syncthreads();\n%s", strings.TrimSpace(next.String()))
				first.blocks, first.cells = 1, first.cells || next.cells
				maps.Copy(first.bases, next.bases)
			}
			steps = append(steps, g.launch(first, depth))
		}
	}
	return steps
}

func (g *generator) launch(p *piece, depth int) *Launch {
	l := &Launch{Kernel: g.Kernels, Blocks: p.blocks, Bases: slices.Sorted(maps.Keys(p.bases))}
	if len(l.Bases) > mostArrays {
		ir.Failf("one step of the model reads or writes %d separate arrays, and a GPU kernel can have %d; join some of them, or use the cpu backend",
			len(l.Bases), mostArrays)
	}
	g.Kernels++
	fmt.Fprintf(&g.source, "\nextern \"C\" __global__ void __launch_bounds__(THREADS) %s(Arguments<%d, %d> arguments) {\n",
		KernelName(l.Kernel), len(l.Bases), max(g.scalars, 1))
	for i, base := range l.Bases {
		fmt.Fprintf(&g.source, "T* const %s = arguments.arrays[%d];\n", baseName(depth, base), i)
	}
	if p.cells {
		g.source.WriteString("__shared__ T cells[GROUP * THREADS];\n")
	}
	fmt.Fprintf(&g.source, "%s}\n", p)
	return l
}
