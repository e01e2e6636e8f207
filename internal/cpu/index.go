package cpu

import (
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// gatherGrain is about how many elements one piece of a gather copies.
const gatherGrain = 1 << 15

type index[T simd.Float] struct {
	*plan.Index
	threads, pieces      int
	table, rows, indices []T
}

func (s *index[T]) run(bases table[T]) error {
	s.table, s.rows, s.indices = bases.slice(s.Table), bases.slice(s.Rows), bases.slice(s.Indices)
	limit := T(len(s.table) / s.Width())
	for _, i := range s.indices {
		if i < 0 || i >= limit || i != T(int(i)) { // the last also catches NaN
			return s.BadIndex(float64(i))
		}
	}
	if s.Scatter {
		s.scatter()
	} else {
		s.pieces = min(len(s.rows)/gatherGrain+1, len(s.indices))
		parallel.For(s.threads, s.pieces, s)
	}
	return nil
}

// Do gathers one piece of the rows.
func (s *index[T]) Do(piece, _ int) {
	width, table, rows := s.Width(), s.table, s.rows
	for k, end := piece*len(s.indices)/s.pieces, (piece+1)*len(s.indices)/s.pieces; k < end; k++ {
		if i := int(s.indices[k]); width == 1 {
			rows[k] = table[i]
		} else {
			copy(rows[k*width:][:width], table[i*width:])
		}
	}
}

// scatter runs on one thread, since the order of the additions must not vary.
func (s *index[T]) scatter() {
	if !s.Accumulate {
		clear(s.table)
	}
	width := s.Width()
	for k, i := range s.indices {
		sum, row := s.table[int(i)*width:][:width], s.rows[k*width:][:width]
		for j, x := range row {
			sum[j] += x
		}
	}
}
