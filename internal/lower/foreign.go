package lower

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// foreign runs an operation that the compiler does not know by its own Do and SymDiff.
//
// An operation may leave state for its derivative, as max pooling leaves the places of the maxima,
// and by then it may have run for another sample or step. So a call that SymDiff made takes the
// arguments of its primal after its own, and runs the primal again just before itself.
type foreign struct {
	node     *gorgonia.Node
	children []*gorgonia.Node
	primal   *foreign
}

func (l *Lowerer) foreign(n *gorgonia.Node, args []*ir.Node) *ir.Node {
	f := &foreign{node: n, children: Children(n)}
	if l.pulled != nil {
		f.primal = l.pulled.Foreign.(*foreign)
		for _, arg := range l.pulled.Args {
			args = append(args, l.Stop(arg))
		}
	}
	call := l.Call(f, fragment.Shape(n), args...)
	if !isFloat(n.Dtype()) {
		return l.Stop(call)
	}
	return call
}

func (f *foreign) Name() string {
	if f.primal != nil {
		return "the derivative of " + f.primal.Name()
	}
	return Name(f.node)
}

func (f *foreign) Do(args []*vec.Vector, out *vec.Vector) error {
	defer hold(f.owner())()
	result, err := f.run(args)
	if err != nil {
		return fmt.Errorf("%s: %w", f.Name(), err)
	}
	out.Copy(result)
	return nil
}

func (f *foreign) run(args []*vec.Vector) (*vec.Vector, error) {
	if f.primal != nil {
		if _, err := f.primal.run(args[len(f.children):]); err != nil {
			return nil, err
		}
	}
	inputs := make([]gorgonia.Value, len(f.children))
	for i, child := range f.children {
		var err error
		if inputs[i], err = values.For(child, args[i].Clone()); err != nil { // Do may overwrite it
			return nil, err
		}
	}
	return Do(f.node, inputs)
}

// Do runs a node's operation, and returns the elements of its result. A panic becomes an error, and
// so does a result that does not fill the node's shape.
func Do(n *gorgonia.Node, inputs []gorgonia.Value) (elements *vec.Vector, err error) {
	err = ir.Catch(func() {
		result, err := n.Op().Do(inputs...)
		if err != nil {
			ir.Fail(err)
		}
		if elements, err = values.Vector(result, n.Dtype()); err != nil {
			ir.Failf("its result: %w", err)
		}
		if shape := fragment.Shape(n); elements.Len() != shape.Size() {
			ir.Failf("its result has shape %v, but it declares %v", ir.Shape(result.Shape()), shape)
		}
	})
	return elements, err
}

// owner stands for the state that an operation shares with its derivatives.
func (f *foreign) owner() any {
	switch {
	case f.primal != nil:
		return f.primal.owner()
	case reflect.TypeOf(f.node.Op()).Kind() == reflect.Pointer:
		return f.node.Op()
	}
	return f.node
}

var (
	held     = map[any]bool{}
	released = sync.NewCond(new(sync.Mutex))
)

// hold waits until no other goroutine runs the owner's operations.
func hold(owner any) (release func()) {
	released.L.Lock()
	defer released.L.Unlock()
	for held[owner] {
		released.Wait()
	}
	held[owner] = true
	return func() {
		released.L.Lock()
		defer released.L.Unlock()
		delete(held, owner)
		released.Broadcast()
	}
}

// Differentiable returns the node's operation if its SymDiff is its own. Gorgonia's derivative
// operations embed their primal, and so inherit a SymDiff that is not theirs.
func Differentiable(n *gorgonia.Node) (gorgonia.SDOp, bool) {
	op, ok := n.Op().(gorgonia.SDOp)
	return op, ok && !strings.HasSuffix(Kind(n), "DiffOp") && Kind(n) != "col2imOp"
}

// Pullback has SymDiff build the cotangents in a scratch graph, and lowers that.
func (f *foreign) Pullback(g *ir.Graph, call, cotangent *ir.Node) []*ir.Node {
	pulled := make([]*ir.Node, len(call.Args))
	if Kind(f.node) == "col2imOp" && f.primal != nil && Kind(f.primal.node) == "im2colOp" {
		pulled[0] = g.Call(f.primal, call.Args[0].Shape, cotangent) // each is the other's transpose
		return pulled
	}
	op, ok := Differentiable(f.node)
	if !ok {
		ir.Failf("%s has no derivative; give it SymDiff, write it with package graph, or pass its arguments through graph.StopGradient", f.Name())
	}
	l, scratch := New(g), gorgonia.NewGraph()
	l.pulled = call
	standIn := func(n *gorgonia.Node, value *ir.Node) *gorgonia.Node {
		input := gorgonia.NewUniqueNode(gorgonia.WithType(n.Type()), gorgonia.WithShape(n.Shape()...),
			gorgonia.WithName(fmt.Sprint("argument#", fragment.Serial())), gorgonia.In(scratch))
		l.Bind(input, value)
		return input
	}
	inputs := make(gorgonia.Nodes, len(f.children))
	for i, child := range f.children {
		inputs[i] = standIn(child, call.Args[i])
	}
	err := ir.Catch(func() {
		wanted := op.DiffWRT(len(inputs))
		if !slices.Contains(wanted, true) {
			return
		}
		nodes, err := op.SymDiff(inputs, standIn(f.node, call), standIn(f.node, cotangent))
		if err != nil {
			ir.Fail(err)
		}
		for i, child := range f.children {
			if i < len(wanted) && wanted[i] && isFloat(child.Dtype()) {
				pulled[i] = l.cotangent(nodes, i, call.Args[i].Shape)
			}
		}
	})
	if err != nil {
		ir.Failf("the SymDiff of %s: %w", f.Name(), err)
	}
	return pulled
}

// cotangent lowers what SymDiff returned for argument i.
func (l *Lowerer) cotangent(nodes gorgonia.Nodes, i int, shape ir.Shape) *ir.Node {
	if i >= len(nodes) || nodes[i] == nil {
		ir.Failf("it gives no gradient for argument %d", i+1)
	}
	lowered := l.Node(nodes[i])
	if !lowered.Shape.Squeeze().Equal(shape.Squeeze()) {
		ir.Failf("it gives a gradient of shape %v for argument %d, of shape %v", lowered.Shape, i+1, shape)
	}
	return l.Reshape(lowered, shape...)
}
