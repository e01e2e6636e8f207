// Package autodiff differentiates IR, in reverse and forward mode. Derivatives are IR too, so they nest.
package autodiff

import (
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// differentiable reports whether the node has a derivative by its argument i.
func differentiable(n *ir.Node, i int) bool {
	switch n.Op {
	case ir.Stop:
		return false
	case ir.Gather, ir.Scatter:
		return i == 0
	case ir.Loop:
		return i > 0
	case ir.Apply:
		switch n.Scalar {
		case scalar.Sign, scalar.Floor, scalar.Less, scalar.LessEqual, scalar.Equal:
			return false
		case scalar.Select, scalar.Polygamma:
			return i > 0
		}
	}
	return true
}

// activity is the set of nodes that vary smoothly with the chosen inputs.
type activity map[*ir.Node]bool

func findActive(order, inputs []*ir.Node) activity {
	active := make(activity, len(order))
	for _, input := range inputs {
		active[input] = true
	}
	for _, n := range order {
		for i := range n.Args {
			if active.through(n, i) {
				active[n] = true
			}
		}
	}
	return active
}

// through reports whether a derivative flows between the node and its argument i.
func (a activity) through(n *ir.Node, i int) bool { return a[n.Args[i]] && differentiable(n, i) }

// bodyParams lists the numbers of the active parameters of a loop's body. A carry is active if it
// starts so or ever becomes so.
func (a activity) bodyParams(loop *ir.Node) []int {
	step := loop.Body.Step
	order := ir.Order(step.Results)
	var inner activity
	for known := -1; ; {
		var numbers []int
		var params []*ir.Node
		for i, param := range step.Params {
			if a[loop.Args[1+i]] || i < loop.Body.Carries && inner[step.Results[i]] {
				numbers, params = append(numbers, i), append(params, param)
			}
		}
		if len(numbers) == known {
			return numbers
		}
		known, inner = len(numbers), findActive(order, params)
	}
}

// accumulate returns sum + term, where nil stands for zero.
func accumulate(g *ir.Graph, sum, term *ir.Node) *ir.Node {
	switch {
	case sum == nil:
		return term
	case term == nil:
		return sum
	}
	return g.Add(sum, term)
}

// orZero returns the derivative, or zeros of the shape if it is nil.
func orZero(g *ir.Graph, derivative *ir.Node, shape ir.Shape) *ir.Node {
	if derivative == nil {
		return g.Const(0, shape...)
	}
	return derivative
}
