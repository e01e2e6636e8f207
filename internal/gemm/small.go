package gemm

import "unsafe"

// maxSmallCalls bounds the memory that a small product's list of calls takes.
const maxSmallCalls = 8

// smallCall is a kernel call that was prepared when the product was planned.
type smallCall struct {
	block
	aAt, bAt, cAt int // offsets in bytes
}

// smallCalls lists the kernel calls of a product so small that working them out would take longer
// than making them. It returns nil for any other.
func (p *plan) smallCalls() []smallCall {
	if p.threads != 1 || p.kParts != 1 || p.depth != p.K || p.Batch*p.matrixBytes() > 4*groupBytes {
		return nil
	}
	if p.packB && (p.N > 4 || p.K > 8) || p.M > maxSmallCalls*p.rowUnit || p.N > maxSmallCalls*p.colUnit {
		return nil
	}
	var calls []smallCall
	for j, cols := 0, 0; j < p.N; j += cols {
		if cols = p.colsOfCall(p.N - j); p.packB {
			cols = 1 // a single column may have any stride
		}
		for i := 0; i < p.M; {
			t := block{
				rows: p.rowsOfCall(p.M - i), cols: cols, k: p.K, accumulate: p.Accumulate, unrolled: p.unrolled,
				aRow: p.A.Row, aCol: p.A.Col, bRow: p.B.Row, bCol: p.B.Col, cRow: p.C.Row, cCol: p.C.Col,
				count: p.Batch, aNext: p.A.Batch, bNext: p.B.Batch, cNext: p.C.Batch,
			}
			call := smallCall{t, i * t.aRow, j * t.bCol, i*t.cRow + j*t.cCol}
			i += t.rows
			if p.Batch == 1 { // so the call is free to repeat down the rows
				call.aNext, call.bNext, call.cNext = t.rows*t.aRow, 0, t.rows*t.cRow
				for ; i < p.M && p.rowsOfCall(p.M-i) == t.rows; i += t.rows {
					call.count++
				}
			}
			if len(calls) == maxSmallCalls {
				return nil
			}
			calls = append(calls, call)
		}
	}
	return calls
}

func (j *job) runSmall(a, b, c unsafe.Pointer) {
	for i := range j.small {
		t := &j.small[i]
		t.a, t.b, t.c, t.ahead = unsafe.Add(a, t.aAt), unsafe.Add(b, t.bAt), unsafe.Add(c, t.cAt), uintptr(b)
		if j.inner {
			j.dots(&t.block)
		} else {
			j.tile(&t.block)
		}
		t.a, t.b, t.c = nil, nil, nil
	}
}
