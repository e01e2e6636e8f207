package plan

import (
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/vec"
)

// Check refuses inputs or outputs of the wrong number, length or element type.
func (p *Plan) Check(inputs, outputs []*vec.Vector, single bool) error {
	if err := checkVectors("input", inputs, p.Inputs, single); err != nil {
		return err
	}
	return checkVectors("output", outputs, p.Outputs, single)
}

func checkVectors(role string, vectors []*vec.Vector, lengths []int, single bool) error {
	if len(vectors) != len(lengths) {
		return fmt.Errorf("the program has %d %ss, and got %d", len(lengths), role, len(vectors))
	}
	for i, v := range vectors {
		if v == nil || v.Len() != lengths[i] || (v.Float32s() != nil) != single {
			return fmt.Errorf("%s %d must be a vector of %d elements of the model's type", role, i+1, lengths[i])
		}
	}
	return nil
}

// BadIndex is the error for an index that names no row of the table.
func (s *Index) BadIndex(index float64) error {
	return fmt.Errorf("%v: an index is %v, and must be a whole number from 0 to %d", s.Origin, index, s.Table.Size/s.Width()-1)
}

// Count checks the value of the loop's trip count.
func (s *Loop) Count(trips float64) (int, error) {
	if !(trips >= 0 && trips <= float64(s.Length)) || trips != math.Floor(trips) {
		return 0, fmt.Errorf("%v: the trip count is %v, and must be a whole number from 0 to %d", s.Origin, trips, s.Length)
	}
	return int(trips), nil
}
