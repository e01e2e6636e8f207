package lanes

import (
	"math"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// Kernel is a compiled program. One goroutine uses it at a time.
type Kernel[T simd.Float] struct {
	program *Program
	values  []T
	index   []int
}

// Compile prepares a program. Its results do not depend on threads.
func Compile[T simd.Float](p *Program, threads int) *Kernel[T] {
	return &Kernel[T]{p, make([]T, len(p.Code)), make([]int, len(p.Dims))}
}

// Run executes the program on the arrays that start at bases. It allocates nothing.
func (k *Kernel[T]) Run(bases []*T) {
	points := 1
	for _, d := range k.program.Dims {
		points *= d
	}
	for point := range points {
		for axis := len(k.index) - 1; axis >= 0; axis-- {
			k.index[axis], point = point%k.program.Dims[axis], point/k.program.Dims[axis]
		}
		for i := range k.program.Code {
			in, v := &k.program.Code[i], k.values
			switch in.Kind {
			case Const:
				v[i] = T(in.Value)
				continue
			case Apply:
				v[i] = T(in.Op.Eval(float64(v[in.Args[0]]), float64(v[in.Args[1]]), float64(v[in.Args[2]])))
				continue
			}
			offset, first := in.At.Offset, true
			for axis, stride := range in.At.Strides {
				offset += stride * k.index[axis]
				first = first && (stride != 0 || k.index[axis] == 0)
			}
			cell := (*T)(unsafe.Add(unsafe.Pointer(bases[in.At.Base]), offset*int(unsafe.Sizeof(v[0]))))
			switch {
			case in.Kind == Load:
				v[i] = *cell
			case in.Kind == Store || first:
				*cell = v[in.Args[0]]
			case in.Kind == Sum:
				*cell += v[in.Args[0]]
			default:
				*cell = T(math.Max(float64(*cell), float64(v[in.Args[0]])))
			}
		}
	}
}
