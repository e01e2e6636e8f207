package main

import (
	"cmp"
	"math"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/internal/pipe"
)

// timedProgram notes the step that found its best point, so that ranks break a tie as one process does.
type timedProgram struct {
	*pipe.Program
	best rankBest
}

// rankBest is what one rank's copies of the program have found.
type rankBest struct {
	pipe.Progress
	Step uint64
	// Final marks the last iterate of a noisy program, which is the answer whatever its loss.
	Final bool
}

func (p *timedProgram) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	cost, err := p.Program.Losses(q, members, losses)
	if now := p.Progress(); now.Best != nil && (p.best.Best == nil || now.Loss < p.best.Loss) {
		p.best = rankBest{Progress: now, Step: q.Batch.Step}
	}
	return cost, err
}

// pool returns the best of all ranks' answers, with their counts added up.
func (p *timedProgram) pool(team *cluster.Team, own pipe.Progress) (pipe.Progress, error) {
	mine := rankBest{own, p.best.Step, own.Loss != p.best.Loss || !slices.Equal(own.Best, p.best.Best)}
	if mine.Best = nil; own.Best == nil {
		mine.Loss, mine.Final = math.MaxFloat64, false // JSON has no NaN
	}
	all, err := cluster.Collect(team, "the best losses", mine)
	if err != nil {
		return own, err
	}
	pooled, winner := pipe.Progress{}, 0
	for rank, f := range all {
		pooled.Evaluations += f.Evaluations
		pooled.NonFinite += f.NonFinite
		if best := all[winner]; !best.Final && cmp.Or(cmp.Compare(f.Loss, best.Loss), cmp.Compare(f.Step, best.Step)) < 0 {
			winner = rank
		}
	}
	if team.Rank() != winner {
		own.Best = nil
	}
	points, err := cluster.Collect(team, "the best point", own.Best)
	if err != nil {
		return own, err
	}
	pooled.Best, pooled.Loss = points[winner], all[winner].Loss
	return pooled, nil
}
