package estimators

import (
	"cmp"
	"fmt"
)

// Share narrows a [Query] to some of its samples and some rows of its minibatch, so that MPI ranks can
// divide the work. They get the very noise that the whole query would give them. The answer is the
// mean over the share, and its cost is still that of the whole query. The zero value is the whole.
type Share struct {
	// Samples, unless it is 0, is how many samples to evaluate. It needs Traits.SampleShares.
	FirstSample, Samples int
	// Rows, unless it is 0, is how many places of the minibatch to evaluate. It needs Traits.RowShares.
	FirstRow, Rows int
	// Others completes the baseline under Query.Score, where a share is whole point sets or lies within
	// one. It is the sum of the losses in all sets that the share has no sample of.
	Others float64
}

// Within returns the share with its counts filled in, or an error if it reaches past those of a query.
func (s Share) Within(samples, rows int) (Share, error) {
	s.Samples, s.Rows = cmp.Or(s.Samples, samples), cmp.Or(s.Rows, rows)
	if min(s.FirstSample, s.Samples, s.FirstRow, s.Rows) < 0 || s.FirstSample > samples-s.Samples || s.FirstRow > rows-s.Rows {
		return s, fmt.Errorf("a share of %d samples from %d and %d rows from %d is not within a query of %d samples and %d rows",
			s.Samples, s.FirstSample, s.Rows, s.FirstRow, samples, rows)
	}
	return s, nil
}
