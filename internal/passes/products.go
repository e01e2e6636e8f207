package passes

import "github.com/quasigrad/quasigrad/internal/ir"

// deferProducts turns a loop's sum of thin matrix products, such as a recurrent weight's gradient,
// into one product of the stacked factors after the loop: Σₜ aₜbₜ = [a₀ a₁ …]·[b₀; b₁; …]. That
// spares a pass over the sum at every step. A loop whose trip count is set at run time is left
// alone, since a short run must stay cheap.
func deferProducts(f *ir.Func) *ir.Func {
	r := newRewriter(f)
	if len(r.uses) == 0 {
		return f
	}
	r.Rule = func(n *ir.Node) *ir.Node {
		if n.Op != ir.Total {
			return nil
		}
		loop, product := n.Args[0], n.Inner
		if product.Op == ir.Reshape {
			product = product.Args[0]
		}
		if product.Op != ir.MatMul || !loop.Args[0].Is(float64(loop.Body.Length)) {
			return nil
		}
		stack, m, k, columns := product.Shape[0], product.Shape[1], product.Args[0].Shape[2], product.Shape[2]
		if stack > 1 || k*(m+columns) > m*columns {
			return nil
		}
		depth := loop.Body.Length * k
		left := r.Transpose(r.stacked(loop, product.Args[0]), 1, 0, 3, 2)
		left = r.Transpose(r.Reshape(left, 1, depth, m), 0, 2, 1)
		return r.Reshape(r.MatMul(left, r.Reshape(r.stacked(loop, product.Args[1]), 1, depth, columns)), n.Shape...)
	}
	return r.finish()
}

// stacked returns a node of the loop's body at every step. It stacks what is under any reshapes and
// transposes, so that they stay free, and an input is its own stack.
func (r *rewriter) stacked(loop, inner *ir.Node) *ir.Node {
	switch inner.Op {
	case ir.Reshape:
		return r.Reshape(r.stacked(loop, inner.Args[0]), inner.Shape.Insert(0, loop.Body.Length)...)
	case ir.Transpose:
		perm := []int{0}
		for _, axis := range inner.Perm {
			perm = append(perm, axis+1)
		}
		return r.Transpose(r.stacked(loop, inner.Args[0]), perm...)
	}
	for i, param := range loop.Body.Step.Params {
		if param == inner && loop.Body.IsInput(i) {
			return r.Copy(loop.Args[1+i])
		}
	}
	return r.Stack(r.Copy(loop), inner)
}
