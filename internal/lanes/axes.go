package lanes

import (
	"cmp"
	"slices"
)

// pattern is a set of strides that some accesses share.
type pattern struct {
	strides           []int
	accesses, reduces int // how many instructions use it, and how many of those are reductions
}

// space is an index space and the ways in which a program walks it.
type space struct {
	dims     []int
	patterns []pattern
}

// intern returns the number of the pattern with these strides.
func (s *space) intern(strides []int) int {
	for i := len(s.patterns) - 1; i >= 0; i-- {
		if slices.Equal(s.patterns[i].strides, strides) {
			return i
		}
	}
	s.patterns = append(s.patterns, pattern{strides: slices.Clone(strides)})
	return len(s.patterns) - 1
}

// keep rearranges the space to have the listed axes, in which -1 is a new axis of length 1.
func (s *space) keep(axes []int) {
	pick := func(values []int, fresh int) []int {
		picked := make([]int, len(axes))
		for i, axis := range axes {
			picked[i] = fresh
			if axis >= 0 {
				picked[i] = values[axis]
			}
		}
		return picked
	}
	s.dims = pick(s.dims, 1)
	for i := range s.patterns {
		s.patterns[i].strides = pick(s.patterns[i].strides, 1)
	}
}

// arrange merges the axes that are contiguous in every pattern, and orders the rest so that the
// last, the columns, is the best to vectorise and the one before it, the rows, the best to walk
// next. There are at least two afterwards. A point costs work instructions, and a vector has width lanes.
func (s *space) arrange(work, width int) {
	var axes []int
	for outer := range s.dims {
		for inner := range s.dims {
			if inner != outer && s.dims[inner] > 1 && s.contiguous(outer, inner) {
				s.dims[inner], s.dims[outer] = s.dims[inner]*s.dims[outer], 1
			}
		}
	}
	for axis, n := range s.dims {
		if n > 1 {
			axes = append(axes, axis)
		}
	}
	if len(axes) > 1 {
		slices.SortStableFunc(axes, func(a, b int) int { return cmp.Compare(s.distance(b), s.distance(a)) })
		moveLast(axes, func(axis int) float64 { return s.columnCost(axis, work, width) })
		cols := axes[len(axes)-1]
		moveLast(axes[:len(axes)-1], func(axis int) float64 { return s.rowCost(axis, cols) })
	}
	for len(axes) < 2 {
		axes = slices.Insert(axes, 0, -1)
	}
	s.keep(axes)
}

// moveLast moves the cheapest axis to the end. Of equals it takes the latest.
func moveLast(axes []int, cost func(axis int) float64) {
	best := 0
	for i, axis := range axes {
		if cost(axis) <= cost(axes[best]) {
			best = i
		}
	}
	axis := axes[best]
	copy(axes[best:], axes[best+1:])
	axes[len(axes)-1] = axis
}

func (s *space) contiguous(outer, inner int) bool {
	for _, p := range s.patterns {
		if p.strides[outer] != p.strides[inner]*s.dims[inner] {
			return false
		}
	}
	return true
}

// distance is how far a step along the axis moves in memory, over all accesses.
func (s *space) distance(axis int) int {
	total := 0
	for _, p := range s.patterns {
		total += p.accesses * p.strides[axis]
	}
	return total
}

// columnCost estimates the instructions that a point takes if the axis is vectorised.
func (s *space) columnCost(axis, work, width int) float64 {
	n := s.dims[axis]
	perVector, perRow := work, 6
	for _, p := range s.patterns {
		switch stride := p.strides[axis]; {
		case stride == 0:
			perRow += 8 * p.reduces
		case stride < width:
			perVector += min(stride-1, 1) * (p.accesses + p.reduces) * 2 * min(width, n)
		default: // each lane is in a cache line of its own
			perVector += (p.accesses + p.reduces) * 4 * min(width, n)
		}
	}
	return float64(ceilDiv(n, width)*perVector+perRow) / float64(n)
}

// rowCost prefers an axis that finishes the cache lines which strided columns touch, and then one
// that is long enough to pay for a call.
func (s *space) rowCost(axis, cols int) float64 {
	const enough = 1024
	cost := 1 / float64(min(s.dims[axis]*s.dims[cols], enough))
	for _, p := range s.patterns {
		if p.strides[cols] > 1 && p.strides[axis] != 1 {
			cost += float64(p.accesses) / 64
		}
	}
	return cost
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func product(values []int) int {
	total := 1
	for _, v := range values {
		total *= v
	}
	return total
}
