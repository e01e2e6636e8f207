package passes

import (
	"github.com/quasigrad/quasigrad/internal/ir"
)

// maxRows is the most rows of a tensor that is unrolled.
const maxRows = 8

// unroll splits each small tensor into rows: a vector of lanes for each element of one sample, or a
// scalar for each element if it has no sample axis. Slicing, joining and summing such tensors is
// then only a choice of rows, and a whole ODE step or flow is elementwise over the lanes and fuses
// into one kernel.
func unroll(f *ir.Func, lanes int) *ir.Func {
	u := &unroller{rewriter: newRewriter(f), lanes: lanes, split: map[*ir.Node]bool{}, rows: map[rowKey]*ir.Node{}}
	for _, n := range ir.Order(f.Results) {
		u.split[n] = n.Op != ir.Loop && u.count(n) <= maxRows && u.divisible(n)
	}
	u.Rule = u.whole
	unrolled := u.finish()
	// A small parameter that is handed on, as a loop's kept state is, or a constant, joins the kernel of the other rows.
	for i, result := range f.Results {
		if (result.Op == ir.Param || result.Op == ir.Const) && u.count(result) <= maxRows {
			unrolled.Results[i] = u.join(result)
		}
	}
	return unrolled
}

type unroller struct {
	*rewriter
	lanes int
	split map[*ir.Node]bool // the node is computed row by row
	rows  map[rowKey]*ir.Node
}

type rowKey struct {
	node *ir.Node
	row  int
}

// width is the length of the node's rows.
func (u *unroller) width(n *ir.Node) int {
	if len(n.Shape) > 0 && n.Shape[len(n.Shape)-1] == u.lanes {
		return u.lanes
	}
	return 1
}

func (u *unroller) count(n *ir.Node) int { return n.Shape.Size() / u.width(n) }

func (u *unroller) rowShape(n *ir.Node) ir.Shape { return ir.Shape{u.width(n)}.Squeeze() }

// divisible reports whether each row of a small node follows from whole rows of its arguments, and
// whether that gains anything.
func (u *unroller) divisible(n *ir.Node) bool {
	switch n.Op {
	case ir.Apply:
		return true
	case ir.Reduce:
		x := n.Args[0]
		return u.count(x) <= maxRows && (u.width(n) == 1 || u.width(x) > 1)
	case ir.Concat:
		for _, part := range n.Args {
			if u.width(part) != u.width(n) {
				return false
			}
		}
		return true
	case ir.Broadcast:
		return u.split[n.Args[0]]
	case ir.Reshape, ir.Slice, ir.Transpose:
		keepsLanes := n.Op != ir.Transpose || u.width(n) == 1 || n.Perm[len(n.Perm)-1] == len(n.Perm)-1
		return u.split[n.Args[0]] && u.width(n.Args[0]) == u.width(n) && keepsLanes
	}
	return false
}

// whole is the rule for a node that is needed in one piece.
func (u *unroller) whole(n *ir.Node) *ir.Node {
	switch {
	case n.IsLoopResult():
		return u.mapBody(n, func(body *ir.Func) *ir.Func { return unroll(body, u.lanes) })
	case !u.split[n], n.Op == ir.Broadcast:
		return nil
	}
	return u.join(n)
}

func (u *unroller) join(n *ir.Node) *ir.Node {
	rows := make([]*ir.Node, u.count(n))
	for i := range rows {
		rows[i] = u.Reshape(u.row(n, i), 1, u.width(n))
	}
	return u.Reshape(u.Concat(0, rows...), n.Shape...)
}

func (u *unroller) row(n *ir.Node, i int) *ir.Node {
	key := rowKey{n, i}
	if row, ok := u.rows[key]; ok {
		return row
	}
	outer := u.Origin
	u.Origin = n.Origin
	u.rows[key] = u.makeRow(n, i)
	u.Origin = outer
	return u.rows[key]
}

func (u *unroller) makeRow(n *ir.Node, i int) *ir.Node {
	index := unravel(i*u.width(n), n.Shape)
	if !u.split[n] {
		row := u.Copy(n)
		for axis := range len(index) - len(u.rowShape(n)) {
			row = u.Slice(row, axis, index[axis], index[axis]+1)
		}
		return u.Reshape(row, u.rowShape(n)...)
	}
	x := n.Args[0]
	switch n.Op {
	case ir.Apply:
		args := make([]*ir.Node, len(n.Args))
		for k, arg := range n.Args {
			args[k] = u.row(arg, i)
		}
		return u.Apply(n.Scalar, args...)
	case ir.Reduce:
		return u.reduceRow(n, i)
	case ir.Reshape:
		return u.row(x, i)
	case ir.Concat:
		for _, x = range n.Args {
			if index[n.Axis] < x.Shape[n.Axis] {
				break
			}
			index[n.Axis] -= x.Shape[n.Axis]
		}
	case ir.Slice:
		index[n.Axis] += n.Start
	case ir.Transpose:
		source := make([]int, len(index))
		for to, from := range n.Perm {
			source[from] = index[to]
		}
		index = source
	}
	return u.Broadcast(u.row(x, ravel(index, x.Shape)/u.width(x)), u.rowShape(n))
}

func (u *unroller) reduceRow(n *ir.Node, i int) *ir.Node {
	x := n.Args[0]
	var total *ir.Node
	for k := range u.count(x) {
		if ravel(unravel(k*u.width(x), x.Shape), n.Shape)/u.width(n) != i {
			continue
		}
		if row := u.row(x, k); total == nil {
			total = row
		} else {
			total = u.Apply(n.Scalar, total, row)
		}
	}
	if u.width(n) < u.width(x) {
		return u.ReduceAxes(n.Scalar, total)
	}
	return total
}

func unravel(flat int, shape ir.Shape) []int {
	index := make([]int, len(shape))
	for axis := len(shape) - 1; axis >= 0; axis-- {
		index[axis], flat = flat%shape[axis], flat/shape[axis]
	}
	return index
}

// ravel returns the row-major position of an index, ignoring it along axes of length 1.
func ravel(index []int, shape ir.Shape) int {
	flat := 0
	for axis, length := range shape {
		flat = flat*length + index[axis]%length
	}
	return flat
}
