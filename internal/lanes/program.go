// Package lanes runs fused elementwise programs with reductions over strided arrays.
package lanes

import "github.com/quasigrad/quasigrad/internal/scalar"

// Program is straight-line code that runs once at each point of an index space, in any order.
//
// Writes never overlap each other. A write overlaps a load only where both have the same offset and
// strides and the load comes first in Code: an update in place.
type Program struct {
	Dims []int // the index space; empty for a single point
	Code []Instr
}

// Kind says what an instruction does.
type Kind uint8

// The kinds of instruction. The first three define a value, named by the instruction's position.
const (
	Const Kind = iota // Value
	Load              // the element of At
	Apply             // Op of Args
	Store             // sets the element of At to Args[0]
	Sum               // sets each element of At to the sum of Args[0] along the axes where At's stride is 0
	Max               // as Sum, with the maximum
)

// Instr is one instruction.
type Instr struct {
	Kind  Kind
	Op    scalar.Op
	Args  [3]int
	Value float64
	At    Access
}

// Access addresses the element at bases[Base] + Offset + Σ index[i]·Strides[i], counted in elements.
type Access struct {
	Base, Offset int
	Strides      []int // one for each of the program's Dims; none is negative
}

func (p *Program) add(instr Instr) int {
	p.Code = append(p.Code, instr)
	return len(p.Code) - 1
}

// Const appends a constant and returns its value's name.
func (p *Program) Const(value float64) int { return p.add(Instr{Kind: Const, Value: value}) }

// Load appends a load and returns its value's name.
func (p *Program) Load(at Access) int { return p.add(Instr{Kind: Load, At: at}) }

// Apply appends an operation and returns its value's name.
func (p *Program) Apply(op scalar.Op, args ...int) int {
	instr := Instr{Kind: Apply, Op: op}
	copy(instr.Args[:], args)
	return p.add(instr)
}

// Write appends a Store, a Sum or a Max.
func (p *Program) Write(kind Kind, at Access, value int) {
	p.add(Instr{Kind: kind, At: at, Args: [3]int{value}})
}
