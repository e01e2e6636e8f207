package passes

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
)

// loop batches a loop and its uses. A carry holds samples if it starts so or ever comes to.
func (b *batcher) loop(loop *ir.Node) {
	if b.varies(loop.Args[0]) {
		ir.Failf("%v: its trip count depends on the noise, but all samples run the same steps", loop.Origin)
	}
	body, uses := *loop.Body, b.uses[loop]
	step := body.With(uses)
	args := b.CopyAll(loop.Args[1:])
	for i, arg := range loop.Args[1:] {
		if body.IsInput(i) && b.varies(arg) && !b.axis.Last {
			args[i] = b.MoveAxis(args[i], 0, 1)
		}
	}

	var results []*ir.Node
	for settled := false; !settled; {
		g := &ir.Graph{Origin: b.Origin}
		body.Step = &ir.Func{}
		for i, arg := range args {
			shape := arg.Shape
			if body.IsInput(i) {
				shape = shape[1:]
			}
			body.Step.Params = append(body.Step.Params, g.Param(shape))
		}
		results, settled = Batch(g, step, body.Step.Params, b.axis), true
		for i, next := range results[:body.Carries] {
			if len(next.Shape) > len(args[i].Shape) {
				args[i], settled = b.axis.Spread(b.Graph, args[i]), false
			} else if len(next.Shape) < len(args[i].Shape) {
				next = b.axis.Spread(g, next)
			}
			body.Step.Results = append(body.Step.Results, next)
		}
	}

	batched := b.Loop(&body, b.Copy(loop.Args[0]), args)
	for i, use := range uses {
		copied := b.Reuse(use, batched, results[body.Carries+i])
		if use.Op == ir.Stack && len(copied.Shape) > len(use.Shape) && !b.axis.Last {
			copied = b.MoveAxis(copied, 1, 0)
		}
		b.Copies[use] = copied
	}
}

// oneByOne batches a foreign operation by a loop over the samples.
func (b *batcher) oneByOne(n *ir.Node) *ir.Node {
	g := &ir.Graph{Origin: b.Origin}
	params := g.Params(n.Args)
	var inputs, invariants, inputArgs, invariantArgs []*ir.Node
	for i, arg := range n.Args {
		if b.varies(arg) {
			inputs, inputArgs = append(inputs, params[i]), append(inputArgs, b.axis.Move(b.Graph, b.Copy(arg), 0))
		} else {
			invariants, invariantArgs = append(invariants, params[i]), append(invariantArgs, b.Copy(arg))
		}
	}
	step := &ir.Func{Params: slices.Concat(inputs, invariants), Results: []*ir.Node{g.Rebuild(n, params)}}
	body := ir.Body{Inputs: len(inputs), Length: b.axis.Count}
	stacked := b.Scan(body, step, b.Const(float64(body.Length)), slices.Concat(inputArgs, invariantArgs))
	return b.axis.restore(b.Graph, stacked[0], 0)
}
