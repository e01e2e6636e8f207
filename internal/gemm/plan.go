package gemm

import "github.com/quasigrad/quasigrad/internal/parallel"

// Sizes in bytes suit a level-1 cache of 32 KB and a level-2 cache of 512 KB or more.
const (
	tileDepth    = 400       // the most of K that a tile sums before it updates C
	streamDepth  = 8         // the same for one row by a large B read in place; twice that for more
	dotBytes     = 8 << 10   // the most of a row that a dot product sums before it updates C
	blockBytes   = 128 << 10 // of the block of B that a piece keeps in the level-2 cache
	compactBytes = 32 << 10  // a B this small is as quick in place as packed
	groupBytes   = 16 << 10  // of the small matrices of a batch that one kernel call covers

	splitDepth = 512     // the least of K in one part of a split sum
	splitBytes = 1 << 20 // of all the partial results of a split sum

	pieceCycles     = 6000 // the least work that repays handing it to another core
	piecesPerThread = 4
)

// problem is a Spec with strides in bytes, in the form that suits the kernels. C.Col may be any
// stride for inner products.
type problem struct {
	Spec
	swapped bool // A and B have changed places, to compute Cᵀ = Bᵀ·Aᵀ
}

// plan says how a problem is computed. Only inner, depth and kParts affect rounding, and they do not
// depend on the threads.
type plan struct {
	problem
	kernels
	held         bool // B is packed beforehand
	inner        bool // use inner products, and not tiles
	packA, packB bool
	streamB      bool // B is large and read in place
	unrolled     bool
	depth        int // of a block along K
	group        int // matrices of the batch that are taken together

	threads                                int
	batchParts, rowParts, colParts, kParts int
	rowUnit, colUnit                       int // pieces start at multiples of these

	packedABytes, workerBytes, partialBytes int
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// simplify folds a batch into the rows where it can, and calls every axis of length 1 contiguous.
func (k *kernels) simplify(s Spec) problem {
	if s.M == 1 && s.B.Batch == 0 {
		s.A.Row, s.C.Row = s.A.Batch, s.C.Batch
	}
	if s.B.Batch == 0 && s.A.Batch == s.M*s.A.Row && s.C.Batch == s.M*s.C.Row && s.Batch > 0 {
		s.Batch, s.M = 1, s.Batch*s.M
	}
	s.C.Col = 1
	if s.K == 1 {
		s.A.Col, s.B.Row = 1, 1
	}
	if s.N == 1 {
		s.B.Col = 1
	}
	for _, l := range [...]*Layout{&s.A, &s.B, &s.C} {
		*l = Layout{l.Batch * k.size, l.Row * k.size, l.Col * k.size}
	}
	return problem{Spec: s}
}

func (l Layout) transposed() Layout { return Layout{Batch: l.Batch, Row: l.Col, Col: l.Row} }

func (p *problem) swap() {
	p.M, p.N, p.swapped = p.N, p.M, !p.swapped
	p.A, p.B, p.C = p.B.transposed(), p.A.transposed(), p.C.transposed()
}

func (p *problem) empty() bool { return min(p.Batch, p.M, p.N, p.K) <= 0 }

// newPlan plans a problem.
func newPlan(task problem, k kernels, threads int, held bool) plan {
	p := plan{problem: task, kernels: k, held: held}
	if p.empty() {
		return p
	}
	p.chooseMethod()
	p.chooseBlocks()
	p.choosePieces(parallel.Threads(threads))
	p.layOutScratch()
	return p
}

func (p *plan) chooseMethod() {
	if p.inner = p.suitsDots(); p.inner {
		if p.N < p.M {
			p.swap()
		}
		p.rowUnit, p.colUnit = dotRows, dotCols
		return
	}
	if p.N == 1 && p.M > 1 && p.A.Row == p.size && p.C.Row == p.size {
		p.swap() // so that vectors run along the long side
	}
	p.rowUnit, p.colUnit = p.tileRows, p.tileCols
	compact := p.K*p.B.Row <= compactBytes || p.B.Row <= 4*cacheLine || p.K <= 8
	reused := p.M > 2*p.tileRows || p.held && p.M > 1
	p.packB = p.B.Col != p.size || reused && !compact
	p.streamB = !p.packB && !compact
	if p.M == 1 && !p.packB {
		p.colUnit = p.wideCols
	}
	// An unrolled tile prefetches too little to feed a product with few rows.
	p.unrolled = (p.A.Col == p.size || p.A.Row == p.size) && (compact && !p.packB || p.M >= unroll*p.tileRows)
	// At such strides, the lines of a column-major A evict each other from the caches.
	p.packA = p.A.Row == p.size && p.A.Col%2048 == 0 && p.A.Col > 0 && p.K > 32 && p.N > 2*p.tileCols
}

// suitsDots weighs adding up the lanes of every result against transposing B, or against tiles that
// are mostly empty.
func (p *plan) suitsDots() bool {
	if p.A.Col != p.size || p.B.Row != p.size || p.K < 8 {
		return false
	}
	short := min(p.M, p.N)
	if p.held && p.N >= p.tileCols {
		return short == 1
	}
	return short <= 2 || short <= 16 && p.K >= 4*p.lanes*short
}

func (p *plan) chooseBlocks() {
	p.kParts = 1
	if results := p.Batch * p.M * p.N; p.K >= 4*splitDepth && p.K >= 8*max(p.M, p.N) {
		limit := min(p.K/splitDepth, splitBytes/(results*p.size), p.cycles()/(2*pieceCycles), 32)
		for 2*p.kParts <= limit {
			p.kParts *= 2
		}
	}
	most, unit := tileDepth, unroll
	if p.inner {
		most, unit = dotBytes/p.size, p.lanes
	} else if p.streamB {
		most = streamDepth * min(p.M, 2)
	}
	part := ceilDiv(p.K, p.kParts)
	p.depth = min(part, unit*ceilDiv(part, unit*ceilDiv(part, most)))

	p.group = 1
	bytes := p.matrixBytes()
	if p.packB {
		bytes += ceilDiv(p.N, p.tileCols) * p.panelBytes(p.K)
	}
	if !p.packA {
		p.group = max(1, min(p.Batch, groupBytes/bytes))
	}
}

// matrixBytes is the size of one A, B and C of the batch.
func (p *plan) matrixBytes() int { return (p.M*p.K + p.M*p.N + p.K*p.N) * p.size }

// cycles estimates the time on one core: two multiply-adds a cycle, and the traffic of B and C.
func (p *plan) cycles() int {
	if p.inner {
		return p.Batch * p.N * ((p.M+3)*ceilDiv(p.K, p.lanes)/2 + 4*p.M)
	}
	return p.Batch * ceilDiv(p.N, p.lanes) * ((p.M+3)*p.K/2 + p.M)
}

// choosePieces cuts C until a block of B fits the cache and the threads can share the work evenly.
func (p *plan) choosePieces(threads int) {
	rowUnits, colUnits := ceilDiv(p.M, p.rowUnit), ceilDiv(p.N, p.colUnit)
	affordable := p.cycles() / pieceCycles
	p.threads = max(1, min(threads, affordable))
	wanted := 1
	if p.threads > 1 {
		wanted = p.threads * max(1, min(piecesPerThread, affordable/(4*p.threads)))
	}
	room := blockBytes
	if p.packA {
		room *= 2 // as each cut across the columns packs A again
	}
	p.rowParts = 1
	p.colParts = ceilDiv(colUnits, max(1, room/(p.depth*p.colUnit*p.size)))
	p.batchParts = min(p.Batch, ceilDiv(wanted, p.colParts*p.kParts))

	for n := p.pieces(); n < wanted || n%p.threads != 0 && n < 4*wanted; n = p.pieces() {
		if p.rowParts < rowUnits && (p.prefersRowCut() || p.colParts == colUnits) {
			p.rowParts++
		} else if p.colParts < colUnits {
			p.colParts++
		} else {
			break
		}
	}
	p.threads = min(p.threads, p.pieces())
}

// prefersRowCut compares another cut across the rows, which reads B again, with one across the
// columns, which reads A again.
func (p *plan) prefersRowCut() bool {
	weightOfB := 1
	switch {
	case p.streamB:
		return false
	case p.packB && !p.held:
		weightOfB = 3
	case !p.packB && !p.inner:
		return true // a compact B stays in every core's cache, and whole rows of C share no lines
	}
	return p.M*p.colParts >= weightOfB*p.N*p.rowParts
}

// layOutScratch sizes a worker's packed blocks, and the partial results of a split sum.
func (p *plan) layOutScratch() {
	if p.packA {
		p.packedABytes = packedRows * p.size * p.depth
	}
	p.workerBytes = p.packedABytes
	if p.packB && !p.held {
		p.workerBytes += p.group * ceilDiv(ceilDiv(p.N, p.tileCols), p.colParts) * p.panelBytes(p.depth)
	}
	if p.kParts > 1 {
		p.partialBytes = ceilDiv(p.Batch*p.M*p.N*p.size, cacheLine) * cacheLine
	}
}

func (p *plan) scratchBytes() int { return p.threads*p.workerBytes + p.kParts*p.partialBytes }

func (p *plan) pieces() int { return p.batchParts * p.kParts * p.colParts * p.rowParts }

// span is the half-open range of an axis that a piece covers.
type span struct{ from, to int }

func (s span) len() int { return s.to - s.from }

// cut returns part i of an axis that is cut into nearly equal parts at multiples of unit.
func cut(length, unit, parts, i int) span {
	if parts == 1 {
		return span{0, length}
	}
	units := ceilDiv(length, unit)
	return span{i * units / parts * unit, min(length, (i+1)*units/parts*unit)}
}
