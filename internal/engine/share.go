package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/model"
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

// itemNoise returns the test for noise that each item has its own of. A share's rows may happen to
// be as many as those of noise that the items of the whole minibatch share.
func (e *Engine) itemNoise(m *model.Model, s size) (func(model.Noise) bool, error) {
	whole := m
	if s.queryRows > s.rows {
		var err error
		if whole, err = e.modelFor(size{rows: s.queryRows, samples: s.samples}); err != nil {
			return nil, err
		}
	}
	return func(noise model.Noise) bool {
		return isPerItem(m, noise) && slices.ContainsFunc(whole.Noise, func(n model.Noise) bool { return n.Name == noise.Name && isPerItem(whole, n) })
	}, nil
}

// needsOthers reports whether the score's baseline takes in the losses of other shares.
func (s size) needsOthers() bool { return s.score > 1 && s.samples < s.allSamples() }
