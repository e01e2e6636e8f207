//go:build !amd64

package sobol

func (t *Table) nestedVector(dst []float64, stride, d int, first uint32, seed *Seed) {
	t.nestedPortable(dst, stride, d, first, seed)
}
