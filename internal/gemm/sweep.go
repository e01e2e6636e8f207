package gemm

import "unsafe"

// sweep is a block of the product that lies in the caches: batch matrices of height × width results.
// The kernels are called on its embedded block, whose pointers start at the first result.
type sweep struct {
	block
	batch, height, width   int
	aBatch, bBatch, cBatch int
	bPanel                 int            // from one kernel's columns of B to the next's
	packedA                unsafe.Pointer // room for a panel of A, if it is packed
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
		s.rows = min(left, p.rowUnit)
		if left > p.rowUnit && left < p.rowUnit*3/2+1 {
			s.rows = (left + 1) / 2 // a kernel with few rows waits on the latency of its sums
		}
		s.a = unsafe.Add(a, i*p.A.Row)
		if p.packA {
			p.packRows(s, left)
		}
		if s.upcoming != 0 && prefetchOn == 1 {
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

// call runs a kernel on cols columns. Fewer than colUnit may take several narrower calls.
func (p *plan) call(s *sweep, b, c unsafe.Pointer, cols int) {
	most := cols
	if cols < p.colUnit {
		if most = p.tileCols; p.inner {
			most = 1
		}
	}
	for j := 0; j < cols; j += most {
		s.b, s.c, s.cols = unsafe.Add(b, j*s.bCol), unsafe.Add(c, j*s.cCol), min(most, cols-j)
		if p.inner {
			p.dots(&s.block)
		} else {
			p.tile(&s.block)
		}
	}
}

// packRows copies the next rows of a column-major A into a panel. A whole panel's width is quicker
// to copy than a part of it.
func (p *plan) packRows(s *sweep, left int) {
	p.pack(panels{first: s.packedA, row: p.panelRow()}, s.a, p.A.transposed(), s.k, min(left, p.tileCols))
	s.a, s.aCol = s.packedA, p.panelRow()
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
