// Package update holds the fused parameter updates of the first-order solvers, as programs that
// any backend can run.
package update

import (
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// The arrays of every program, by base.
const (
	Scalars  = iota // the rule's hyperparameters for this step
	Theta           // updated in place
	Gradient        // only read
	Moments         // the first of the rule's moments, updated in place
)

// Rule is one way to update parameters from a gradient.
type Rule struct {
	Scalars int      // how many hyperparameters it loads
	Moments []string // the names of the vectors that it keeps between steps, all 0 at first
	write   func(builder)
}

// Program returns the rule's code for n parameters, in float32 if single and otherwise in float64.
func (r Rule) Program(n int, single bool) *lanes.Program {
	b := builder{&lanes.Program{Dims: []int{n}}, 0x1p-480}
	if single {
		b.tiny = 0x1p-52
	}
	r.write(b)
	return b.Program
}

// SGD is θ ← θ − rate·g. Its one scalar is the rate.
var SGD = Rule{Scalars: 1, write: func(b builder) {
	b.descend(b.load(Gradient))
}}

// Momentum is v ← μv + g; θ ← θ − rate·v. Its scalars are the rate and μ.
var Momentum = Rule{Scalars: 2, Moments: []string{"velocity"}, write: func(b builder) {
	b.descend(b.decay(Moments, b.scalar(1), b.load(Gradient)))
}}

// AdaGrad is s ← s + g²; θ ← θ − rate·g/(√s + ε). Its scalars are the rate and ε.
var AdaGrad = Rule{Scalars: 2, Moments: []string{"squares"}, write: func(b builder) {
	g := b.squarable(b.load(Gradient))
	squares := b.Apply(scalar.Add, b.load(Moments), b.mul(g, g))
	b.store(Moments, squares)
	b.descend(b.normalise(g, squares, b.scalar(1)))
}}

// Adam is m ← β₁m + (1−β₁)g; v ← β₂v + (1−β₂)g²; θ ← θ − rate·m/(√v + ε). Its scalars are the
// rate, ε, β₁, 1−β₁, β₂ and 1−β₂. The caller folds the bias corrections into the first two.
var Adam = Rule{Scalars: 6, Moments: []string{"mean", "squares"}, write: func(b builder) {
	g := b.squarable(b.load(Gradient))
	mean := b.decay(Moments, b.scalar(2), b.mul(b.scalar(3), g))
	squares := b.decay(Moments+1, b.scalar(4), b.mul(b.scalar(5), b.mul(g, g)))
	b.descend(b.normalise(mean, squares, b.scalar(1)))
}}

type builder struct {
	*lanes.Program
	tiny float64 // the squares of tiny and 1/tiny are normal numbers, with 2²² to spare
}

func (b builder) scalar(i int) int {
	return b.Load(lanes.Access{Base: Scalars, Offset: i, Strides: []int{0}})
}

func (b builder) load(base int) int { return b.Load(lanes.Access{Base: base, Strides: []int{1}}) }

func (b builder) store(base, value int) {
	b.Write(lanes.Store, lanes.Access{Base: base, Strides: []int{1}}, value)
}

func (b builder) mul(x, y int) int { return b.Apply(scalar.Mul, x, y) }

// flush is x, or 0 where |x| < least.
func (b builder) flush(x int, least float64) int {
	return b.Apply(scalar.Select, b.Apply(scalar.Less, b.Apply(scalar.Abs, x), b.Const(least)), b.Const(0), x)
}

// squarable keeps g² from being denormal, which is slow, or infinite, which freezes a parameter for good.
func (b builder) squarable(g int) int {
	return b.Apply(scalar.Max, b.Apply(scalar.Min, b.flush(g, b.tiny), b.Const(1/b.tiny)), b.Const(-1/b.tiny))
}

// decay sets a moment to factor·moment + term. With no gradient a moment would sink into the
// denormals and stay there, so it drops to 0 first.
func (b builder) decay(base, factor, term int) int {
	moment := b.Apply(scalar.Add, b.mul(factor, b.flush(b.load(base), b.tiny*b.tiny)), term)
	b.store(base, moment)
	return moment
}

func (b builder) normalise(x, squares, epsilon int) int {
	return b.Apply(scalar.Div, x, b.Apply(scalar.Add, b.Apply(scalar.Sqrt, squares), epsilon))
}

func (b builder) descend(direction int) {
	b.store(Theta, b.Apply(scalar.Sub, b.load(Theta), b.mul(b.scalar(0), direction)))
}
