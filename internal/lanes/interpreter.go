package lanes

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/jit"
	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/internal/vmath"
)

// strip is the most columns that the interpreter takes at once. A step's dispatch is spread over
// them, and a few dozen strips fit in the first-level cache.
const strip = 256

// interpreter is a block that runs one step at a time over a strip of columns.
type interpreter[T simd.Float] struct {
	plan       *plan
	streams    []jit.Stream
	offsets    []int
	rows, cols int

	kernels [scalar.Count]vmath.Kernel[T]
	slots   []slot[T] // one for each step
	spare   []T
}

type slot[T simd.Float] struct {
	buffer *T      // the step's own strip
	value  *T      // where its values are now: the buffer, or the array that it loads
	copied bool    // a load that a later write may overwrite while it is still needed
	folded float64 // a fold's result so far
}

func newInterpreter[T simd.Float](pl *plan, level simd.Level) *interpreter[T] {
	width := min(strip, pl.tile[len(pl.tile)-1])
	it := &interpreter[T]{
		plan: pl, streams: pl.blockStreams(), offsets: make([]int, len(pl.streams), len(pl.streams)+apart),
		slots: make([]slot[T], len(pl.steps)), spare: make([]T, width),
	}
	lastUse := make([]int, len(pl.steps))
	nextWrite := map[int]int{}
	for i := len(pl.steps) - 1; i >= 0; i-- {
		s := &pl.steps[i]
		for _, arg := range s.operands() {
			lastUse[arg] = max(lastUse[arg], i)
		}
		op := s.op
		if s.kind == Load {
			write, written := nextWrite[pl.accesses[s.access].Cell]
			it.slots[i].copied = written && write < lastUse[i]
		} else if s.kind.writes() {
			nextWrite[pl.accesses[s.access].Cell], op = i, merger(s.kind)
		}
		if it.kernels[op] == nil {
			it.kernels[op] = vmath.Lookup[T](level, op)
		}
	}
	it.assignBuffers(lastUse, width)
	return it
}

// assignBuffers lets steps whose values are never needed together share a strip.
func (it *interpreter[T]) assignBuffers(lastUse []int, width int) {
	var free []*T
	for i := range it.plan.steps {
		s, slot := &it.plan.steps[i], &it.slots[i]
		for _, arg := range s.operands() {
			if lastUse[arg] == i && it.plan.steps[arg].kind != Const {
				free, lastUse[arg] = append(free, it.slots[arg].buffer), -1
			}
		}
		switch {
		case s.kind.writes():
		case s.kind == Const:
			slot.buffer = &make([]T, width)[0]
			spread(slot.buffer, T(s.value), width)
		case len(free) == 0:
			slot.buffer = &make([]T, width)[0]
		default:
			slot.buffer, free = free[len(free)-1], free[:len(free)-1]
		}
		slot.value = slot.buffer
	}
}

func (it *interpreter[T]) Offsets() []int { return it.offsets }

func (it *interpreter[T]) Resize(rows, cols int) { it.rows, it.cols = rows, cols }

func (it *interpreter[T]) Run(bases []*T) {
	for row := range it.rows {
		for col := 0; col < it.cols; col += strip {
			it.runStrip(bases, row, col, min(strip, it.cols-col))
		}
	}
}

func (it *interpreter[T]) runStrip(bases []*T, row, col, n int) {
	slots := it.slots
	for i := range it.plan.steps {
		s, slot := &it.plan.steps[i], &slots[i]
		a := slots[s.args[0]].value
		switch s.kind {
		case Const:
			continue
		case Apply:
			it.kernels[s.op](slot.buffer, a, slots[s.args[1]].value, slots[s.args[2]].value, n)
			continue
		}
		access := &it.plan.accesses[s.access]
		stream := &it.streams[access.Stream]
		cell := advance(bases[stream.Base], it.offsets[access.Stream]+access.Offset+row*stream.Row+col*stream.Col)
		switch {
		case s.kind == Load && stream.Col == 0:
			spread(slot.buffer, *cell, n)
		case s.kind == Load && stream.Col == 1 && !slot.copied:
			slot.value = cell
		case s.kind == Load:
			copyStrided(slot.buffer, cell, n, 1, stream.Col)
		case s.kind == Store:
			copyStrided(cell, a, n, stream.Col, 1)
		case access.Fold != jit.None:
			if col == 0 && (row == 0 || stream.Row != 0) {
				slot.folded = identity[float64](s.kind)
				if access.Merge {
					slot.folded = float64(*cell)
				}
			}
			slot.folded = it.fold(s.kind, slot.folded, a, n)
			*cell = T(slot.folded)
		case stream.Col == 1:
			it.kernels[merger(s.kind)](cell, cell, a, nil, n)
		default:
			spare := &it.spare[0]
			copyStrided(spare, cell, n, 1, stream.Col)
			it.kernels[merger(s.kind)](spare, spare, a, nil, n)
			copyStrided(cell, spare, n, stream.Col, 1)
		}
	}
}

// fold reduces n values into a running result, by halves for as long as those are whole vectors.
func (it *interpreter[T]) fold(kind Kind, result float64, values *T, n int) float64 {
	finish := func(rest []T) {
		for _, v := range rest {
			if kind == Max {
				result = max(result, float64(v))
			} else {
				result += float64(v)
			}
		}
	}
	for n >= 2*vmath.Block {
		half := n / (2 * vmath.Block) * vmath.Block
		finish(unsafe.Slice(values, n)[2*half:])
		it.kernels[merger(kind)](&it.spare[0], values, advance(values, half), nil, half)
		values, n = &it.spare[0], half
	}
	finish(unsafe.Slice(values, n))
	return result
}

// spread sets n elements to one value.
func spread[T simd.Float](dst *T, value T, n int) {
	all := unsafe.Slice(dst, n)
	done := min(n, vmath.Block)
	for i := range done {
		all[i] = value
	}
	for ; done < n; done *= 2 {
		copy(all[done:], all[:done])
	}
}
