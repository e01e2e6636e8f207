package estimators

import "fmt"

// Truncated stops at a fixed level, and so optimises that level's loss in place of the objective. It
// is the cheap, biased baseline for a [Telescope].
type Truncated struct {
	// Estimator sees Level as the last one; nil means Pathwise{}. It may be a Telescope.
	Estimator Estimator
	Level     int
}

// String returns the name of the estimator on the command line.
func (Truncated) String() string { return "truncated" }

// Bind implements [Estimator].
func (t Truncated) Bind(objective Objective) (Source, error) {
	traits := objective.Traits()
	if err := checkLevels(traits.Levels, "truncation level", t.Level); err != nil {
		return nil, err
	}
	levels := *traits.Levels
	levels.Count, traits.Levels = t.Level+1, &levels
	return orPathwise(t.Estimator).Bind(&truncatedObjective{objective, traits, []Term{{t.Level, 1}}})
}

type truncatedObjective struct {
	whole  Objective
	traits Traits
	last   []Term
}

func (o *truncatedObjective) Traits() Traits { return o.traits }

func (o *truncatedObjective) truncate(q *Query) error {
	if len(q.Terms) == 0 {
		q.Terms = o.last
	}
	if level := q.Terms[len(q.Terms)-1].Level; level > o.last[0].Level {
		return fmt.Errorf("%w: level %d lies beyond the truncation at level %d", ErrUnsupported, level, o.last[0].Level)
	}
	return nil
}

func (o *truncatedObjective) Evaluate(q Query) (Estimate, error) {
	if err := o.truncate(&q); err != nil {
		return Estimate{}, err
	}
	return o.whole.Evaluate(q)
}

func (o *truncatedObjective) Losses(q Query, members Population, losses []float64) (float64, error) {
	if err := o.truncate(&q); err != nil {
		return 0, err
	}
	return o.whole.Losses(q, members, losses)
}
