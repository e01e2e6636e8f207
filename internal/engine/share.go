package engine

import (
	"errors"
	"fmt"

	"github.com/quasigrad/quasigrad/estimators"
)

// place is where a share lies in its query. It is zero for a whole query.
type place struct {
	firstSample, querySamples int
	firstItem, queryRows      int
}

// allSamples counts the samples of the whole query.
func (s size) allSamples() int { return max(s.querySamples, s.samples) }

// narrow returns the size of the query's share, given that of the whole.
func (e *Engine) narrow(q *estimators.Query, s size) (size, error) {
	share, err := q.Share.Within(s.samples, s.rows)
	if err != nil || share.Samples == s.samples && share.Rows == s.rows {
		return s, err
	}
	if share.Samples < s.samples && e.Base.HasStackedNoise() {
		return s, errors.New("the model combines its samples itself, so a share of them has no loss")
	}
	if s.score > 0 {
		each := s.samples / s.score
		within, whole := share.FirstSample%each+share.Samples <= each, share.FirstSample%each+share.Samples%each == 0
		if !within && !whole || share.Rows < s.rows || len(q.Terms) > 1 && !e.Base.Levels.Prefix {
			return s, fmt.Errorf("a share of a score query must have all rows, one run of the model, and whole sets of %d points or part of one", each)
		}
	}
	s.place = place{share.FirstSample, s.samples, share.FirstRow, s.rows}
	s.samples, s.rows = share.Samples, share.Rows
	return s, nil
}

// needsOthers reports whether the score's baseline takes in the losses of other shares.
func (s size) needsOthers() bool { return s.score > 1 && s.samples < s.allSamples() }
