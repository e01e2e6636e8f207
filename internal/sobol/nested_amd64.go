package sobol

// nestedAVX2 does the work of nestedPortable for 8 dimensions from column on, in rows ≥ 1 rows.
// dst and directions point at that column, and their rows are stride and width elements apart.
//
//go:noescape
func nestedAVX2(dst *float64, stride, rows int, directions *uint32, width int, column, first uint32, seed *Seed)

func (t *Table) nestedVector(dst []float64, stride, d int, first uint32, seed *Seed) {
	rows := len(dst) / stride
	switch {
	case rows == 0:
	case d >= lanes:
		for column := 0; column < d; column += lanes {
			j := min(column, d-lanes) // the last strip overlaps the one before
			nestedAVX2(&dst[j], stride, rows, &t.numbers[j], t.width, uint32(j), first, seed)
		}
	case d == stride && len(dst) >= 4*lanes:
		// The spare lanes spill into the next rows, which are written later.
		rows = (len(dst)-lanes)/stride + 1
		nestedAVX2(&dst[0], stride, rows, &t.numbers[0], t.width, 0, first, seed)
		t.nestedPortable(dst[rows*stride:], stride, d, first+uint32(rows), seed)
	default:
		t.nestedPortable(dst, stride, d, first, seed)
	}
}
