package engine

import (
	"cmp"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// crew evaluates the members of a population, each on one thread.
type crew struct {
	hands   []hand
	members estimators.Population
	losses  []float64
	weight  float64
}

// hand is one worker's copy of the loss program.
type hand struct {
	program         backend.Program
	inputs, outputs []*vec.Vector
	err             error
}

// Losses implements estimators.Objective.
func (e *Engine) Losses(q estimators.Query, members estimators.Population, losses []float64) (float64, error) {
	if err := checkCounts(&q); err != nil {
		return 0, err
	}
	in, err := e.prepare(&q, e.rows(&q))
	if err != nil {
		return 0, err
	}
	c := &in.crew
	for len(c.hands) < min(e.Options.Threads, len(losses)) {
		program, err := e.compile(in, request{loss, true}, 1)
		if err != nil {
			return 0, err
		}
		inputs := slices.Clone(in.inputs)
		inputs[0] = values.Zeros(e.Options.Dtype, e.Base.Dim)
		c.hands = append(c.hands, hand{program: program, inputs: inputs, outputs: []*vec.Vector{values.Zeros(e.Options.Dtype, 1)}})
	}
	clear(losses)
	c.members, c.losses = members, losses
	if in.weights != nil || q.Terms == nil {
		return in.setLevels(q.Terms) * float64(len(losses)), c.add(1)
	}
	var cost float64
	for i, term := range q.Terms {
		cost += in.setLevels(q.Terms[i:i+1]) * float64(len(losses))
		if err := c.add(term.Weight); err != nil {
			return cost, err
		}
	}
	return cost, nil
}

// add adds each member's loss, times a weight, to its entry.
func (c *crew) add(weight float64) (err error) {
	c.weight = weight
	parallel.For(len(c.hands), len(c.losses), c)
	for i := range c.hands {
		err, c.hands[i].err = cmp.Or(err, c.hands[i].err), nil
	}
	return err
}

// Do evaluates one member.
func (c *crew) Do(member, worker int) {
	h := &c.hands[worker]
	c.members.Member(member, h.inputs[0])
	h.err = cmp.Or(h.err, h.program.Run(h.inputs, h.outputs))
	c.losses[member] += c.weight * h.outputs[0].At(0)
}
