package lanes

import (
	"math"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/scalar"
	"github.com/quasigrad/quasigrad/internal/simd"
)

// partial holds the reductions of one kind and pattern that span several tiles. Their results form
// a matrix, with a row for each tile along the reduced axes. In a row lies a dense array for each target.
type partial struct {
	kind            Kind
	pattern, stream int
	size            int // elements in a target
	targets         []target
	rows, rowLength int
}

type target struct{ base, offset int }

// addPartial returns the stream and the offset to which tiles write their share of a reduction.
func (pl *plan) addPartial(kind Kind, pattern int, at *Access) (stream, offset int) {
	var group *partial
	for i := range pl.partials {
		if p := &pl.partials[i]; p.kind == kind && p.pattern == pattern && len(p.targets)*p.size < streamSpan {
			group = p
		}
	}
	if group == nil {
		dense, size := make([]int, len(pl.dims)), 1
		for axis := len(dense) - 1; axis >= 0; axis-- {
			if pl.patterns[pattern].strides[axis] != 0 {
				dense[axis], size = size, size*pl.dims[axis]
			}
		}
		pl.partials = append(pl.partials, partial{kind: kind, pattern: pattern, stream: len(pl.streams), size: size})
		pl.addStream(pl.bases, 0, dense)
		group = &pl.partials[len(pl.partials)-1]
	}
	group.targets = append(group.targets, target{at.Base, at.Offset})
	return group.stream, (len(group.targets) - 1) * group.size
}

// apart is enough elements to keep two threads off each other's cache lines.
const apart = 32

// placePartials lays out the matrices, once all their targets are known.
func (pl *plan) placePartials() {
	for i := range pl.partials {
		p := &pl.partials[i]
		s := &pl.streams[p.stream]
		s.origin, p.rows, p.rowLength = pl.scratch, 1, len(p.targets)*p.size
		if s.strides[len(pl.dims)-1] != 0 { // tiles write these rows again and again
			p.rowLength += apart
		}
		for axis := len(pl.dims) - 1; axis >= 0; axis-- {
			if s.strides[axis] == 0 {
				s.tileSteps[axis] = p.rows * p.rowLength
				p.rows *= pl.tiles[axis]
			}
		}
		pl.scratch += p.rows * p.rowLength
	}
}

// combine reduces the rows of a matrix of partial results pairwise, and copies them to their targets.
func (k *Kernel[T]) combine(p *partial) {
	s := &k.plan.streams[p.stream]
	first, merge := advance(k.bases[s.base], s.origin), k.add
	if p.kind == Max {
		merge = k.max
	}
	for rows := p.rows; rows > 1; rows -= rows / 2 {
		other, n := advance(first, (rows-rows/2)*p.rowLength), rows/2*p.rowLength
		for done := 0; done < n; done += maxTilePoints {
			dst := advance(first, done)
			merge(dst, dst, advance(other, done), nil, min(n-done, maxTilePoints))
		}
	}
	for i, t := range p.targets {
		copyBox(advance(k.bases[t.base], t.offset), advance(first, i*p.size), k.plan.dims, k.plan.patterns[p.pattern].strides, s.strides)
	}
}

// copyBox copies between strided arrays, skipping the axes along which dst does not move.
func copyBox[T simd.Float](dst, src *T, dims, dstStrides, srcStrides []int) {
	switch {
	case len(dims) == 0:
		*dst = *src
	case dstStrides[0] == 0:
		copyBox(dst, src, dims[1:], dstStrides[1:], srcStrides[1:])
	case len(dims) == 1:
		copyStrided(dst, src, dims[0], dstStrides[0], srcStrides[0])
	default:
		for i := range dims[0] {
			copyBox(advance(dst, i*dstStrides[0]), advance(src, i*srcStrides[0]), dims[1:], dstStrides[1:], srcStrides[1:])
		}
	}
}

func copyStrided[T simd.Float](dst, src *T, n, dstStride, srcStride int) {
	if dstStride == 1 && srcStride == 1 {
		copy(unsafe.Slice(dst, n), unsafe.Slice(src, n))
		return
	}
	for i := range n {
		*advance(dst, i*dstStride) = *advance(src, i*srcStride)
	}
}

// fillBox sets every element of a strided array.
func fillBox[T simd.Float](dst *T, dims, strides []int, value T) {
	switch {
	case len(dims) == 0:
		*dst = value
	case strides[0] == 0:
		fillBox(dst, dims[1:], strides[1:], value)
	case len(dims) == 1 && strides[0] == 1 && value == 0:
		clear(unsafe.Slice(dst, dims[0]))
	default:
		for i := range dims[0] {
			fillBox(advance(dst, i*strides[0]), dims[1:], strides[1:], value)
		}
	}
}

// identity is the result of a reduction of nothing.
func identity[T simd.Float](kind Kind) T {
	if kind == Max {
		return T(math.Inf(-1))
	}
	return 0
}

// merger is the operation that a reduction repeats.
func merger(kind Kind) scalar.Op {
	if kind == Max {
		return scalar.Max
	}
	return scalar.Add
}

func advance[T simd.Float](p *T, elements int) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(p), elements*int(unsafe.Sizeof(*p))))
}
