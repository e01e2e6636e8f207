package plan

import (
	"cmp"
	"slices"
)

// buffer is an input, an output, a constant, or a run of the arena (base 0).
type buffer struct {
	base, size int
	start      int // in the arena
	// first and last are the steps between which it holds something.
	first, last int
	// fixups are offsets in the steps, which are counted from the buffer until it has its start.
	fixups []*int
}

// alignment keeps buffers on cache lines, in either element type.
const alignment = 16

func (p *planner) scratch(size int) *buffer {
	b := &buffer{size: (size + alignment - 1) / alignment * alignment}
	if size < alignment/2 {
		b.size = size
	}
	p.buffers = append(p.buffers, b)
	return b
}

// touch records that the step now being emitted uses the buffer at an offset.
func (p *planner) touch(b *buffer, offset *int) {
	if len(b.fixups) == 0 {
		b.first = len(p.Steps)
	}
	b.last, b.fixups = len(p.Steps), append(b.fixups, offset)
}

// layOut gives each buffer its start. Those smaller than a vector are packed at the front. The rest
// take the best-fitting gap that earlier ones have left, so the arena follows what is live at once.
func (p *planner) layOut() {
	var large []*buffer
	for _, b := range p.buffers {
		if b.size < alignment {
			b.start = p.Arena
			p.Arena += b.size
		} else {
			large = append(large, b)
		}
	}
	p.Arena = (p.Arena + alignment - 1) / alignment * alignment
	floor := p.Arena
	slices.SortStableFunc(large, func(a, b *buffer) int { return cmp.Or(a.first-b.first, b.size-a.size) })
	byEnd := slices.SortedStableFunc(slices.Values(large), func(a, b *buffer) int { return a.last - b.last })
	free := gaps{top: floor}
	for _, b := range large {
		for ; byEnd[0].last < b.first; byEnd = byEnd[1:] {
			free.release(byEnd[0].start, byEnd[0].size)
		}
		b.start = free.take(b.size)
		p.Arena = max(p.Arena, free.top)
	}
	for _, b := range p.buffers {
		for _, offset := range b.fixups {
			*offset += b.start
		}
	}
}

// gaps is the free memory: everything from top on, and some runs below it, in order.
type gaps struct {
	runs []run
	top  int
}

type run struct{ start, size int }

func (g *gaps) take(size int) int {
	best := -1
	for i, r := range g.runs {
		if r.size >= size && (best < 0 || r.size < g.runs[best].size) {
			best = i
		}
	}
	if best < 0 {
		g.top += size
		return g.top - size
	}
	start := g.runs[best].start
	if g.runs[best] = (run{start + size, g.runs[best].size - size}); g.runs[best].size == 0 {
		g.runs = slices.Delete(g.runs, best, best+1)
	}
	return start
}

func (g *gaps) release(start, size int) {
	i, _ := slices.BinarySearchFunc(g.runs, start, func(r run, start int) int { return r.start - start })
	if i < len(g.runs) && g.runs[i].start == start+size {
		size += g.runs[i].size
		g.runs = slices.Delete(g.runs, i, i+1)
	}
	if i > 0 && g.runs[i-1].start+g.runs[i-1].size == start {
		i--
		start, size = g.runs[i].start, size+g.runs[i].size
		g.runs = slices.Delete(g.runs, i, i+1)
	}
	if start+size == g.top {
		g.top = start
	} else {
		g.runs = slices.Insert(g.runs, i, run{start, size})
	}
}
