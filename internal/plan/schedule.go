package plan

import (
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// The schedule is built backwards, from the results to the inputs: stage 0 runs last. Each node is
// placed once all that read it are, at the latest stage that comes before them. So a producer joins
// its consumer's kernel, and no choice can make a cycle.

// value is a node that a step computes, or an input or constant.
type value struct {
	node *ir.Node
	// due is the lowest stage that may compute it.
	due int
	// stored is true if something reads it from memory.
	stored bool
	// readers are the stages of the kernels that read it element for element.
	readers []int
	// riders are writes of this value that join whichever kernel computes it.
	riders []write

	stage *stage
	home  place // its buffer is nil until it has one
	// accumulate makes a matrix product, a scatter or the parts of a join add to its home.
	accumulate bool
}

// place is a window on a buffer.
type place struct {
	*buffer
	window
}

// write is a kernel's copy or reduction of a view to a place of the same shape.
type write struct {
	kind       lanes.Kind
	from       view
	to         place
	accumulate bool
}

// stage is a step in the making: a kernel over dims, or else one node.
type stage struct {
	index   int
	node    *ir.Node
	dims    ir.Shape
	applies []*value // in reverse order
	writes  []write
}

type planner struct {
	*Plan
	order   []*ir.Node
	uses    map[*ir.Node][]*ir.Node
	readers map[*ir.Node][]*ir.Node
	views   map[*ir.Node]view
	stages  []*stage
	kernels map[string][]*stage // by dims, in order of index
	buffers []*buffer
	single  bool // the program computes in float32
}

// build plans a function. Its results from firstTotal on are added to the outputs.
func build(f *ir.Func, firstTotal int, single bool) *Plan {
	order := ir.Order(f.Results)
	p := &planner{
		Plan: &Plan{}, order: order, uses: ir.LoopUses(order), single: single,
		readers: map[*ir.Node][]*ir.Node{}, views: make(map[*ir.Node]view, len(order)), kernels: map[string][]*stage{},
	}
	for _, n := range order {
		for _, arg := range n.Args {
			p.readers[arg] = append(p.readers[arg], n)
		}
	}
	p.findViews()
	for i, param := range f.Params {
		p.Inputs = append(p.Inputs, param.Shape.Size())
		if v, ok := p.views[param]; ok {
			v.of.home = place{&buffer{base: 1 + i}, v.window}
		}
	}
	for _, result := range f.Results {
		p.Outputs = append(p.Outputs, result.Shape.Size())
		p.readers[result] = append(p.readers[result], nil)
	}
	for i, result := range f.Results {
		p.deliver(result, place{&buffer{base: 1 + len(f.Params) + i}, dense(result.Shape, 0)}, 0, i >= firstTotal)
	}
	for _, n := range slices.Backward(order) {
		if v := p.views[n].of; v.node == n {
			p.schedule(v)
		}
	}
	p.emit()
	return p.Plan
}

func (p *planner) schedule(v *value) {
	n := v.node
	switch n.Op {
	case ir.Param, ir.Final, ir.Stack, ir.Total: // a loop's stage computes its results
	case ir.Data:
		v.home = place{&buffer{base: p.Bases()}, dense(n.Shape, 0)}
		p.Constants = append(p.Constants, n.Data)
	case ir.Const:
		if v.stored {
			p.put(write{kind: lanes.Store, from: p.views[n], to: p.house(v)}, v.due)
		}
	case ir.Apply:
		p.scheduleApply(v)
	case ir.Reduce:
		from, kind := p.views[n.Args[0]], lanes.Sum
		if n.Scalar == scalar.Max {
			kind = lanes.Max
		}
		home := p.house(v)
		p.put(write{kind: kind, from: from, to: place{home.buffer, home.broadcast(from.shape)}}, v.due)
	case ir.Concat:
		p.deliverParts(n, p.house(v), v.due, v.accumulate)
	case ir.Reshape:
		home := p.house(v)
		p.deliver(n.Args[0], place{home.buffer, dense(n.Args[0].Shape, home.offset)}, v.due, false)
	case ir.Broadcast, ir.Transpose, ir.Slice:
		from, _ := p.through(n)
		p.put(write{kind: lanes.Store, from: from, to: p.house(v)}, v.due)
	default:
		v.stage = p.addStage(&stage{node: n})
		for _, arg := range n.Args {
			source := p.views[arg].of
			source.stored, source.due = true, max(source.due, v.stage.index+1)
		}
	}
}

func (p *planner) scheduleApply(v *value) {
	v.stage = p.kernel(v.node.Shape, v.due)
	v.stage.applies = append(v.stage.applies, v)
	v.stage.writes = append(v.stage.writes, v.riders...)
	if v.stored || slices.ContainsFunc(v.readers, func(reader int) bool { return reader != v.stage.index }) {
		v.stage.writes = append(v.stage.writes, write{kind: lanes.Store, from: p.views[v.node], to: p.house(v)})
	}
	for _, arg := range v.node.Args {
		p.read(p.views[arg], v.stage)
	}
}

// deliver has a node's elements end up in a place, by a stage no lower than due. Where it can, it
// makes the place the home of the value, which spares a copy.
func (p *planner) deliver(n *ir.Node, to place, due int, accumulate bool) {
	alone := len(p.readers[n]) == 1
	for n.Op == ir.Reshape && p.views[n].of.node != n {
		reshaped, ok := to.reshape(n.Args[0].Shape)
		if !ok {
			break
		}
		n, to.window = n.Args[0], reshaped
		alone = alone && len(p.readers[n]) == 1
	}
	from := p.views[n]
	v := from.of
	adoptable := v.node == n && v.home.buffer == nil && to.contiguous()
	switch n.Op {
	case ir.Param, ir.Const, ir.Data, ir.Apply:
		adoptable = false
	case ir.MatMul, ir.Scatter, ir.Concat:
		adoptable = adoptable && (alone || !accumulate)
	default:
		adoptable = adoptable && !accumulate
	}
	if adoptable {
		v.home, v.due, v.accumulate = place{to.buffer, dense(n.Shape, to.offset)}, max(v.due, due), accumulate
		return
	}
	if n.Op == ir.Concat && v.home.buffer != nil && !accumulate { // the parts' kernels can write it twice
		p.deliverParts(n, to, due, false)
		return
	}
	p.put(write{kind: lanes.Store, from: from, to: to, accumulate: accumulate}, due)
}

func (p *planner) deliverParts(join *ir.Node, to place, due int, accumulate bool) {
	start := 0
	for _, part := range join.Args {
		length := part.Shape[join.Axis]
		p.deliver(part, place{to.buffer, to.slice(join.Axis, start, length)}, due, accumulate)
		start += length
	}
}

// put schedules a write. One of an elementwise value waits to join that value's kernel.
func (p *planner) put(w write, due int) {
	if source := w.from.of; w.from.direct() {
		source.riders, source.due = append(source.riders, w), max(source.due, due)
		return
	}
	kernel := p.kernel(w.from.shape, due)
	kernel.writes = append(kernel.writes, w)
	p.read(w.from, kernel)
}

// read records that a kernel reads a view.
func (p *planner) read(v view, kernel *stage) {
	switch {
	case v.of.node.Op == ir.Const:
	case v.direct():
		v.of.readers, v.of.due = append(v.of.readers, kernel.index), max(v.of.due, kernel.index)
	default:
		v.of.stored, v.of.due = true, max(v.of.due, kernel.index+1)
	}
}

// kernel returns the latest kernel over the shape whose stage is no lower than due, or a new one.
func (p *planner) kernel(shape ir.Shape, due int) *stage {
	dims := shape.Squeeze()
	key := dims.String()
	known := p.kernels[key]
	if i, _ := slices.BinarySearchFunc(known, due, func(s *stage, due int) int { return s.index - due }); i < len(known) {
		return known[i]
	}
	added := p.addStage(&stage{dims: dims})
	p.kernels[key] = append(known, added)
	return added
}

func (p *planner) addStage(s *stage) *stage {
	s.index = len(p.stages)
	p.stages = append(p.stages, s)
	return s
}

// house returns the value's home, in the arena unless it has one already.
func (p *planner) house(v *value) place {
	if v.home.buffer == nil {
		v.home = place{p.scratch(v.node.Shape.Size()), dense(v.node.Shape, 0)}
	}
	return v.home
}

// locate returns where a view's elements are.
func (p *planner) locate(v view) place {
	home := p.house(v.of)
	return place{home.buffer, window{v.shape, home.offset + v.offset, v.strides}}
}
