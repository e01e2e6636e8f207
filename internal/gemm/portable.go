package gemm

import (
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// The portable twins of the assembly kernels.

func cell[T simd.Float](base unsafe.Pointer, offset int) *T { return (*T)(unsafe.Add(base, offset)) }

// tilePortable computes C = A·B, or C += A·B, for each repeat of the block.
func (k *kernels) tilePortable(t *block) {
	if k.size == 4 {
		multiplyPortable[float32](t, t.aCol, t.bRow, 4, 4)
	} else {
		multiplyPortable[float64](t, t.aCol, t.bRow, 8, 8)
	}
}

// dotsPortable computes the same as tilePortable, from other strides.
func (k *kernels) dotsPortable(t *block) {
	if k.size == 4 {
		multiplyPortable[float32](t, 4, 4, t.bCol, t.cCol)
	} else {
		multiplyPortable[float64](t, 8, 8, t.bCol, t.cCol)
	}
}

func multiplyPortable[T simd.Float](t *block, aCol, bRow, bCol, cCol int) {
	for n := range t.count {
		for i := 0; i < t.rows; i += 2 {
			a, rows := unsafe.Add(t.a, n*t.aNext+i*t.aRow), min(2, t.rows-i)
			for j, cols := 0, 0; j < t.cols; j += cols {
				b := unsafe.Add(t.b, n*t.bNext+j*bCol)
				var sums [2][4]T
				// A last odd row is computed twice.
				if cols = 4; j+cols <= t.cols {
					sumTwoByFour(&sums, a, b, t.k, (rows-1)*t.aRow, aCol, bRow, bCol)
				} else {
					cols = 1
					sums[0][0], sums[1][0] = sumTwoByOne[T](a, b, t.k, (rows-1)*t.aRow, aCol, bRow)
				}
				for row := range rows {
					for col, sum := range sums[row][:cols] {
						c := cell[T](t.c, n*t.cNext+(i+row)*t.cRow+(j+col)*cCol)
						if t.accumulate {
							sum += *c
						}
						*c = sum
					}
				}
			}
		}
	}
}

func sumTwoByFour[T simd.Float](sums *[2][4]T, a, b unsafe.Pointer, k, aRow, aCol, bRow, bCol int) {
	var s0, s1, s2, s3, t0, t1, t2, t3 T
	for {
		x, y := *cell[T](a, 0), *cell[T](a, aRow)
		b0, b1, b2, b3 := *cell[T](b, 0), *cell[T](b, bCol), *cell[T](b, 2*bCol), *cell[T](b, 3*bCol)
		s0, t0 = s0+x*b0, t0+y*b0
		s1, t1 = s1+x*b1, t1+y*b1
		s2, t2 = s2+x*b2, t2+y*b2
		s3, t3 = s3+x*b3, t3+y*b3
		if k--; k == 0 { // before the pointers leave their arrays
			break
		}
		a, b = unsafe.Add(a, aCol), unsafe.Add(b, bRow)
	}
	sums[0], sums[1] = [4]T{s0, s1, s2, s3}, [4]T{t0, t1, t2, t3}
}

func sumTwoByOne[T simd.Float](a, b unsafe.Pointer, k, aRow, aCol, bRow int) (s, t T) {
	for i := range k {
		factor := *cell[T](b, i*bRow)
		s += *cell[T](a, i*aCol) * factor
		t += *cell[T](a, i*aCol+aRow) * factor
	}
	return s, t
}

// copyPanelsPortable cuts k rows of B into count panels at c, which are cRow wide and cNext apart.
// That width is a whole number of cache lines.
func copyPanelsPortable(t *block) {
	for n := range t.count {
		copyRows(unsafe.Add(t.c, n*t.cNext), t.cRow, unsafe.Add(t.b, n*t.cRow), t.bRow, t.k, t.cRow)
	}
}

// transposePortable copies count × 16 bytes from each of strip contiguous columns of B to rows of C.
func (k *kernels) transposePortable(t *block) {
	k.gather(t.c, t.cRow, t.b, k.size, t.bCol, t.count*16/k.size, k.strip)
}

func copyRows(to unsafe.Pointer, toRow int, from unsafe.Pointer, fromRow, rows, bytes int) {
	for i := range rows {
		copy(unsafe.Slice((*byte)(unsafe.Add(to, i*toRow)), bytes), unsafe.Slice((*byte)(unsafe.Add(from, i*fromRow)), bytes))
	}
}

// gather copies a matrix with any strides to one with contiguous rows.
func (k *kernels) gather(to unsafe.Pointer, toRow int, from unsafe.Pointer, fromRow, fromCol, rows, cols int) {
	if k.size == 4 {
		gather[float32](to, toRow, from, fromRow, fromCol, rows, cols)
	} else {
		gather[float64](to, toRow, from, fromRow, fromCol, rows, cols)
	}
}

func gather[T simd.Float](to unsafe.Pointer, toRow int, from unsafe.Pointer, fromRow, fromCol, rows, cols int) {
	for i := range rows {
		row := unsafe.Slice(cell[T](to, i*toRow), cols)
		for j := range row {
			row[j] = *cell[T](from, i*fromRow+j*fromCol)
		}
	}
}
