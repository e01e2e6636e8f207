package tape

import (
	"encoding/binary"
	"fmt"
	"hash"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/fragment"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/lower"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// machine is a TapeMachine on a node-for-node copy of a graph. The copy runs the same operations,
// but none in place, none with a panic on the machine's goroutine, where nothing could recover it,
// and no two with one 32-bit hash, which the machine would merge.
type machine struct {
	vm              gorgonia.VM
	inputs, outputs []*gorgonia.Node
	err             error // of the operation that stopped the run

	graph  *gorgonia.ExprGraph
	copies map[*gorgonia.Node]*gorgonia.Node
	hashes map[uint32]bool
}

func newMachine(inputs, outputs []*gorgonia.Node) *machine {
	m := &machine{graph: gorgonia.NewGraph(), copies: map[*gorgonia.Node]*gorgonia.Node{}, hashes: map[uint32]bool{}}
	m.inputs, m.outputs = m.copyAll(inputs), m.copyAll(outputs)
	m.vm = gorgonia.NewTapeMachine(m.graph.SubgraphRoots(m.outputs...))
	return m
}

func (m *machine) copyAll(nodes []*gorgonia.Node) []*gorgonia.Node {
	copies := make([]*gorgonia.Node, len(nodes))
	for i, n := range nodes {
		if m.copies[n] == nil {
			m.copies[n] = m.copy(n)
		}
		copies[i] = m.copies[n]
	}
	return copies
}

func (m *machine) copy(n *gorgonia.Node) *gorgonia.Node {
	children := lower.Children(n)
	arguments := m.copyAll(children)
	isInput := n.Op() == nil || lower.Call(n) == "NewConstant"
	for {
		serial := fragment.Serial()
		options := []gorgonia.NodeConsOpt{gorgonia.In(m.graph), gorgonia.WithType(n.Type()), gorgonia.WithShape(n.Shape()...)}
		if isInput {
			options = append(options, gorgonia.WithName(fmt.Sprint("input#", serial)))
		} else {
			options = append(options, gorgonia.WithOp(&step{n.Op(), m, n, serial}), gorgonia.WithChildren(arguments))
		}
		copied := gorgonia.NewUniqueNode(options...)
		if m.hashes[copied.Hashcode()] {
			continue
		}
		m.hashes[copied.Hashcode()] = true
		if isInput && n.Value() != nil {
			elements, err := values.Vector(n.Value(), n.Dtype())
			if err == nil {
				err = let(copied, elements)
			}
			if err != nil {
				ir.Failf("the constant %q: %w", n.Name(), err)
			}
		}
		return copied
	}
}

func let(n *gorgonia.Node, elements *vec.Vector) error {
	value, err := values.For(n, elements)
	if err != nil {
		return err
	}
	return gorgonia.Let(n, value)
}

// run returns the outputs, which may share memory with the inputs.
func (m *machine) run(inputs []*vec.Vector, dtype tensor.Dtype) ([]*vec.Vector, error) {
	for i, input := range inputs {
		if err := let(m.inputs[i], input); err != nil {
			return nil, err
		}
	}
	m.err = nil
	m.vm.Reset()
	if err := m.vm.RunAll(); err != nil {
		if m.err != nil {
			return nil, m.err
		}
		return nil, err
	}
	outputs := make([]*vec.Vector, len(m.outputs))
	for i, n := range m.outputs {
		var err error
		if outputs[i], err = values.Vector(n.Value(), dtype); err != nil {
			return nil, err
		}
	}
	return outputs, nil
}

// step is a node's operation, as the machine sees it.
type step struct {
	gorgonia.Op
	machine *machine
	node    *gorgonia.Node
	serial  uint32
}

func (s *step) ReturnsPtr() bool     { return false }
func (s *step) CallsExtern() bool    { return false }
func (s *step) OverwritesInput() int { return -1 }
func (s *step) Hashcode() uint32     { return s.serial }

func (s *step) WriteHash(h hash.Hash) {
	_, _ = h.Write(binary.LittleEndian.AppendUint32(nil, s.serial)) // a hash never fails
}

func (s *step) Do(inputs ...gorgonia.Value) (result gorgonia.Value, err error) {
	if op, ours := s.Op.(*fragment.Op); ours {
		result, err = op.Do(inputs...)
	} else if result, err = s.stock(inputs); err != nil {
		err = fmt.Errorf("%s: %w", lower.Name(s.node), err)
	}
	s.machine.err = err
	return result, err
}

func (s *step) stock(inputs []gorgonia.Value) (gorgonia.Value, error) {
	if lower.Kind(s.node) == "byIndicesOp" {
		if err := checkIndices(inputs[1], inputs[0].Shape()[axisOf(s.node)]); err != nil {
			return nil, err
		}
	}
	for i, input := range inputs {
		// Gorgonia's own operations reshape and transpose their arguments, and overwrite those of
		// one element. An outside one may overwrite any.
		if dense, ok := input.(*tensor.Dense); ok && dense.Size() > 1 && lower.Kind(s.node) != "" {
			inputs[i] = tensor.New(tensor.WithShape(dense.Shape()...), tensor.WithBacking(dense.Data()))
			continue
		}
		var err error
		if inputs[i], err = gorgonia.CloneValue(input); err != nil {
			return nil, err
		}
	}
	elements, err := lower.Do(s.node, inputs)
	if err != nil {
		return nil, err
	}
	return values.For(s.node, elements)
}
