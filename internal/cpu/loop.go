package cpu

import (
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/internal/simd"
)

type loop[T simd.Float] struct {
	*plan.Loop
	body *sequence[T]
	// held are the body's products whose right factor is the same at every step.
	held []*matMul[T]
	// moving are the body's bases that advance by a row each step.
	moving []moving[T]
	// turns are the two places that each carry is written to in turn.
	turns [][2]*T
	// Where the invariants and the outputs start in the body's table.
	firstInvariant, firstOutput int
}

type moving[T simd.Float] struct {
	base, row int
	span      plan.Span
	start     *T
}

func newLoop[T simd.Float](planned *plan.Loop, threads int) *loop[T] {
	carries := len(planned.Carries)
	l := &loop[T]{
		Loop: planned, body: newSequence[T](planned.Body, threads), turns: make([][2]*T, carries),
		firstInvariant: 1 + carries + len(planned.Inputs), firstOutput: 1 + len(planned.Body.Inputs),
	}
	for i, input := range l.Inputs {
		l.moving = append(l.moving, moving[T]{base: 1 + carries + i, row: input.Size / l.Length, span: input})
	}
	for i, stack := range l.Stacks {
		l.moving = append(l.moving, moving[T]{base: l.firstOutput + carries + i, row: stack.Size / l.Length, span: stack.Span})
	}
	for _, s := range l.body.steps {
		if m, ok := s.(*matMul[T]); ok && m.B.Base >= l.firstInvariant && m.B.Base < l.firstOutput {
			l.held = append(l.held, m)
		}
	}
	return l
}

func (l *loop[T]) run(outer table[T]) error {
	trips, err := l.Count(float64(*outer.start(l.Trips)))
	if err != nil {
		return err
	}
	l.prepare(outer, trips)
	if trips > 1 {
		for _, m := range l.held {
			m.product.HoldB(l.body.bases.start(m.B))
		}
		defer l.release()
	}
	bases := l.body.bases
	carries, next := bases[1:][:len(l.turns)], bases[l.firstOutput:][:len(l.turns)]
	for done := range trips {
		row, turn := done, (trips-1-done)&1
		if l.Reverse {
			row = trips - 1 - done
		}
		for i := range l.turns {
			carries[i], next[i] = next[i], l.turns[i][turn]
		}
		for i := range l.moving {
			m := &l.moving[i]
			bases[m.base] = advance(m.start, row*m.row)
		}
		if err := l.body.run(); err != nil {
			return err
		}
	}
	return nil
}

// prepare points the body at the loop's memory, and sets what the steps will not write.
func (l *loop[T]) prepare(outer table[T], trips int) {
	bases := l.body.bases
	bases[0] = outer.start(l.Arena)
	for i, carry := range l.Carries {
		bases[l.firstOutput+i] = outer.start(carry.Start)
		l.turns[i] = [2]*T{outer.start(carry.Final), outer.start(carry.Spare)}
		if trips == 0 {
			copy(outer.slice(carry.Final), outer.slice(carry.Start))
		}
	}
	for i, invariant := range l.Invariants {
		bases[l.firstInvariant+i] = outer.start(invariant)
	}
	for i := range l.moving {
		l.moving[i].start = outer.start(l.moving[i].span)
	}
	for _, stack := range l.Stacks {
		if stack.Clear {
			clear(outer.slice(stack.Span)[trips*(stack.Size/l.Length):])
		}
	}
	for i, total := range l.Totals {
		bases[l.firstOutput+len(l.Carries)+len(l.Stacks)+i] = outer.start(total)
		clear(outer.slice(total))
	}
}

func (l *loop[T]) release() {
	for _, m := range l.held {
		m.product.ReleaseB()
	}
}
