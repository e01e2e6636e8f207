package codegen

import (
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/internal/plan"
)

// hostLoop is a loop with a step that one block should not do alone.
type hostLoop struct {
	plan.Loop
	body []item
}

func (s *scope) loop(step *plan.Loop) item {
	body := s.generator.scope(step.Body, s.depth+1).items()
	if !slices.ContainsFunc(body, func(it item) bool { _, ok := small(it); return !ok }) {
		return s.deviceLoop(step, body)
	}
	l := &hostLoop{*step, body}
	l.Trips = s.resolve(l.Trips)
	l.Carries, l.Inputs, l.Invariants = slices.Clone(l.Carries), slices.Clone(l.Inputs), slices.Clone(l.Invariants)
	for i := range l.Carries {
		l.Carries[i].Start = s.resolve(l.Carries[i].Start)
	}
	for _, spans := range [][]plan.Span{l.Inputs, l.Invariants} {
		for i := range spans {
			spans[i] = s.resolve(spans[i])
		}
	}
	return l
}

// deviceLoop returns a whole loop as a piece for one block.
func (s *scope) deviceLoop(step *plan.Loop, body []item) *piece {
	p, depth := newPiece(1), s.depth+1
	trips := fmt.Sprintf("trips%d", depth)
	p.line("{\nconst T count = *%s;\nconst u64 %s = counts(count, %d) ? u64(count) : 0;", s.start(p, step.Trips), trips, step.Length)
	p.line("if (T(%s) != count) %s = count;", trips, s.fault(p, func(count float64) error { _, err := step.Count(count); return err }))
	each := func(from string, span plan.Span, value string) {
		p.line("for (u64 i = %s + threadIdx.x; i < %d; i += THREADS) %s[i] = %s;", from, span.Size, s.start(p, span), value)
	}
	for i, carry := range step.Carries {
		p.line("T* next%d_%d = %s;\nif (%s == 0)", depth, i, s.start(p, carry.Start), trips)
		each("0", carry.Final, s.start(p, carry.Start)+"[i]")
	}
	for _, stack := range step.Stacks {
		if stack.Clear {
			each(fmt.Sprintf("%s * %d", trips, stack.Size/step.Length), stack.Span, "0")
		}
	}
	for _, total := range step.Totals {
		each("0", total, "0")
	}
	p.line("__syncthreads();\nfor (u64 left = %s; left-- > 0;) {", trips)
	if step.Reverse {
		p.line("const u64 row = left;")
	} else {
		p.line("const u64 row = %s - 1 - left;", trips)
	}
	for base, address := range s.bodyBases(p, step) {
		p.line("T* const %s = %s;", baseName(depth, base), address)
	}
	for _, it := range body {
		inner := it.(*piece)
		p.line("%s__syncthreads();", inner)
		p.cells = p.cells || inner.cells
		for base := range inner.bases {
			if base < 0 {
				p.bases[base] = true
			}
		}
	}
	p.line("}\n}")
	return p
}

// bodyBases returns the address of each of the body's bases in one trip.
func (s *scope) bodyBases(p *piece, step *plan.Loop) []string {
	row := func(span plan.Span) string {
		return fmt.Sprintf("%s + row * %d", s.start(p, span), span.Size/step.Length)
	}
	bases := []string{s.start(p, step.Arena)}
	for i := range step.Carries {
		bases = append(bases, fmt.Sprintf("next%d_%d", s.depth+1, i))
	}
	for _, input := range step.Inputs {
		bases = append(bases, row(input))
	}
	for _, invariant := range step.Invariants {
		bases = append(bases, s.start(p, invariant))
	}
	for i, carry := range step.Carries {
		bases = append(bases, fmt.Sprintf("next%d_%d = left %% 2 ? %s : %s", s.depth+1, i, s.start(p, carry.Spare), s.start(p, carry.Final)))
	}
	for _, stack := range step.Stacks {
		bases = append(bases, row(stack.Span))
	}
	for _, total := range step.Totals {
		bases = append(bases, s.start(p, total))
	}
	return bases
}
