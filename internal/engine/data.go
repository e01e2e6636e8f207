package engine

import (
	"cmp"
	"slices"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// feedGrain is about how many numbers one piece of parallel work writes.
const feedGrain = 1 << 13

// dataStream keeps what is random in the data apart from the streams that noise is drawn from.
const dataStream = 0x64617461

// dataFeed reads minibatches into a program's inputs.
type dataFeed struct {
	source  datasets.Source
	threads int
	pieces  []dataPiece

	// The minibatch that the inputs hold, which a line search asks for again.
	rows []int
	key  samplers.Key
}

type dataPiece struct {
	field       string
	first, last int
	part        *vec.Vector
	err         error
}

func (f *dataFeed) add(field string, input *vec.Vector, rows int) {
	width := input.Len() / rows
	each := max(feedGrain/width, 1)
	for first := 0; first < rows; first += each {
		last := min(first+each, rows)
		f.pieces = append(f.pieces, dataPiece{field: field, first: first, last: last, part: values.Range(input, first*width, last*width)})
	}
}

func (f *dataFeed) fill(rows []int, key samplers.Key) (err error) {
	if key = key.Sub(dataStream); len(f.pieces) == 0 || key == f.key && slices.Equal(rows, f.rows) {
		return nil
	}
	f.rows, f.key = append(f.rows[:0], rows...), key
	parallel.For(f.threads, len(f.pieces), f)
	for i := range f.pieces {
		err = cmp.Or(err, f.pieces[i].err)
	}
	if err != nil {
		f.rows = f.rows[:0]
	}
	return err
}

// Do reads one piece.
func (f *dataFeed) Do(piece, _ int) {
	p := &f.pieces[piece]
	p.err = f.source.Read(p.part, p.field, f.rows[p.first:p.last], f.key)
}
