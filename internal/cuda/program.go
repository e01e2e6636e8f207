package cuda

import (
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/backend"
	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/plan"
	"github.com/quasigrad/quasigrad/vec"
)

type program struct {
	*executable
	plan *plan.Plan
	// staging has a place on the device for each input and output, for vectors that have none of their own.
	staging []twin
}

// Compile compiles a function, or names the operation in it that cannot run on a GPU.
func (d *Device) Compile(f *ir.Func, options backend.Options) (backend.Program, error) {
	planned, err := plan.New(f, options)
	if err != nil {
		return nil, err
	}
	p := &program{plan: planned, staging: make([]twin, len(planned.Inputs)+len(planned.Outputs))}
	if err := d.do(func() (err error) {
		p.executable, err = d.build(planned, options.Dtype == tensor.Float32, 0)
		return err
	}); err != nil {
		return nil, err
	}
	return p, nil
}

// Run leaves the outputs that have a mirror on the device.
func (p *program) Run(inputs, outputs []*vec.Vector) error {
	vectors := slices.Concat(inputs, outputs)
	hosts := make([]*vec.Vector, len(vectors))
	for i, v := range vectors {
		if hosts[i] = v; v != nil && p.twinOf(v) != nil {
			hosts[i] = p.twinOf(v).host()
		}
	}
	if err := p.plan.Check(hosts[:len(inputs)], hosts[len(inputs):], p.size == 4); err != nil {
		return err
	}
	twins := make([]*twin, len(vectors))
	for i, v := range vectors {
		if twins[i] = p.twinOf(v); twins[i] == nil {
			t := &p.staging[i]
			twins[i], t.device, t.f32, t.f64, t.exposed = t, p.Device, v.Float32s(), v.Float64s(), true
		}
	}
	return p.do(func() error { return p.runOn(twins[:len(inputs)], twins[len(inputs):]) })
}

// runOn runs with the bases from 1 on at the inputs and then the outputs.
func (e *executable) runOn(inputs, outputs []*twin) error {
	for i, t := range inputs {
		if err := t.send(); err != nil {
			return err
		}
		*e.bases.at(1 + i) = t.address
	}
	for i, t := range outputs {
		if err := t.reserve(); err != nil {
			return err
		}
		*e.bases.at(1 + len(inputs) + i) = t.address
	}
	if err := e.run(); err != nil {
		return err
	}
	for _, t := range outputs {
		if err := t.written(); err != nil {
			return err
		}
	}
	return nil
}

// twinOf returns a vector's mirror if that is on this device, or else nil.
func (d *Device) twinOf(v *vec.Vector) *twin {
	if t, ok := mirror.Of(v).(*twin); ok && t.device == d {
		return t
	}
	return nil
}
