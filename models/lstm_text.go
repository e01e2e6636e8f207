package models

import (
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Split cuts a text into the model's windows. The last twentieth, but at most 256 KiB and at least one
// window, is held out for validation. A training window moves at random whenever it is read, so that
// a short level too sees all of the text.
func (m LanguageModel) Split(text []byte) (train, valid datasets.Source, err error) {
	horizon := int(slices.Max(m.Levels()))
	if horizon < 1 || len(text)/2 <= horizon {
		return nil, nil, fmt.Errorf("the text has %d bytes, too few for a training and a validation window of %d each; give a longer text or a shorter horizon", len(text), horizon+1)
	}
	cut := len(text) - max(min(len(text)/20, 256<<10), horizon+1)
	return windows{text[:cut], horizon, true}, windows{text[cut:], horizon, false}, nil
}

// windows is a text as rows of stride + 1 bytes, each of which starts with the last of the one before.
type windows struct {
	text   []byte
	stride int
	moving bool
}

func (w windows) Rows() int                { return (len(w.text) - 1) / w.stride }
func (w windows) Fields() map[string][]int { return map[string][]int{"text": {w.stride + 1}} }

func (w windows) Read(dst *vec.Vector, field string, rows []int, key samplers.Key) error {
	width := w.stride + 1
	if field != "text" || dst.Len() != len(rows)*width {
		return fmt.Errorf("the field \"text\" has %d bytes a row; %d rows of %q were asked for in %d numbers", width, len(rows), field, dst.Len())
	}
	for i, row := range rows {
		if row < 0 || row >= w.Rows() {
			return fmt.Errorf("the text has %d windows, and no window %d", w.Rows(), row)
		}
		start := row * w.stride
		if w.moving {
			start += int(key.Sub(uint64(row)).Hash() % uint64(min(w.stride, len(w.text)-w.stride-start)))
		}
		if window := w.text[start:][:width]; dst.Float32s() != nil {
			widen(dst.Float32s()[i*width:], window)
		} else {
			widen(dst.Float64s()[i*width:], window)
		}
	}
	return nil
}

func widen[T float32 | float64](dst []T, bytes []byte) {
	for i, c := range bytes {
		dst[i] = T(c)
	}
}
