// Package reference evaluates IR one node at a time, with no compiler. It runs our operations on
// Gorgonia's own machines, and is the independent check on the compiled backends.
package reference

import (
	"fmt"
	"slices"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/simd"
	"github.com/quasigrad/quasigrad/vec"
)

// Eval returns f's results for the arguments, which it leaves untouched. All are flat and row-major,
// and each result is a new slice.
func Eval[T simd.Float](f *ir.Func, args [][]T) (results [][]T, err error) {
	if len(args) != len(f.Params) {
		return nil, fmt.Errorf("the function has %d parameters, and got %d arguments", len(f.Params), len(args))
	}
	for i, param := range f.Params {
		if len(args[i]) != param.Shape.Size() {
			return nil, fmt.Errorf("argument %d has %d elements, and its shape is %v", i+1, len(args[i]), param.Shape)
		}
	}
	if err := ir.Catch(func() { results = newEvaluator[T](f).run(args) }); err != nil {
		return nil, err
	}
	for i, result := range results {
		same := func(other []T) bool { return &other[0] == &result[0] }
		if slices.ContainsFunc(args, same) || slices.ContainsFunc(results[:i], same) {
			results[i] = slices.Clone(result)
		}
	}
	return results, nil
}

// evaluator computes nodes on demand. A value is never changed once it is made, and two values
// either are the same slice or share nothing.
type evaluator[T simd.Float] struct {
	*ir.Func
	uses   map[*ir.Node][]*ir.Node
	values [][]T // by node ID
}

func newEvaluator[T simd.Float](f *ir.Func) *evaluator[T] {
	order, last := ir.Order(f.Results), 0
	for _, n := range slices.Concat(f.Params, f.Results) {
		last = max(last, n.ID)
	}
	return &evaluator[T]{Func: f, uses: ir.LoopUses(order), values: make([][]T, last+1)}
}

func (e *evaluator[T]) run(args [][]T) [][]T {
	clear(e.values)
	for i, param := range e.Params {
		e.values[param.ID] = args[i]
	}
	return e.all(e.Results)
}

func (e *evaluator[T]) all(nodes []*ir.Node) [][]T {
	values := make([][]T, len(nodes))
	for i, n := range nodes {
		values[i] = e.value(n)
	}
	return values
}

func (e *evaluator[T]) value(n *ir.Node) []T {
	if e.values[n.ID] == nil {
		e.values[n.ID] = e.compute(n)
	}
	return e.values[n.ID]
}

func (e *evaluator[T]) compute(n *ir.Node) []T {
	switch n.Op {
	case ir.Param:
		ir.Failf("a function uses an input that is not one of its parameters")
	case ir.Const:
		return slices.Repeat([]T{T(n.Value)}, n.Shape.Size())
	case ir.Reshape, ir.Stop:
		return e.value(n.Args[0])
	case ir.Final, ir.Stack, ir.Total:
		e.loop(n.Args[0])
		return e.values[n.ID]
	}
	out := make([]T, n.Shape.Size())
	switch n.Op {
	case ir.Data:
		vec.Of(out).Copy(n.Data)
	case ir.Apply:
		e.apply(n, out)
	case ir.Reduce:
		reduce(n, out, e.value(n.Args[0]))
	case ir.MatMul:
		e.matMul(n, out)
	case ir.Broadcast, ir.Transpose, ir.Slice:
		rearrange(n, out, e.value(n.Args[0]))
	case ir.Concat:
		concat(n, out, e.all(n.Args))
	case ir.Gather:
		gather(n, out, e.value(n.Args[0]), e.value(n.Args[1]))
	case ir.Scatter:
		scatter(n, out, e.value(n.Args[0]), e.value(n.Args[1]))
	case ir.Call:
		e.call(n, out)
	default:
		ir.Failf("%v has no value", n.Op)
	}
	return out
}

func (e *evaluator[T]) call(n *ir.Node, out []T) {
	args := make([]*vec.Vector, len(n.Args))
	for i, arg := range n.Args {
		args[i] = vec.Of(e.value(arg))
	}
	if err := n.Foreign.Do(args, vec.Of(out)); err != nil {
		ir.Fail(err)
	}
}

// loop runs a loop once, and sets all of its results.
func (e *evaluator[T]) loop(loop *ir.Node) {
	body, uses := loop.Body, e.uses[loop]
	count := e.value(loop.Args[0])[0]
	if !whole(count, body.Length+1) {
		ir.Failf("%v: the trip count is %v, and must be a whole number from 0 to %d", loop.Origin, count, body.Length)
	}
	trips, given := int(count), e.all(loop.Args[1:])
	args, step := slices.Clone(given), newEvaluator[T](body.With(uses))
	for _, use := range uses {
		e.values[use.ID] = make([]T, use.Shape.Size())
	}
	for done := range trips {
		row := done
		if body.Reverse {
			row = trips - 1 - done
		}
		for i := body.Carries; body.IsInput(i); i++ {
			width := len(given[i]) / body.Length
			args[i] = given[i][row*width:][:width]
		}
		results := step.run(args)
		copy(args, results[:body.Carries])
		for k, use := range uses {
			switch value := results[body.Carries+k]; use.Op {
			case ir.Stack:
				copy(e.values[use.ID][row*len(value):], value)
			case ir.Total:
				addTo(e.values[use.ID], value)
			}
		}
	}
	for _, use := range uses {
		if use.Op == ir.Final {
			copy(e.values[use.ID], args[use.Start])
		}
	}
}

// whole reports whether x is one of 0, 1, …, limit−1.
func whole[T simd.Float](x T, limit int) bool {
	return x >= 0 && float64(x) < float64(limit) && x == T(int(x))
}
