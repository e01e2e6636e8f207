package gemm

import "unsafe"

// packedRows is a multiple of every tile's height, and fills whole cache lines.
const packedRows = 48

// sweep is a block of the product that lies in the caches: batch matrices of height × width results.
// The kernels are called on its embedded block, whose pointers start at the first result.
type sweep struct {
	block
	batch, height, width   int
	aBatch, bBatch, cBatch int
	bPanel                 int            // from one kernel's columns of B to the next's
	packedA                unsafe.Pointer // room for some rows of A, if it is packed
	firstPacked            int            // the first of those rows
	upcoming               uintptr        // the next block of B, if it is worth prefetching
}

func (s *sweep) useB(b panels, offset int) {
	s.b, s.bRow, s.bPanel, s.bBatch = unsafe.Add(b.first, offset), b.row, b.next, b.batch
}

// sweep covers s with kernel calls. Each call repeats along the batch if there is one, else along
// the columns, or down the rows if there is only one kernel's width.
func (p *plan) sweep(s *sweep) {
	a, b, c := s.a, s.b, s.c
	s.ahead = uintptr(b)
	whole, rest := 0, s.width
	if rest >= p.colUnit {
		whole, rest = rest/p.colUnit, rest%p.colUnit
	}
	for i, turn := 0, 0; i < s.height; turn++ {
		left, repeats := s.height-i, 1
		s.rows = p.rowsOfCall(left)
		s.a = unsafe.Add(a, i*p.A.Row)
		if p.packA {
			p.packRows(s, i)
		}
		if s.upcoming != 0 {
			p.aimPrefetch(s, turn)
		}
		row := unsafe.Add(c, i*s.cRow)
		switch {
		case s.batch > 1:
			s.count, s.aNext, s.bNext, s.cNext = s.batch, s.aBatch, s.bBatch, s.cBatch
			for n := range whole {
				p.call(s, unsafe.Add(b, n*s.bPanel), unsafe.Add(row, n*p.colUnit*s.cCol), p.colUnit)
			}
		case s.width <= p.colUnit && left >= 3*p.rowUnit && !p.packA:
			repeats = left/p.rowUnit - 1
			s.count, s.aNext, s.bNext, s.cNext = repeats, p.rowUnit*s.aRow, 0, p.rowUnit*s.cRow
			if whole > 0 {
				p.call(s, b, row, p.colUnit)
			}
		default:
			if whole > 0 {
				s.count, s.aNext, s.bNext, s.cNext = whole, 0, s.bPanel, p.colUnit*s.cCol
				p.call(s, b, row, p.colUnit)
			}
			s.count = 1
		}
		if rest > 0 {
			s.ahead += uintptr(whole * s.aheadNext)
			p.call(s, unsafe.Add(b, whole*s.bPanel), unsafe.Add(row, whole*p.colUnit*s.cCol), rest)
		}
		i += repeats * s.rows
	}
}

// rowsOfCall says how many of the rows that are left the next kernel call takes.
func (p *plan) rowsOfCall(left int) int {
	if left > p.rowUnit && left <= p.rowUnit*3/2 {
		return (left + 1) / 2 // a kernel with few rows waits on the latency of its sums
	}
	return min(left, p.rowUnit)
}

// colsOfCall says how many of the columns that are left the next kernel call takes.
func (p *plan) colsOfCall(left int) int {
	switch {
	case left >= p.colUnit:
		return p.colUnit
	case p.inner:
		return 1
	}
	return min(left, p.tileCols)
}

// call runs kernels on at most colUnit columns.
func (p *plan) call(s *sweep, b, c unsafe.Pointer, cols int) {
	for j := 0; j < cols; j += s.cols {
		s.b, s.c, s.cols = unsafe.Add(b, j*s.bCol), unsafe.Add(c, j*s.cCol), p.colsOfCall(cols-j)
		if p.inner {
			p.dots(&s.block)
		} else {
			p.tile(&s.block)
		}
	}
}

// packRows points s at a copy of its rows of a column-major A, which start at row i. It copies
// packedRows of them at a time.
func (p *plan) packRows(s *sweep, i int) {
	s.aCol = packedRows * p.size
	if i == 0 || i+s.rows > s.firstPacked+packedRows {
		s.firstPacked = i
		if rows := s.height - i; rows < packedRows {
			copyRows(s.packedA, s.aCol, s.a, p.A.Col, s.k, rows*p.size)
		} else {
			p.copyPanels(&block{b: s.a, bRow: p.A.Col, c: s.packedA, cRow: s.aCol, k: s.k, count: 1})
		}
	}
	s.a = unsafe.Add(s.packedA, (i-s.firstPacked)*p.size)
}

// aimPrefetch gives each turn down the rows its share of the upcoming block of B to prefetch.
func (p *plan) aimPrefetch(s *sweep, turn int) {
	pace := 1 // steps along K for each prefetch
	if s.unrolled && s.rows == p.tileRows {
		pace = unroll
	}
	switch {
	case p.held: // a stretch of every panel
		share := ceilDiv(s.bRow, ceilDiv(s.height, p.rowUnit))
		s.ahead, s.aheadStep, s.aheadNext = s.upcoming+uintptr(turn*s.k*share), pace*share, s.bPanel
	case p.B.Col == p.size && turn < pace: // some rows of every panel
		s.ahead, s.aheadStep, s.aheadNext = s.upcoming+uintptr(turn*(s.k/pace)*p.B.Row), p.B.Row, p.panelRow()
	case p.B.Row == p.size && turn < p.tileCols: // one column of every panel
		s.ahead, s.aheadStep, s.aheadNext = s.upcoming+uintptr(turn*p.B.Col), pace*p.size, p.tileCols*p.B.Col
	default:
		s.ahead, s.aheadStep, s.aheadNext = uintptr(s.a), 0, 0
	}
}
