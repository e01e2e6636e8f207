package cluster

import (
	"context"
	"fmt"
	"math"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/vec"
)

// Objective is one rank's view of an objective that all ranks evaluate together. They must ask it the
// same queries in the same order, and get the same bits back.
type Objective struct {
	team   *Team
	inner  estimators.Objective
	traits estimators.Traits

	// Context, unless it is nil, asks all ranks to stop when it ends.
	Context context.Context
	// request is why this rank wants to stop, and stopping is true once the last sum carried any rank's wish.
	request  error
	stopping bool

	rows     rowVerdict
	shares   []estimators.Share
	messages map[shape]*message
	traffic  traffic
	// busiest is the most ranks that any query has had work for.
	busiest int
	warned  bool
}

// Divide returns the objective whose queries the team's ranks share.
func Divide(team *Team, inner estimators.Objective) *Objective {
	return &Objective{team: team, inner: inner, traits: inner.Traits(), messages: map[shape]*message{}}
}

// Traits implements estimators.Objective.
func (o *Objective) Traits() estimators.Traits {
	traits := o.traits
	traits.SampleShares, traits.RowShares = false, false
	return traits
}

// part returns one of as many runs of nearly equal length as there are parts. The first is never empty.
func part(count, index, parts int) (first, length int) {
	each, extra := count/parts, count%parts
	if index < extra {
		return index * (each + 1), each + 1
	}
	return index*each + extra, each
}

// Evaluate implements estimators.Objective.
func (o *Objective) Evaluate(q estimators.Query) (estimators.Estimate, error) {
	division, err := o.divide(q)
	if err != nil {
		return estimators.Estimate{}, err
	}
	o.busiest = max(o.busiest, min(division.count, o.team.Size()))
	shares := o.sharesOf(q, division)
	if q.Score > 1 && q.Gradient != nil && division.axis == bySamples {
		if err := o.completeBaselines(q, shares); err != nil {
			return estimators.Estimate{}, err
		}
	}
	targets := [2]*vec.Vector{q.Gradient}
	if q.Direction != nil {
		targets[1] = q.Product
	}
	m := o.message(shape{single: q.Theta.Float32s() != nil, lengths: [2]int{length(targets[0]), length(targets[1])}})
	var total estimators.Estimate
	for _, q.Share = range shares {
		var estimate estimators.Estimate
		if estimate, err = o.inner.Evaluate(q); err != nil {
			break
		}
		weight := division.weight(q.Share)
		if total.Loss += weight * estimate.Loss; o.team.Rank() == 0 {
			total.Cost = estimate.Cost
		}
		for i, target := range targets {
			if target != nil {
				m.parts[i].AddScaled(weight, target)
			}
		}
	}
	if total, err = o.combine(m, q, total, err); err == nil {
		for i, target := range targets {
			if target != nil {
				target.Copy(m.parts[i])
			}
		}
	}
	return total, err
}

func length(v *vec.Vector) int {
	if v == nil {
		return 0
	}
	return v.Len()
}

// completeBaselines sets each share's Others, at the price of a forward pass and a sum of its own. Where
// each sample is a set, only the total is needed; otherwise a share lies in one set.
func (o *Objective) completeBaselines(q estimators.Query, shares []estimators.Share) (err error) {
	each, sums := q.Samples/q.Score, q.Score
	if each == 1 {
		sums = 1
	}
	m := o.message(shape{lengths: [2]int{sums}})
	sets := m.parts[0].Float64s()
	q.Gradient, q.Direction, q.Product = nil, nil, nil
	for i := 0; i < len(shares) && err == nil; i++ {
		var estimate estimators.Estimate
		q.Share = shares[i]
		estimate, err = o.inner.Evaluate(q)
		own := estimate.Loss * float64(q.Share.Samples)
		sets[q.Share.FirstSample/each%sums] += own
		shares[i].Others = -own
	}
	if _, err := o.combine(m, q, estimators.Estimate{}, err); err != nil {
		return err
	}
	for i := range shares {
		if each > 1 {
			shares[i].Others = 0
		}
		for set, sum := range sets {
			if each == 1 || set != shares[i].FirstSample/each {
				shares[i].Others += sum
			}
		}
	}
	return nil
}

// Losses implements estimators.Objective. Each rank makes its own members, so only their losses travel.
// Adding the other ranks' zeros to them is exact.
func (o *Objective) Losses(q estimators.Query, members estimators.Population, losses []float64) (cost float64, err error) {
	o.busiest = max(o.busiest, min(len(losses), o.team.Size()))
	m := o.message(shape{lengths: [2]int{len(losses)}})
	if first, count := part(len(losses), o.team.Rank(), o.team.Size()); count > 0 {
		cost, err = o.inner.Losses(q, shifted{members, first}, m.parts[0].Float64s()[first:][:count])
	}
	total, err := o.combine(m, q, estimators.Estimate{Cost: cost}, err)
	copy(losses, m.parts[0].Float64s())
	return total.Cost, err
}

type shifted struct {
	estimators.Population
	first int
}

func (s shifted) Member(i int, theta *vec.Vector) { s.Population.Member(s.first+i, theta) }

// AskToStop tells the other ranks, with the next sum, that this one wants the run to end.
func (o *Objective) AskToStop(reason error) {
	if o.request == nil || isStop(o.request) && !isStop(reason) {
		o.request = reason
	}
}

// Stopping reports whether any rank has asked to stop. All ranks get the same answer.
func (o *Objective) Stopping() bool { return o.stopping }

// StopReason is an exchange that returns why ranks have asked to stop, or nil.
func (o *Objective) StopReason() error {
	err := o.team.Agree("the last step", o.request)
	o.request, o.stopping = nil, false
	return err
}

// Warning says why some ranks have had no work so far, or is "". It speaks only once.
func (o *Objective) Warning() string {
	if o.warned || o.busiest == 0 || o.busiest == o.team.Size() {
		return ""
	}
	o.warned = true
	warning := fmt.Sprintf("only %d of the %d ranks can be given work", o.busiest, o.team.Size())
	if o.rows.obstacle != "" {
		warning += ", and the minibatch is not split because " + o.rows.obstacle
	}
	return warning + "; use more samples, or fewer ranks"
}

// Diagnostics gives the number of ranks, and this one's traffic since it started.
func (o *Objective) Diagnostics() map[string]float64 {
	return map[string]float64{
		"mpi_ranks": float64(o.team.Size()), "mpi_all_reduces": float64(o.traffic.sums),
		"mpi_bytes": float64(o.traffic.bytes), "mpi_seconds": o.traffic.spent.Seconds(), "mpi_share_seconds": o.traffic.working.Seconds(),
	}
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
