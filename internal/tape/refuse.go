package tape

import (
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lower"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/values"
)

// order lists the nodes that the roots need, each after its children. It skips nil roots.
func order(roots []*gorgonia.Node) (nodes []*gorgonia.Node) {
	seen := map[*gorgonia.Node]bool{nil: true}
	var visit func(list []*gorgonia.Node)
	visit = func(list []*gorgonia.Node) {
		for _, n := range list {
			if !seen[n] {
				seen[n] = true
				visit(lower.Children(n))
				nodes = append(nodes, n)
			}
		}
	}
	visit(roots)
	return nodes
}

// checkValues refuses operations that Gorgonia does not compute rightly and reproducibly.
func checkValues(outputs []*gorgonia.Node) {
	for _, n := range order(outputs) {
		switch kind := lower.Kind(n); {
		case kind == "randomOp", kind == "dropoutOp":
			ir.Failf("%s is seeded by the clock; use Builder.Normal or Builder.Uniform, or the cpu backend", lower.Name(n))
		case lower.IsLogSumExp(n):
			ir.Failf("Gorgonia's LogSumExp has the wrong value; use graph.LogSumExp, or the cpu backend")
		case kind == "avgPoolOp", kind == "byIndicesOp" && axisOf(n) > 0 && axisOf(n) < n.Dims()-1:
			ir.Failf("%s has the wrong value here; use the cpu backend", lower.Name(n))
		}
	}
}

// activeNodes returns the nodes through which a derivative flows from the loss to a parameter. It
// refuses those that gorgonia.Grad gets wrong.
func activeNodes(loss *gorgonia.Node, params []model.Param) map[*gorgonia.Node]bool {
	nodes := order([]*gorgonia.Node{loss})
	varies := map[*gorgonia.Node]bool{}
	for _, param := range params {
		varies[param.Node] = true
	}
	sources := map[*gorgonia.Node][]*gorgonia.Node{}
	for _, n := range nodes {
		for i, child := range lower.Children(n) {
			if varies[child] && smooth(n, i) {
				varies[n], sources[n] = true, append(sources[n], child)
			}
		}
	}
	active := map[*gorgonia.Node]bool{loss: true}
	for i := len(nodes) - 1; i >= 0; i-- {
		if n := nodes[i]; active[n] {
			checkGradient(n)
			for _, source := range sources[n] {
				active[source] = true
			}
		}
	}
	return active
}

// smooth reports whether the node may have a derivative by its child i.
func smooth(n *gorgonia.Node, i int) bool {
	op, ok := lower.Differentiable(n)
	if !ok || lower.Kind(n) == "atOp" {
		return true
	}
	return op.DiffWRT(len(lower.Children(n)))[i]
}

func checkGradient(n *gorgonia.Node) {
	if n.Deriv() != nil {
		ir.Failf("the model calls gorgonia.Grad, and a second call would return the first one's gradient; use graph.Grad")
	}
	if _, ok := lower.Differentiable(n); !ok && n.Op() != nil {
		ir.Failf("%s has no derivative on Gorgonia's machine", lower.Name(n))
	}
	if lower.Kind(n) != "" && wrongGradient(n) {
		ir.Failf("%s gets a wrong gradient from gorgonia.Grad here; use package graph's operations, or the cpu backend", lower.Name(n))
	}
}

func wrongGradient(n *gorgonia.Node) bool {
	switch lower.Call(n) {
	case "Log2", "InverseSqrt", "At", "OuterProd", "Tensordot":
		return true
	case "ConvType":
		return n.Dtype() == tensor.Int
	case "ByIndices":
		return axisOf(n) > 0
	case "SoftMax", "LogSoftMax":
		return n.Shape().IsColVec()
	case "Broadcast":
		from, along := lower.Children(n)[0].Shape(), int(lower.Setting(n, "along").Int())
		return along < len(from) && from[along] > 1
	case "Concat":
		return slicesMerge(n)
	}
	return false
}

func axisOf(n *gorgonia.Node) int { return max(int(lower.Setting(n, "axis").Int()), 0) }

// slicesMerge reports whether two parts of a concatenation have one length and start a multiple of
// 256 apart, which makes Gorgonia merge their slices of the gradient.
func slicesMerge(n *gorgonia.Node) bool {
	axis, start := axisOf(n), 0
	seen := map[[2]int]bool{}
	for _, part := range lower.Children(n) {
		bounds := [2]int{start % 256, part.Shape()[axis]}
		if seen[bounds] {
			return true
		}
		seen[bounds], start = true, start+bounds[1]
	}
	return false
}

// checkIndices refuses an index that is out of range, for which ByIndices would pick the first row.
func checkIndices(value gorgonia.Value, rows int) error {
	indices, err := values.Elements[float64](value)
	for _, index := range indices {
		if index < 0 || index >= float64(rows) {
			return fmt.Errorf("an index is %v, and must be a whole number from 0 to %d", index, rows-1)
		}
	}
	return err
}
