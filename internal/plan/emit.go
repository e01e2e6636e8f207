package plan

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/ir"
)

// emit turns the stages into steps, and lays out the arena.
func (p *planner) emit() {
	for _, s := range slices.Backward(p.stages) {
		p.Steps = append(p.Steps, p.step(s))
	}
	p.layOut()
}

func (p *planner) step(s *stage) Step {
	n := s.node
	if n == nil {
		return p.emitKernel(s)
	}
	switch n.Op {
	case ir.MatMul:
		step := &MatMul{}
		step.Spec = gemm.Spec{
			Batch: n.Shape[0], M: n.Shape[1], N: n.Shape[2], K: n.Args[0].Shape[2], Accumulate: p.views[n].of.accumulate,
			A: p.matrix(&step.A, n.Args[0]), B: p.matrix(&step.B, n.Args[1]), C: p.matrix(&step.C, n),
		}
		return step
	case ir.Gather, ir.Scatter:
		step := &Index{Scatter: n.Op == ir.Scatter, Accumulate: p.views[n].of.accumulate, Origin: n.Origin}
		table, rows := n.Args[0], n
		if step.Scatter {
			table, rows = rows, table
		}
		p.checkCountable(n, table.Shape[0], "rows")
		p.span(&step.Table, table)
		p.span(&step.Rows, rows)
		p.span(&step.Indices, n.Args[1])
		return step
	case ir.Loop:
		return p.emitLoop(n)
	}
	step := &Call{Foreign: n.Foreign, Args: p.spans(n.Args)}
	p.span(&step.Out, n)
	return step
}

// checkCountable refuses a count that the element type cannot hold exactly.
func (p *planner) checkCountable(n *ir.Node, count int, what string) {
	if p.single && count > 1<<24 {
		ir.Failf("%v: float32 counts only to 2^24, and this has %d %s; use float64", n.Origin, count, what)
	}
}

// span points a span of the step that is being emitted at a node's elements.
func (p *planner) span(span *Span, n *ir.Node) { p.spanAt(span, p.locate(p.views[n])) }

func (p *planner) spanAt(span *Span, at place) {
	*span = Span{Base: at.base, Offset: at.offset, Size: at.shape.Size()}
	p.touch(at.buffer, &span.Offset)
}

func (p *planner) spans(nodes []*ir.Node) []Span {
	spans := make([]Span, len(nodes))
	for i, n := range nodes {
		p.span(&spans[i], n)
	}
	return spans
}

func (p *planner) scratchSpan(span *Span, size int) {
	p.spanAt(span, place{p.scratch(size), dense(ir.Shape{size}, 0)})
}

func (p *planner) matrix(span *Span, n *ir.Node) gemm.Layout {
	p.span(span, n)
	// Along an axis of length 1 any stride is right, and the dense one keeps the kernels' fast paths.
	strides, usual := slices.Clone(p.views[n].strides), n.Shape.Strides()
	for axis, length := range n.Shape {
		if length == 1 {
			strides[axis] = usual[axis]
		}
	}
	return gemm.Layout{Batch: strides[0], Row: strides[1], Col: strides[2]}
}

func (p *planner) emitLoop(n *ir.Node) *Loop {
	body, args := n.Body, n.Args[1:]
	p.checkCountable(n, body.Length, "steps")
	step := &Loop{Length: body.Length, Reverse: body.Reverse, Origin: n.Origin, Carries: make([]Carry, body.Carries)}
	p.span(&step.Trips, n.Args[0])
	step.Inputs = p.spans(args[body.Carries:][:body.Inputs])
	step.Invariants = p.spans(args[body.Carries+body.Inputs:])

	var stacks, totals []*ir.Node
	for _, use := range p.uses[n] {
		switch use.Op {
		case ir.Final:
			p.span(&step.Carries[use.Start].Final, use)
		case ir.Stack:
			stacks = append(stacks, use)
		default:
			totals = append(totals, use)
		}
	}
	for i := range step.Carries {
		carry := &step.Carries[i]
		p.span(&carry.Start, args[i])
		p.scratchSpan(&carry.Spare, carry.Start.Size)
		if carry.Final.Size == 0 {
			p.scratchSpan(&carry.Final, carry.Start.Size)
		}
	}
	step.Stacks = make([]Stack, len(stacks))
	for i, stack := range stacks {
		p.span(&step.Stacks[i].Span, stack)
		step.Stacks[i].Clear = slices.ContainsFunc(p.readers[stack], func(reader *ir.Node) bool { return !inStep(reader, stack) })
	}
	step.Totals = p.spans(totals)
	step.Body = build(body.With(slices.Concat(stacks, totals)), body.Carries+len(stacks), p.single)
	p.scratchSpan(&step.Arena, max(step.Body.Arena, alignment))
	return step
}

// inStep reports whether the reader is a loop that reads only the rows of the stack that were written.
func inStep(reader, stack *ir.Node) bool {
	if reader == nil || reader.Op != ir.Loop || reader.Args[0] != stack.Args[0].Args[0] {
		return false
	}
	for i, arg := range reader.Args[1:] {
		if arg == stack && !reader.Body.IsInput(i) {
			return false
		}
	}
	return true
}
