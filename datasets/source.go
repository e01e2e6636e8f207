package datasets

import (
	"fmt"
	"maps"
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/vec"
)

// Source is a data set that minibatches are read from. It is safe for concurrent use.
type Source interface {
	// Rows is the number of items.
	Rows() int
	// Fields gives the shape of one item of each field.
	Fields() map[string][]int
	// Read writes a field of the given rows to dst, one after another. Anything random in a row is a
	// pure function of the key and the row's number.
	Read(dst *vec.Vector, field string, rows []int, key samplers.Key) error
}

// FromTensors returns a source whose fields are tensors of numbers, with an item in each row of
// their first axis. They must not change while it is in use.
func FromTensors(fields map[string]tensor.Tensor) (Source, error) {
	s := &tensorSource{shapes: map[string][]int{}, elements: map[string]*vec.Vector{}}
	names := slices.Sorted(maps.Keys(fields))
	if len(names) == 0 {
		return nil, fmt.Errorf("a data set needs at least one field")
	}
	for _, name := range names {
		t := fields[name]
		if t == nil || len(t.Shape()) == 0 {
			return nil, fmt.Errorf("the field %q needs a first axis, with one row for each item", name)
		}
		if s.rows != 0 && t.Shape()[0] != s.rows {
			return nil, fmt.Errorf("the field %q has %d rows, and %q has %d", name, t.Shape()[0], names[0], s.rows)
		}
		elements, err := values.Vector(t, t.Dtype())
		if err != nil {
			return nil, fmt.Errorf("the field %q: %w", name, err)
		}
		s.rows, s.shapes[name], s.elements[name] = t.Shape()[0], slices.Clone(t.Shape()[1:]), elements
	}
	return s, nil
}

type tensorSource struct {
	rows     int
	shapes   map[string][]int
	elements map[string]*vec.Vector
}

func (s *tensorSource) Rows() int                { return s.rows }
func (s *tensorSource) Fields() map[string][]int { return s.shapes }

func (s *tensorSource) Read(dst *vec.Vector, field string, rows []int, _ samplers.Key) error {
	elements, ok := s.elements[field]
	switch {
	case !ok:
		return fmt.Errorf("the data has no field %q", field)
	case elements.Float32s() != nil:
		return readRows(dst, elements.Float32s(), s.rows, rows, 1)
	}
	return readRows(dst, elements.Float64s(), s.rows, rows, 1)
}

// readRows writes rows of a table with that many, divided by a number, to dst.
func readRows[From uint8 | float32 | float64](dst *vec.Vector, table []From, count int, rows []int, divisor float64) error {
	width := len(table) / count
	if err := checkRead(dst, count, width, rows); err != nil {
		return err
	}
	for i, row := range rows {
		if from := table[row*width:][:width]; dst.Float32s() != nil {
			convertRow(dst.Float32s()[i*width:], from, float32(divisor))
		} else {
			convertRow(dst.Float64s()[i*width:], from, divisor)
		}
	}
	return nil
}

func convertRow[To float32 | float64, From uint8 | float32 | float64](dst []To, from []From, divisor To) {
	dst = dst[:len(from)]
	for i, x := range from {
		dst[i] = To(x) / divisor
	}
}

func checkRead(dst *vec.Vector, count, width int, rows []int) error {
	if dst.Len() != len(rows)*width {
		return fmt.Errorf("%d rows of %d numbers do not fill a vector of %d", len(rows), width, dst.Len())
	}
	for _, row := range rows {
		if row < 0 || row >= count {
			return fmt.Errorf("the data has %d rows, and no row %d", count, row)
		}
	}
	return nil
}
