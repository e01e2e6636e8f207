package graph

import (
	"math"
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/estimators"
)

// Levels declares that the loss comes in ever more accurate versions, for a telescope to choose
// from. There is one for each cost, in inner loop steps, and the last is the loss itself. It returns
// the level, counted from 0: a scalar that is set at run time, from which the model works out its
// trip counts.
func (b *Builder) Levels(costs ...float64) *gorgonia.Node { return b.levels(costs, false) }

// PrefixLevels is [Builder.Levels] where each level carries on the loop of the one before. The model
// then returns a vector with every level's loss, so that one run serves several levels. Entries past
// the current level are ignored, but must be finite.
func (b *Builder) PrefixLevels(costs ...float64) *gorgonia.Node { return b.levels(costs, true) }

func (b *Builder) levels(costs []float64, prefix bool) *gorgonia.Node {
	m := b.model()
	if m.Levels != nil || len(costs) == 0 {
		b.Failf("a model declares its levels once, with at least one cost")
	}
	for i, cost := range costs {
		if !(cost > 0) || math.IsInf(cost, 0) {
			b.Failf("level %d costs %v; a cost must be positive and finite", i, cost)
		}
		if i > 0 && cost < costs[i-1] {
			b.Failf("level %d costs %v, less than the %v of the level before; costs must not decrease", i, cost, costs[i-1])
		}
	}
	costs = slices.Clone(costs)
	m.Levels = &estimators.Levels{Count: len(costs), Cost: func(level int) float64 { return costs[level] }, Prefix: prefix}
	m.Level = b.input("level", nil)
	return m.Level
}
