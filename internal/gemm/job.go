package gemm

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/parallel"
)

// job runs a plan. Its pointers to the operands and scratch are set only while it runs.
type job struct {
	plan
	small   []smallCall
	a, b, c unsafe.Pointer
	scratch unsafe.Pointer // each worker's packed blocks, then the partial results
	packed  panels         // all of B, if held
}

func newJob(p plan) job {
	scratch.reserve(p.scratchBytes())
	return job{plan: p, small: p.smallCalls()}
}

func (j *job) run(a, b, c unsafe.Pointer) {
	if j.swapped {
		a, b = b, a
	}
	switch {
	case j.small != nil:
		j.runSmall(a, b, c)
	case j.empty():
		j.clear(c)
	default:
		j.runPieces(a, b, c)
	}
}

func (j *job) runPieces(a, b, c unsafe.Pointer) {
	bytes := j.scratchBytes()
	var borrowed buffer
	if bytes > 0 {
		borrowed = scratch.borrow(bytes)
	}
	j.a, j.b, j.c, j.scratch = a, b, c, borrowed.first
	parallel.For(j.threads, j.pieces(), j)
	if j.kParts > 1 {
		j.addPartials()
	}
	j.a, j.b, j.c, j.scratch = nil, nil, nil, nil
	if bytes > 0 {
		scratch.giveBack(borrowed)
	}
}

// clear computes an empty product.
func (j *job) clear(c unsafe.Pointer) {
	if j.Accumulate || j.N <= 0 {
		return
	}
	for n := range j.Batch {
		for i := range j.M {
			clear(unsafe.Slice((*byte)(unsafe.Add(c, n*j.C.Batch+i*j.C.Row)), j.N*j.size))
		}
	}
}

// Do computes one piece: some rows and columns of some matrices, over a part of K.
func (j *job) Do(piece, worker int) {
	next := func(parts int) (part int) {
		if parts > 1 {
			piece, part = piece/parts, piece%parts
		}
		return part
	}
	rows := cut(j.M, j.rowUnit, j.rowParts, next(j.rowParts))
	cols := cut(j.N, j.colUnit, j.colParts, next(j.colParts))
	kPart := next(j.kParts)
	ks, batches := cut(j.K, 16, j.kParts, kPart), cut(j.Batch, 1, j.batchParts, piece)

	c, layout, accumulate := j.c, j.C, j.Accumulate
	if j.kParts > 1 {
		c, layout, accumulate = j.partial(kPart), Layout{j.M * j.N * j.size, j.N * j.size, j.size}, false
	}
	s := sweep{
		block: block{
			aRow: j.A.Row, aCol: j.A.Col, bRow: j.B.Row, bCol: j.B.Col, cRow: layout.Row, cCol: layout.Col,
			unrolled: j.unrolled,
		},
		aBatch: j.A.Batch, bBatch: j.B.Batch, cBatch: layout.Batch, bPanel: j.colUnit * j.B.Col,
		height: rows.len(), width: cols.len(),
	}
	if j.packA {
		s.packedA = unsafe.Add(j.scratch, worker*j.workerBytes)
	}
	for n := batches.from; n < batches.to; n += j.group {
		s.batch = min(j.group, batches.to-n)
		for k := ks.from; k < ks.to; k += j.depth {
			s.k, s.accumulate = min(j.depth, ks.to-k), accumulate || k > ks.from
			s.a = unsafe.Add(j.a, n*j.A.Batch+rows.from*j.A.Row+k*j.A.Col)
			s.b = unsafe.Add(j.b, n*j.B.Batch+k*j.B.Row+cols.from*j.B.Col)
			s.c = unsafe.Add(c, n*layout.Batch+rows.from*layout.Row+cols.from*layout.Col)
			// The worker's next block is further along K, or else most likely in the next columns.
			down, across := j.depth, 0
			if k+j.depth >= ks.to {
				down, across = ks.from-k, cols.len()
			}
			switch {
			case j.held:
				b := j.packed
				s.useB(b, n*b.batch+cols.from/j.tileCols*b.next+k*b.row)
				s.upcoming = uintptr(s.b) + uintptr(down*b.row+across/j.tileCols*b.next)
			case j.packB:
				s.upcoming = uintptr(s.b) + uintptr(down*j.B.Row+across*j.B.Col)
				s.useB(j.packBlock(&s, worker), 0)
			}
			j.sweep(&s)
		}
	}
}

// packBlock packs the sweep's block of B into the worker's scratch.
func (j *job) packBlock(s *sweep, worker int) panels {
	packed := panels{
		first: unsafe.Add(j.scratch, worker*j.workerBytes+j.packedABytes),
		row:   j.panelRow(), next: j.panelBytes(s.k),
	}
	j.pack(packed, s.b, j.B, s.k, s.width)
	if s.batch > 1 && j.B.Batch != 0 {
		packed.batch = ceilDiv(s.width, j.tileCols) * packed.next
		for n, to := 1, packed; n < s.batch; n++ {
			to.first = unsafe.Add(to.first, packed.batch)
			j.pack(to, unsafe.Add(s.b, n*j.B.Batch), j.B, s.k, s.width)
		}
	}
	return packed
}

func (j *job) partial(part int) unsafe.Pointer {
	return unsafe.Add(j.scratch, j.threads*j.workerBytes+part*j.partialBytes)
}

// addPartials adds up the parts of a split sum, as the product of a row of ones with their stack.
func (j *job) addPartials() {
	one := unsafe.Pointer(&one64)
	if j.size == 4 {
		one = unsafe.Pointer(&one32)
	}
	t := block{a: one, rows: 1, k: j.kParts, bRow: j.partialBytes, count: 1, accumulate: j.Accumulate}
	run := j.tileCols
	if j.C.Col != j.size {
		run = 1
	}
	t.bNext, t.cNext = run*j.size, run*j.C.Col
	for row := range j.Batch * j.M {
		b, c := unsafe.Add(j.partial(0), row*j.N*j.size), unsafe.Add(j.c, row/j.M*j.C.Batch+row%j.M*j.C.Row)
		t.ahead = uintptr(b)
		whole := j.N / run
		if whole > 0 {
			t.b, t.c, t.cols, t.count = b, c, run, whole
			j.tile(&t)
		}
		if rest := j.N - whole*run; rest > 0 {
			t.b, t.c, t.cols, t.count = unsafe.Add(b, whole*t.bNext), unsafe.Add(c, whole*t.cNext), rest, 1
			j.tile(&t)
		}
	}
}

var (
	one32 float32 = 1
	one64 float64 = 1
)
