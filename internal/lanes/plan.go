package lanes

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/jit"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// tileWork is a tile's points times its instructions: some microseconds. Tiles depend on the program
// and its shape alone, which makes sums independent of the threads.
var tileWork = 1 << 18

const (
	enoughTiles   = 256     // past this number tiles grow, which keeps the partial results few
	maxTileWork   = 1 << 23 // a call cannot be preempted, so it stays well under a millisecond
	maxTilePoints = 1 << 14 // bounds the chains of additions, and so their error
	streamSpan    = 1 << 24 // elements that one pointer reaches by displacement
)

// plan is a program cut into tiles. A tile is a box of the index space, and is run as blocks of
// rows and columns: its last two axes.
type plan struct {
	space
	tile, tiles []int // along each axis: a tile's length, and the number of tiles
	bases       int   // arrays that the program names; that of partial results comes after them
	shared      bool  // there is enough work to pay for other threads

	// The derivative of a maximum finds it by equality, perhaps computing its terms again. Whether a
	// product is fused depends on the program around it, so programs that do either fuse none.
	unfused bool

	steps    []step
	accesses []jit.Access
	streams  []stream

	fills    []fill
	partials []partial
	scratch  int // elements in the array of partial results
}

// stream addresses origin + Σ (tile number · tileSteps + index within the tile · strides).
type stream struct {
	base, origin       int
	strides, tileSteps []int
}

// fill is a reduction that accumulates in memory, so that each tile first sets its part to the identity.
type fill struct {
	kind           Kind
	stream, offset int
}

func newPlan(p *Program, width int) *plan {
	pl := &plan{space: space{dims: slices.Clone(p.Dims)}}
	steps, accesses := order(p.Code)
	pl.steps = steps
	patterns := make([]int, len(accesses))
	for i := range steps {
		s := &steps[i]
		pl.unfused = pl.unfused || s.kind == Max || s.kind == Apply && s.op == scalar.Equal
		if s.kind == Load || s.kind.writes() {
			at := accesses[s.access]
			pl.bases = max(pl.bases, at.Base+1)
			patterns[s.access] = pl.intern(at.Strides)
			pattern := &pl.patterns[patterns[s.access]]
			pattern.accesses++
			if s.kind.reduces() {
				pattern.reduces++
			}
		}
	}
	cost, points := max(work(steps), 1), product(pl.dims)
	pl.shared = points > 2*tileWork/cost
	pl.arrange(cost, width)
	coarse := min(points/enoughTiles, maxTileWork/cost)
	pl.cut(min(max(tileWork/cost, coarse, jit.ColumnBlock), maxTilePoints))
	pl.address(accesses, patterns)
	return pl
}

// cut chooses tiles of about the given number of points.
func (pl *plan) cut(points int) {
	last := len(pl.dims) - 1
	cols := points
	reduced, depth := make([]bool, last), 1 // the outer axes along which whole rows are reduced
	for _, p := range pl.patterns {
		if p.strides[last] >= 16 && pl.dims[last-1] > 1 {
			cols = jit.ColumnBlock // the next row must find the cache lines of this one
		}
		for axis := range reduced {
			if p.reduces > 0 && p.strides[last] != 0 && p.strides[axis] == 0 && !reduced[axis] {
				reduced[axis], depth = true, depth*pl.dims[axis]
			}
		}
	}
	if depth > 1 {
		cols = min(cols, 1024)
	}
	pl.tile, pl.tiles = make([]int, last+1), make([]int, last+1)
	divide := func(axis, limit, multiple int) {
		n := pl.dims[axis]
		parts := ceilDiv(n, max(limit, 1))
		if parts > 1 {
			parts += parts % 2 // an even number shares out better
		}
		pl.tile[axis] = min(ceilDiv(ceilDiv(n, parts), multiple)*multiple, n)
		pl.tiles[axis] = ceilDiv(n, pl.tile[axis])
	}
	divide(last, cols, jit.ColumnBlock)

	// Reduced axes go first and get some depth, which keeps the partial results few.
	room := max(points/pl.tile[last], min(depth, 32))
	for _, turn := range []bool{true, false} {
		for axis := last - 1; axis >= 0; axis-- {
			if reduced[axis] == turn {
				divide(axis, room, 1)
				room /= pl.tile[axis]
			}
		}
	}
}

// address gives each access a stream, and sends reductions that span tiles to partial results.
func (pl *plan) address(accesses []*Access, patterns []int) {
	type key struct{ base, pattern, origin int }
	streams, cells := map[key]int{}, make(map[int]int, len(accesses))
	pl.accesses = make([]jit.Access, len(accesses))
	for i := range pl.steps {
		s := &pl.steps[i]
		if s.kind != Load && !s.kind.writes() {
			continue
		}
		at, access := accesses[s.access], &pl.accesses[s.access]
		strides := pl.patterns[patterns[s.access]].strides
		cell, known := cells[at.Offset]
		if !known {
			cell = len(cells)
			cells[at.Offset] = cell
		}
		access.Cell = cell
		if s.kind.reduces() && pl.along(strides, pl.tiles) > 1 {
			access.Stream, access.Offset = pl.addPartial(s.kind, patterns[s.access], at)
		} else {
			access.Offset = at.Offset % streamSpan
			k := key{at.Base, patterns[s.access], at.Offset - access.Offset}
			if access.Stream, known = streams[k]; !known {
				access.Stream, streams[k] = len(pl.streams), len(pl.streams)
				pl.addStream(k.base, k.origin, strides)
			}
		}
		if s.kind.reduces() {
			pl.planReduction(s, access, strides)
		}
	}
	pl.placePartials()
}

func (pl *plan) addStream(base, origin int, strides []int) {
	tileSteps := make([]int, len(strides))
	for axis, stride := range strides {
		tileSteps[axis] = stride * pl.tile[axis]
	}
	pl.streams = append(pl.streams, stream{base, origin, strides, tileSteps})
}

// along multiplies the lengths of the axes whose stride is 0.
func (pl *plan) along(strides, lengths []int) int {
	total := 1
	for axis, stride := range strides {
		if stride == 0 {
			total *= lengths[axis]
		}
	}
	return total
}

// planReduction decides how much of a reduction a block folds in registers, and whether the rest
// accumulates in memory.
func (pl *plan) planReduction(s *step, access *jit.Access, strides []int) {
	unfolded := strides
	if last := len(strides) - 1; strides[last] == 0 {
		access.Fold, unfolded = jit.Sum, strides[:last-1]
		if s.kind == Max {
			access.Fold = jit.Max
		}
	}
	access.Merge = pl.along(unfolded, pl.tile) > 1
	switch {
	case access.Merge:
		pl.fills = append(pl.fills, fill{s.kind, access.Stream, access.Offset})
	case access.Fold == jit.None:
		s.kind = Store
	}
}

// blockStreams gives the streams as a block sees them.
func (pl *plan) blockStreams() []jit.Stream {
	streams, last := make([]jit.Stream, len(pl.streams)), len(pl.dims)-1
	for i, s := range pl.streams {
		streams[i] = jit.Stream{Base: s.base, Row: s.strides[last-1], Col: s.strides[last]}
	}
	return streams
}
