package engine

import (
	"cmp"
	"math"
	"reflect"

	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// The streams below a query's key. Noise that all items share uses the key itself.
const (
	itemStream  = 0x6974656d << 32
	groupStream = 0x67726f75 << 32
)

// noiseFeed fills a program's noise inputs. One point set covers all the noise that the items share,
// and each item has a set of its own, so that its samples are stratified among themselves.
type noiseFeed struct {
	size
	last            bool // the sample axis is the innermost
	threads         int
	shared, perItem pointLayout
	pieces          []noisePiece
	scratch         [][]float64     // for each worker
	mirrors         []mirror.Mirror // of the inputs, if the program is on a device

	// What the inputs hold, which a line search asks for again.
	sampler samplers.Sampler
	key     samplers.Key
	filled  bool
}

// pointLayout says which coordinates of a point go to which input.
type pointLayout struct {
	dim    int
	normal bool // some input is normal, so the uniform ones come from normal points too
	parts  []pointPart
}

type pointPart struct {
	input  *vec.Vector // the host's elements
	mirror mirror.Mirror
	width  int
	normal bool
}

// noisePiece is some rows of the point sets of some items.
type noisePiece struct {
	layout           *pointLayout
	firstItem, items int
	firstRow, rows   int
	err              error
}

func newNoiseFeed(s size, last bool, threads int) *noiseFeed {
	return &noiseFeed{size: s, last: last, threads: threads, scratch: make([][]float64, threads)}
}

func (f *noiseFeed) add(noise model.Noise, perItem bool, input *vec.Vector) {
	layout, width := &f.shared, noise.Shape.Size()
	if perItem {
		layout, width = &f.perItem, width/f.rows
	}
	part := pointPart{input, mirror.Of(input), width, noise.Normal}
	if part.mirror != nil {
		part.input, f.mirrors = hostElements(input), append(f.mirrors, part.mirror)
	}
	layout.parts = append(layout.parts, part)
	layout.dim, layout.normal = layout.dim+width, layout.normal || noise.Normal
}

// setSize is the number of points in one independent set.
func (f *noiseFeed) setSize() int { return f.allSamples() / max(f.score, 1) }

// split cuts the work into pieces. Shared rows go in blocks of at least 128, since a sampler has some
// work to do for each dimension of each block. An item's rows stay together, to be shuffled.
func (f *noiseFeed) split(layout *pointLayout, items int) {
	if layout.dim == 0 {
		return
	}
	rows := 128
	for rows*layout.dim < feedGrain || layout == &f.perItem && rows < f.samples {
		rows *= 2
	}
	each := max(feedGrain/4/(f.samples*layout.dim), 1)
	for item := 0; item < items; item += each {
		for row := 0; row < f.samples; row += rows {
			f.pieces = append(f.pieces, noisePiece{
				layout: layout, firstItem: item, items: min(each, items-item), firstRow: row, rows: min(rows, f.samples-row),
			})
		}
	}
}

func (f *noiseFeed) fill(sampler samplers.Sampler, key samplers.Key) (err error) {
	if sampler == nil {
		sampler = samplers.MC{}
	}
	if f.shared.dim+f.perItem.dim == 0 || f.filled && key == f.key && f.holds(sampler) {
		return nil
	}
	if f.pieces == nil {
		f.split(&f.shared, 1)
		f.split(&f.perItem, f.rows)
	}
	f.sampler, f.key = sampler, key
	if done, err := f.fillOnDevice(); done {
		f.filled = err == nil
		return err
	}
	parallel.For(f.threads, len(f.pieces), f)
	for i := range f.pieces {
		err = cmp.Or(err, f.pieces[i].err)
	}
	f.filled = err == nil
	return err
}

// holds reports whether the sampler is the one that filled the inputs. One behind a pointer may have changed.
func (f *noiseFeed) holds(sampler samplers.Sampler) bool {
	return reflect.TypeOf(sampler).Kind() != reflect.Pointer && reflect.DeepEqual(sampler, f.sampler)
}

// Do fills one piece.
func (f *noiseFeed) Do(piece, worker int) {
	p := &f.pieces[piece]
	dim, n, shuffles := p.layout.dim, f.setSize(), f.shuffles(p.layout)
	room := p.rows * dim
	if shuffles {
		room += n * dim
	}
	if len(f.scratch[worker]) < room {
		f.scratch[worker] = make([]float64, room)
	}
	p.err = nil
	for item := p.firstItem; item < p.firstItem+p.items; item++ {
		points := f.scratch[worker][:p.rows*dim]
		first := f.firstSample + p.firstRow
		for row, end := first, first+p.rows; row < end; row += n - row%n {
			block := samplers.Block{Key: f.key, N: n, D: dim, First: row % n, Normal: p.layout.normal}
			if p.layout == &f.perItem {
				block.Key = block.Key.Sub(itemStream + uint64(f.firstItem+item))
			}
			if f.score > 1 {
				block.Key = block.Key.Sub(groupStream + uint64(row/n))
			}
			if dst := points[(row-first)*dim:][:min(n-row%n, end-row)*dim]; shuffles {
				p.err = f.fillShuffled(dst, f.scratch[worker][len(points):room], block)
			} else {
				p.err = f.sampler.Fill(dst, block)
			}
			if p.err != nil {
				return
			}
		}
		f.distribute(points, p, item)
	}
}

// distribute copies an item's points to the inputs.
func (f *noiseFeed) distribute(points []float64, p *noisePiece, item int) {
	column := 0
	for _, part := range p.layout.parts {
		b := noiseBlock{points: points[column:], dim: p.layout.dim, rows: p.rows, width: part.width}
		b.rowStride, b.columnStride = f.strides(part)
		start := p.firstRow*b.rowStride + item*part.width*b.columnStride
		single := part.input.Float32s()
		if !part.normal {
			b.makeUniform(p.layout.normal, single != nil)
		}
		if single != nil {
			copyBlock(single[start:], &b)
		} else {
			copyBlock(part.input.Float64s()[start:], &b)
		}
		column += part.width
	}
}

// strides are the distances in an input between samples, and between the coordinates of one.
func (f *noiseFeed) strides(part pointPart) (row, column int) {
	if f.last {
		return 1, f.samples
	}
	return part.input.Len() / f.samples, 1
}

// noiseBlock is some columns of some points, and their strides in an input.
type noiseBlock struct {
	points                  []float64
	dim, rows, width        int
	rowStride, columnStride int
}

// makeUniform maps normal coordinates through Φ, and keeps all strictly inside (0, 1) after rounding.
func (b *noiseBlock) makeUniform(fromNormal, single bool) {
	top := 1 - 0x1p-53
	if single {
		top = 1 - 0x1p-24
	}
	for row := range b.rows {
		coordinates := b.points[row*b.dim:][:b.width]
		for i, x := range coordinates {
			if fromNormal {
				x = math.Erfc(-x/math.Sqrt2) / 2
			}
			coordinates[i] = min(max(x, 0x1p-126), top)
		}
	}
}

func copyBlock[T simd.Float](dst []T, b *noiseBlock) {
	if b.columnStride == 1 {
		for row := range b.rows {
			to := dst[row*b.rowStride:][:b.width]
			for i, x := range b.points[row*b.dim:][:b.width] {
				to[i] = T(x)
			}
		}
		return
	}
	for column := range b.width {
		to, from := dst[column*b.columnStride:][:b.rows], b.points[column:]
		for row := range to {
			to[row] = T(from[row*b.dim])
		}
	}
}
