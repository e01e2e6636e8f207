package cuda

import (
	"cmp"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/codegen"
	"github.com/quasigrad/quasigrad/internal/plan"
)

// loop reads a loop's trip count back, and launches its body that often.
func (e *executable) loop(l *codegen.Loop, outer table) error {
	count, err := e.read(e.address(outer, l.Trips), 1)
	if err != nil {
		return err
	}
	trips, err := l.Count(count.At(0))
	if err != nil {
		return err
	}
	if err := e.prepareLoop(l, outer, trips); err != nil {
		return err
	}
	bases := make(table, 0, codegen.Shared+l.Body.Bases())
	for done := range trips {
		bases = e.bodyBases(append(bases[:0], outer[:codegen.Shared]...), l, outer, done, trips-1-done)
		if err := e.steps(l.Steps, bases); err != nil {
			return err
		}
	}
	return nil
}

// prepareLoop sets what the trips will not write.
func (e *executable) prepareLoop(l *codegen.Loop, outer table, trips int) (err error) {
	for _, carry := range l.Carries {
		if trips == 0 {
			err = cmp.Or(err, e.copy(e.address(outer, carry.Final), e.address(outer, carry.Start), carry.Start.Size*e.size))
		}
	}
	for _, stack := range l.Stacks {
		if row := stack.Size / l.Length * e.size; stack.Clear {
			err = cmp.Or(err, e.clear(e.address(outer, stack.Span)+api.Pointer(trips*row), (l.Length-trips)*row))
		}
	}
	for _, total := range l.Totals {
		err = cmp.Or(err, e.clear(e.address(outer, total), total.Size*e.size))
	}
	return err
}

// bodyBases appends the body's bases for the trip that has some done before it and some left after it.
func (e *executable) bodyBases(bases table, l *codegen.Loop, outer table, done, left int) table {
	add := func(span plan.Span) { bases = append(bases, e.address(outer, span)) }
	addRow := func(span plan.Span) {
		row := done
		if l.Reverse {
			row = left
		}
		span.Offset += row * (span.Size / l.Length)
		add(span)
	}
	add(l.Arena)
	for _, carry := range l.Carries {
		if done == 0 {
			add(carry.Start)
		} else {
			add([2]plan.Span{carry.Spare, carry.Final}[left%2])
		}
	}
	for _, input := range l.Inputs {
		addRow(input)
	}
	for _, invariant := range l.Invariants {
		add(invariant)
	}
	for _, carry := range l.Carries {
		add([2]plan.Span{carry.Final, carry.Spare}[left%2])
	}
	for _, stack := range l.Stacks {
		addRow(stack.Span)
	}
	for _, total := range l.Totals {
		add(total)
	}
	return bases
}
