package estimators

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/quasigrad/quasigrad/internal/telescope"
	"github.com/quasigrad/quasigrad/vec"
)

// The single numbers of a telescopeMemory.
const (
	memoryStep      = iota // 1 + the step that wrote it, or 0
	memoryRevision         // changes whenever the plan may
	memoryFirst            // the coarsest level that a fixed q still uses
	memoryWait             // the work left until the next tuning
	memoryBackoff          // the factor on TuneEvery
	memoryTunings          // how many there were
	memoryOverflows        // how many times a level overflowed
	memoryFaint            // how many steps in a row had a far shorter gradient than the tunings saw
	memoryScalars
)

// rememberedOutcomes is how many outcomes count towards the reported loss.
const rememberedOutcomes = 256

// telescopeMemory is all that a telescope has learnt. Its plan is a pure function of it.
type telescopeMemory struct {
	all      []float64 // the slices below, end to end
	measured []int     // the levels that tuning evaluates

	scalars []float64
	// A moving average of a squared distance is a sum over a mass, since a level that overflows
	// misses updates.
	sums, masses []float64
	barred       []float64 // for each measured level, the sound tunings that it needs to return
	// For each outcome of the plan, its latest weighted loss, and its probability once it has one.
	losses, chances []float64
}

func newTelescopeMemory(first int, measured []int) *telescopeMemory {
	n := len(measured)
	m := &telescopeMemory{measured: measured, all: make([]float64, memoryScalars+2*n*n+n+2*rememberedOutcomes)}
	rest := m.all
	take := func(size int) (part []float64) {
		part, rest = rest[:size], rest[size:]
		return part
	}
	m.scalars, m.sums, m.masses, m.barred = take(memoryScalars), take(n*n), take(n*n), take(n)
	m.losses, m.chances = take(rememberedOutcomes), take(rememberedOutcomes)
	m.scalars[memoryFirst], m.scalars[memoryBackoff] = float64(first), 1
	return m
}

// pair is the index in sums and masses of two levels. The diagonal holds distances from the origin.
func (m *telescopeMemory) pair(coarse, fine int) int {
	if coarse == telescope.Origin {
		coarse = fine
	}
	return slices.Index(m.measured, coarse)*len(m.measured) + slices.Index(m.measured, fine)
}

func (m *telescopeMemory) distance(coarse, fine int) float64 {
	if i := m.pair(coarse, fine); m.masses[i] > 0 {
		return m.sums[i] / m.masses[i]
	}
	return 0
}

// scale is the usual squared length of the last level's gradient, or 0 if that is not known.
func (m *telescopeMemory) scale() float64 {
	if len(m.measured) == 0 {
		return 0
	}
	return m.distance(telescope.Origin, m.measured[len(m.measured)-1])
}

// drop takes a level that overflowed out of later plans, and brings the next tuning forward.
func (m *telescopeMemory) drop(level int) {
	const probation = 3
	if i := slices.Index(m.measured, level); i >= 0 {
		m.barred[i] = probation
	}
	m.scalars[memoryFirst] = max(m.scalars[memoryFirst], float64(level+1))
	m.scalars[memoryOverflows]++
	m.scalars[memoryRevision]++
	m.scalars[memoryWait] = 0
	clear(m.chances)
}

func (m *telescopeMemory) remember(plan telescope.Plan, outcome int, loss float64) {
	if outcome < rememberedOutcomes {
		m.losses[outcome], m.chances[outcome] = loss, plan.Probability(outcome)
	}
}

const wrappedPrefix = "wrapped."

func (s *telescopeSource) ownState() vec.State {
	// The names differ between variants, so that one refuses the state of another.
	name := s.settings.String()
	if s.settings.Q != nil {
		name += ".fixed"
	}
	return vec.State{name + ".now": vec.Of(s.now.all), name + ".next": vec.Of(s.next.all)}
}

func (s *telescopeSource) State() vec.State {
	state := s.ownState()
	if inner, ok := s.inner.(vec.Stateful); ok {
		for name, v := range inner.State() {
			state[wrappedPrefix+name] = v
		}
	}
	return state
}

func (s *telescopeSource) Restore(saved vec.State) error {
	own, wrapped := vec.State{}, vec.State{}
	inner, stateful := s.inner.(vec.Stateful)
	for name, v := range saved {
		if rest, ok := strings.CutPrefix(name, wrappedPrefix); ok && stateful {
			wrapped[rest] = v
		} else {
			own[name] = v
		}
	}
	// A trial on a copy leaves the telescope as it was if either part is refused.
	if err := s.ownState().Clone().Load(own); err != nil {
		return err
	}
	if stateful {
		if err := inner.Restore(wrapped); err != nil {
			return err
		}
	}
	err := s.ownState().Load(own)
	s.adopt()
	return err
}

// Diagnostics describes the plan of the next step, beside the wrapped estimator's own figures.
func (s *telescopeSource) Diagnostics() map[string]float64 {
	figures := map[string]float64{}
	if inner, ok := s.inner.(interface{ Diagnostics() map[string]float64 }); ok {
		maps.Copy(figures, inner.Diagnostics())
	}
	plan, tuner := s.planOf(s.next), s.tuner(s.next)
	figures["first_level"] = float64(plan.Level(0))
	figures["overflows"] = s.next.scalars[memoryOverflows]
	finite, ok := plan.(*telescope.Finite)
	if !ok {
		return figures
	}
	figures["levels"], figures["expected_cost"] = float64(plan.Len()), tuner.ExpectedCost(finite)
	if s.settings.Q == nil {
		figures["tunings"], figures["damping"] = s.next.scalars[memoryTunings], tuner.Damping(finite)
		figures["efficiency"] = figures["damping"] * s.levels.Cost(s.levels.Count-1) / figures["expected_cost"]
		for n := range plan.Len() {
			figures[fmt.Sprintf("q_%d", plan.Level(n))] = plan.Probability(n)
		}
	}
	return figures
}
