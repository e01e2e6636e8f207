package quasigrad

import (
	"slices"
	"time"

	"github.com/quasigrad/quasigrad/estimators"
)

// meter adds up the cost of all that an objective evaluates, whoever asks.
type meter struct {
	estimators.Objective
	cost float64
}

func (m *meter) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	estimate, err := m.Objective.Evaluate(q)
	m.cost += estimate.Cost
	return estimate, err
}

func (m *meter) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	cost, err := m.Objective.Losses(q, members, losses)
	m.cost += cost
	return cost, err
}

// stepTimes keeps evenly spaced step times from a run of any length, in fixed memory.
type stepTimes struct {
	kept         [1024]time.Duration
	count, steps int
	halvings     uint
}

func (s *stepTimes) add(took time.Duration) {
	s.steps++
	if (s.steps-1)&(1<<s.halvings-1) != 0 {
		return
	}
	if s.count == len(s.kept) {
		s.count, s.halvings = s.count/2, s.halvings+1
		for i := range s.count {
			s.kept[i] = s.kept[2*i]
		}
	}
	s.kept[s.count] = took
	s.count++
}

func (s *stepTimes) median() time.Duration {
	if s.count == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(s.kept[:s.count]))[s.count/2]
}
