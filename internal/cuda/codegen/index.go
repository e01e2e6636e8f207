package codegen

import "github.com/quasigrad/quasigrad/internal/plan"

// scatterThreads is about how many threads share a scatter. Each reads all the indices.
const scatterThreads = 1 << 13

func (s *scope) index(step *plan.Index) *piece {
	width := step.Width()
	rows := step.Table.Size / width
	// In a scatter, a thread owns one column of every owners-th row, and adds to it in the order of
	// the indices, as the CPU does.
	owners := min(rows, max(scatterThreads/width, 1))
	threads := step.Rows.Size
	if step.Scatter {
		threads = owners * width
	}
	p := newPiece(threads)
	p.line("{\ntypedef %s I;", indexType(max(step.Table.Size, step.Rows.Size)))
	p.line("T *const table = %s, *const rows = %s, *const indices = %s;", s.start(p, step.Table), s.start(p, step.Rows), s.start(p, step.Indices))
	p.line("for (I point = blockIdx.x * THREADS + threadIdx.x; point < %d; point += gridDim.x * THREADS) {", threads)
	p.line("const I row = point / %d, column = point %% %[1]d;", width)
	fault := s.fault(p, step.BadIndex)
	if !step.Scatter {
		p.line("const T index = indices[row];")
		p.line("if (counts(index, %d)) rows[point] = table[I(index) * %d + column];", rows-1, width)
		p.line("else { rows[point] = 0; %s = index; }\n}\n}", fault)
		return p
	}
	if !step.Accumulate {
		p.line("for (I own = row; own < %d; own += %d) table[own * %d + column] = 0;", rows, owners, width)
	}
	p.line("for (I k = 0; k < %d; k++) {\nconst T index = indices[k];", step.Indices.Size)
	p.line("if (!counts(index, %d)) %s = index;", rows-1, fault)
	p.line("else if (I(index) %% %d == row) table[I(index) * %d + column] += rows[k * %[2]d + column];\n}\n}\n}", owners, width)
	return p
}
