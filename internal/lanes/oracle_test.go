package lanes

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/simd"
)

// oracle runs a program one point at a time, as program.go defines it. It reduces in float64.
func oracle[T simd.Float](p *Program, arrays [][]T) {
	values, totals := make([]T, len(p.Code)), map[*T]float64{}
	index := make([]int, len(p.Dims))
	for point := range product(p.Dims) {
		for axis := len(index) - 1; axis >= 0; axis-- {
			index[axis], point = point%p.Dims[axis], point/p.Dims[axis]
		}
		for i := range p.Code {
			in := &p.Code[i]
			a := float64(values[in.Args[0]])
			switch in.Kind {
			case Const:
				values[i] = T(in.Value)
				continue
			case Apply:
				values[i] = T(in.Op.Eval(a, float64(values[in.Args[1]]), float64(values[in.Args[2]])))
				continue
			}
			offset := in.At.Offset
			for axis, stride := range in.At.Strides {
				offset += stride * index[axis]
			}
			cell := &arrays[in.At.Base][offset]
			switch in.Kind {
			case Load:
				values[i] = *cell
			case Store:
				*cell = T(a)
			default:
				if total, started := totals[cell]; started && in.Kind == Sum {
					a += total
				} else if started {
					a = math.Max(a, total)
				}
				totals[cell], *cell = a, T(a)
			}
		}
	}
}
