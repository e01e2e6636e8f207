package workload

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// stockModel is a problem written with Gorgonia's own operations, for its own machine and solver.
type stockModel struct {
	*Problem
	graph  *G.ExprGraph
	start  quasigrad.Params
	params map[string]*G.Node
	feeds  []stockFeed
	noise  []*vec.Vector
	random *rand.Rand
}

// stockFeed sets an input before each run, since the machine may overwrite it.
type stockFeed struct {
	node   *G.Node
	values *vec.Vector
	fill   func(dst *vec.Vector, rows []int)
}

func (p *Problem) stock() (*Runner, error) {
	build, ok := stockLosses[p.Model]
	if !ok || p.Task != Step && p.Task != Gradient {
		return nil, fmt.Errorf("the task %s of %s is not written for stock Gorgonia", p.Task, p.Model)
	}
	objective, err := quasigrad.Compile(p.model, p.options()...)
	if err != nil {
		return nil, err
	}
	m := &stockModel{
		Problem: p, graph: G.NewGraph(), start: objective.Params(objective.Start()),
		params: map[string]*G.Node{}, random: rand.New(rand.NewPCG(5, 6)),
	}
	loss := build(m)
	names := slices.Sorted(maps.Keys(m.params))
	var params G.Nodes
	for _, name := range names {
		params = append(params, m.params[name])
	}
	var lossValue G.Value
	G.Read(loss, &lossValue)
	if _, err := G.Grad(loss, params...); err != nil {
		return nil, err
	}
	machine, adam := G.NewTapeMachine(m.graph, G.BindDualValues(params...)), G.NewAdamSolver(G.WithLearnRate(adamRate))
	var order []int
	if p.data != nil {
		order = p.order()
	}
	done, first := 0, arrays{}
	return &Runner{
		Operate: func() (float64, error) {
			if err := m.feed(order, done); err != nil {
				return 0, err
			}
			machine.Reset()
			if err := machine.RunAll(); err != nil {
				return 0, err
			}
			if done++; done == 1 { // the solver clears the gradient
				if err := m.record(first); err != nil {
					return 0, err
				}
			}
			losses, err := values.Elements[float64](lossValue)
			if err != nil {
				return 0, err
			}
			if p.Task == Step {
				err = adam.Step(G.NodesToValueGrads(params))
			}
			return losses[0], err
		},
		report: func() (arrays, error) { return first, nil },
	}, nil
}

func (m *stockModel) feed(order []int, step int) error {
	var rows []int
	if order != nil {
		rows = order[step%(m.Rows/m.Batch)*m.Batch:][:m.Batch]
	}
	for _, feed := range m.feeds {
		if step == 0 || !m.FixedNoise {
			feed.fill(feed.values, rows)
		}
		if err := G.Let(feed.node, values.Tensor(feed.values.Clone(), feed.node.Shape())); err != nil {
			return err
		}
	}
	return nil
}

func (m *stockModel) record(report arrays) error {
	gradient := quasigrad.Params{}
	for name, param := range m.params {
		value, err := param.Grad()
		if err != nil {
			return err
		}
		gradient[name] = value.(tensor.Tensor).Clone().(tensor.Tensor)
	}
	var noise []float64
	for _, part := range m.noise {
		for i := range part.Len() {
			noise = append(noise, part.At(i))
		}
	}
	if noise != nil {
		report["noise"] = vector(noise)
	}
	return report.add("result/", gradient)
}

func (m *stockModel) node(name string, shape []int, options ...G.NodeConsOpt) *G.Node {
	return G.NewTensor(m.graph, m.dtype, len(shape), append(options, G.WithShape(shape...), G.WithName(name))...)
}

func (m *stockModel) param(name string) *G.Node {
	if m.params[name] == nil {
		m.params[name] = m.node(name, m.start[name].Shape(), G.WithValue(m.start[name]))
	}
	return m.params[name]
}

func (m *stockModel) input(fill func(dst *vec.Vector, rows []int), shape ...int) *G.Node {
	node := m.node(fmt.Sprint("input ", len(m.feeds)), shape)
	m.feeds = append(m.feeds, stockFeed{node, values.Zeros(m.dtype, node.Shape().TotalSize()), fill})
	return node
}

func (m *stockModel) normal(shape ...int) *G.Node {
	node := m.input(func(dst *vec.Vector, _ []int) {
		for i := range dst.Len() {
			dst.Set(i, m.random.NormFloat64())
		}
	}, shape...)
	m.noise = append(m.noise, m.feeds[len(m.feeds)-1].values)
	return node
}

func (m *stockModel) number(x float64) *G.Node {
	if m.dtype == tensor.Float32 {
		return G.NewConstant(float32(x))
	}
	return G.NewConstant(x)
}
