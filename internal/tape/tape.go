// Package tape runs a model on Gorgonia's own TapeMachine, once for each sample, with the gradient
// that gorgonia.Grad builds. It is the baseline for speed, and a cross-check on the compiler.
package tape

import (
	"fmt"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Outputs returns a program for the model's outputs. It takes over the model's graph.
//
// Its inputs are those of m.Func, except that noise which is not stacked holds m.Samples samples
// along a leading axis. Each of its outputs has such an axis too, even if it is the same for all.
func Outputs(m *model.Model) (backend.Program, error) {
	return build(m, func(p *program) {
		for i, n := range m.Outputs {
			p.results = append(p.results, place{node: n, vector: i, perSample: true})
		}
		if m.LogDensity != nil {
			p.results = append(p.results, place{node: m.LogDensity, vector: len(m.Outputs), perSample: true})
		}
		for _, result := range p.results {
			p.outputs = append(p.outputs, p.samples*result.size())
		}
	})
}

// Loss returns a program for the mean loss over the samples. It takes over the model's graph.
//
// Its inputs are those of [Outputs], and then, if the model's levels are prefixes, the weight of each
// level's loss. Its outputs are the loss, and then its gradient by θ if that is asked for.
func Loss(m *model.Model, gradient bool) (backend.Program, error) {
	return build(m, func(p *program) {
		loss := p.loss(m)
		p.results, p.outputs = []place{{node: loss}}, []int{1}
		if gradient {
			p.results, p.outputs = append(p.results, gradients(loss, m.Params)...), append(p.outputs, p.inputs[0])
		}
	})
}

// place is where a node's value lies among a program's inputs or outputs. An output that is not kept
// for each sample is the mean over them.
type place struct {
	node           *gorgonia.Node
	vector, offset int
	perSample      bool
}

func (p place) size() int { return fragment.Shape(p.node).Size() }

func (p place) in(vectors []*vec.Vector, sample int) *vec.Vector {
	start, size := p.offset, p.size()
	if p.perSample {
		start += sample * size
	}
	return values.Range(vectors[p.vector], start, start+size)
}

type program struct {
	*machine
	dtype           tensor.Dtype
	samples         int
	feeds, results  []place
	inputs, outputs []int // lengths
}

func build(m *model.Model, declare func(*program)) (backend.Program, error) {
	p := &program{dtype: m.Dtype, samples: max(m.Samples, 1), inputs: []int{max(m.Dim, 1)}}
	err := ir.Catch(func() {
		checkValues(append(slices.Clone(m.Outputs), m.LogDensity))
		for _, param := range m.Params {
			p.feeds = append(p.feeds, place{node: param.Node, offset: param.Offset})
		}
		for _, field := range m.Data {
			p.feed(field.Node, false)
		}
		for _, noise := range m.Noise {
			p.feed(noise.Node, !noise.Stacked)
		}
		if m.Level != nil {
			p.feed(m.Level, false)
		}
		declare(p)
		p.machine = newMachine(nodesOf(p.feeds), nodesOf(p.results))
	})
	if err != nil {
		return nil, fmt.Errorf("the tape backend: %w", err)
	}
	return p, nil
}

func nodesOf(places []place) []*gorgonia.Node {
	nodes := make([]*gorgonia.Node, len(places))
	for i, p := range places {
		nodes[i] = p.node
	}
	return nodes
}

// feed makes the node the program's next input.
func (p *program) feed(n *gorgonia.Node, perSample bool) {
	feed := place{node: n, vector: len(p.inputs), perSample: perSample}
	length := feed.size()
	if perSample {
		length *= p.samples
	}
	p.feeds, p.inputs = append(p.feeds, feed), append(p.inputs, length)
}

// loss returns one sample's loss as a scalar, which is what gorgonia.Grad takes.
func (p *program) loss(m *model.Model) *gorgonia.Node {
	args, count := m.Outputs[:1:1], 1
	if m.Levels != nil && m.Levels.Prefix {
		count = m.Levels.Count
		args = append(args, fragment.Input(m.Graph, "weights", m.Dtype, ir.Shape{count}))
		p.feed(args[1], false)
	}
	loss := fragment.One("the loss", func(g *ir.Graph, args []*ir.Node) *ir.Node {
		terms := g.Reshape(args[0], count)
		if len(args) > 1 {
			terms = g.Mul(terms, args[1])
		}
		return g.Sum(terms)
	}, args...)
	if err := fragment.Err(loss); err != nil {
		ir.Fail(err)
	}
	return loss
}

// gradients returns the gradient by each parameter that the loss reaches; gorgonia.Grad refuses the others.
func gradients(loss *gorgonia.Node, params []model.Param) (places []place) {
	active := activeNodes(loss, params)
	for _, param := range params {
		if active[param.Node] {
			places = append(places, place{node: param.Node, vector: 1, offset: param.Offset})
		}
	}
	if len(places) == 0 {
		return nil
	}
	nodes, err := gorgonia.Grad(loss, nodesOf(places)...)
	if err != nil {
		ir.Failf("gorgonia.Grad fails, where the cpu backend would not need it: %w", err)
	}
	for i, n := range nodes {
		if got, want := fragment.Shape(n), fragment.Shape(places[i].node); !got.Squeeze().Equal(want.Squeeze()) {
			ir.Failf("gorgonia.Grad gives a gradient of shape %v for a parameter of shape %v; use the cpu backend", got, want)
		}
		places[i].node = n
	}
	return places
}

func (p *program) Run(inputs, outputs []*vec.Vector) error {
	if !p.fit(inputs, p.inputs) || !p.fit(outputs, p.outputs) {
		return fmt.Errorf("the program takes %v inputs of lengths %v, and outputs of lengths %v", p.dtype, p.inputs, p.outputs)
	}
	for _, output := range outputs {
		output.Clear()
	}
	varies := slices.ContainsFunc(p.feeds, func(feed place) bool { return feed.perSample })
	fed := make([]*vec.Vector, len(p.feeds))
	var results []*vec.Vector
	for sample := range p.samples {
		if sample == 0 || varies {
			for i, feed := range p.feeds {
				fed[i] = feed.in(inputs, sample)
			}
			var err error
			if results, err = p.run(fed, p.dtype); err != nil {
				return err
			}
		}
		for i, result := range p.results {
			if out := result.in(outputs, sample); result.perSample || !varies {
				out.Copy(results[i])
			} else {
				out.AddScaled(1/float64(p.samples), results[i])
			}
		}
	}
	return nil
}

func (p *program) fit(vectors []*vec.Vector, lengths []int) bool {
	return slices.EqualFunc(vectors, lengths, func(v *vec.Vector, length int) bool {
		return v != nil && v.Len() == length && (v.Float32s() != nil) == (p.dtype == tensor.Float32)
	})
}
