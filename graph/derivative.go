package graph

import (
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/autodiff"
	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lower"
)

// StopGradient returns x, as a constant to every derivative.
func StopGradient(x *gorgonia.Node) *gorgonia.Node {
	return unary("StopGradient", x, (*ir.Graph).Stop)
}

// Grad returns the gradient of the scalar y by each of the nodes xs, in reverse mode. They may be
// any nodes that y was made from, and are taken as independent of each other. The gradients are
// ordinary nodes, which can be differentiated again.
func Grad(y *gorgonia.Node, xs ...*gorgonia.Node) []*gorgonia.Node {
	return derive("Grad", y, xs, nil, len(xs), func(g *ir.Graph, y *ir.Node, xs, _ []*ir.Node) []*ir.Node {
		return gradient(g, y, xs)
	})
}

// JVP returns the derivative of y as each of xs moves along its direction, in forward mode.
func JVP(y *gorgonia.Node, xs, directions []*gorgonia.Node) *gorgonia.Node {
	return derive("JVP", y, xs, directions, 1, func(g *ir.Graph, y *ir.Node, xs, directions []*ir.Node) []*ir.Node {
		return autodiff.Forward(g, []*ir.Node{y}, xs, matched(xs, directions))
	})[0]
}

// HVP returns the product of the Hessian of the scalar y by xs with the directions, one node for each
// of xs. It never forms the Hessian.
func HVP(y *gorgonia.Node, xs, directions []*gorgonia.Node) []*gorgonia.Node {
	return derive("HVP", y, xs, directions, len(xs), func(g *ir.Graph, y *ir.Node, xs, directions []*ir.Node) []*ir.Node {
		return autodiff.Forward(g, gradient(g, y, xs), xs, matched(xs, directions))
	})
}

func gradient(g *ir.Graph, y *ir.Node, xs []*ir.Node) []*ir.Node {
	if y.Shape.Size() != 1 {
		ir.Failf("a gradient is taken of a scalar, not of shape %v", y.Shape)
	}
	return autodiff.Grad(g, y, xs...)
}

func matched(xs, directions []*ir.Node) []*ir.Node {
	if len(xs) != len(directions) {
		ir.Failf("%d directions are given for %d nodes", len(directions), len(xs))
	}
	for i, x := range xs {
		if !x.Shape.Equal(directions[i].Shape) {
			ir.Failf("a node of shape %v has a direction of shape %v", x.Shape, directions[i].Shape)
		}
	}
	return directions
}

// derive builds a derivative from its own copy of the graph between xs and y. The compiler merges
// that copy with the original again.
func derive(name string, y *gorgonia.Node, xs, directions []*gorgonia.Node, results int,
	build func(g *ir.Graph, y *ir.Node, xs, directions []*ir.Node) []*ir.Node,
) []*gorgonia.Node {
	origin := ir.Here(name)
	var region *ir.Func
	var captured []*gorgonia.Node
	err := ir.Catch(func() {
		for i, x := range xs {
			if x == nil || slices.Contains(xs[:i], x) {
				ir.Failf("node %d is nil, or is listed twice", i+1)
			}
		}
		region, captured = lower.Region(xs, []*gorgonia.Node{y})
	})
	if err != nil {
		return fragment.Fail(origin, err, results, append([]*gorgonia.Node{y}, xs...))
	}
	return fragment.Many(origin, results, func(g *ir.Graph, args []*ir.Node) []*ir.Node {
		inner := len(region.Params)
		return build(g, g.Inline(region, args[:inner])[0], args[:len(xs)], args[inner:])
	}, slices.Concat(xs, captured, directions))
}
