package cuda

import (
	"cmp"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/internal/scalar"
)

// operation is a kernel that all vectors of a length and type share.
type operation struct {
	op     mirror.Op
	length int
	single bool
}

// finite is the operation that sums 0·x, which is NaN exactly when some x is not finite.
const finite mirror.Op = -1

// program returns the code over the bases a, x, y and the result.
func (o operation) program() *lanes.Program {
	p := &lanes.Program{Dims: []int{o.length}}
	whole := func(base int) lanes.Access { return lanes.Access{Base: base, Strides: []int{1}} }
	a, x, y := p.Load(lanes.Access{Strides: []int{0}}), p.Load(whole(1)), p.Load(whole(2))
	switch o.op {
	case mirror.Scale:
		p.Write(lanes.Store, whole(3), p.Apply(scalar.Mul, a, x))
	case mirror.Sum:
		p.Write(lanes.Store, whole(3), p.Apply(scalar.Add, x, p.Apply(scalar.Mul, a, y)))
	case mirror.Multiply:
		p.Write(lanes.Store, whole(3), p.Apply(scalar.Mul, x, y))
	case finite:
		p.Write(lanes.Sum, lanes.Access{Base: 3, Strides: []int{0}}, p.Apply(scalar.Mul, p.Const(0), x))
	}
	return p
}

// kernel returns an operation for vectors like t. That of finite has a cell for its result.
func (t *twin) kernel(op mirror.Op) (*executable, error) {
	d, key := t.device, operation{op, t.length(), t.single()}
	if e := d.operations[key]; e != nil {
		return e, nil
	}
	e, err := d.buildKernel(key.program(), key.single, 1, 3)
	if err == nil && op == finite {
		*e.bases.at(3), err = d.allocate(e.owner, e.size)
	}
	if err == nil {
		d.operations[key] = e
	}
	return e, err
}

// Do implements [mirror.Mirror]. If the device fails, the host does the work, and meets the error
// when it fetches the operands.
func (t *twin) Do(op mirror.Op, a float64, first, second mirror.Mirror) bool {
	d := t.device
	x, _ := first.(*twin)
	y, _ := second.(*twin)
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for _, operand := range [...]*twin{x, y} {
		if operand == nil || operand.device != d || operand.single() != t.single() || operand.current == hostOnly {
			return false
		}
	}
	if t.exposed || op != mirror.Clear && x.current == both && y.current == both {
		return false
	}
	return d.inContext(func() error {
		if err := t.reserve(); err != nil {
			return err
		}
		if err := t.compute(op, a, x, y); err != nil {
			return err
		}
		return t.written()
	}) == nil
}

func (t *twin) compute(op mirror.Op, a float64, x, y *twin) error {
	switch {
	case op == mirror.Clear:
		return t.device.clear(t.address, len(t.bytes()))
	case op == mirror.Copy && x == t:
		return nil
	case op == mirror.Copy:
		return t.device.copy(t.address, x.address, len(t.bytes()))
	}
	e, err := t.kernel(op)
	if err != nil {
		return err
	}
	e.scalars[0] = a
	copy(e.bases[len(e.bases)-3:], []api.Pointer{x.address, y.address, t.address})
	return e.run()
}

// Finite implements [mirror.Mirror].
func (t *twin) Finite() (isFinite, done bool) {
	d := t.device
	d.mutex.Lock()
	onDevice := t.current == deviceOnly
	done = onDevice && d.inContext(func() error {
		e, err := t.kernel(finite)
		if err != nil {
			return err
		}
		*e.bases.at(1) = t.address
		launched := e.run()
		sum, err := e.read(*e.bases.at(3), 1)
		isFinite = sum.At(0) == 0
		return cmp.Or(launched, err)
	}) == nil
	d.mutex.Unlock()
	if onDevice && !done {
		t.Host(mirror.Read)
	}
	return isFinite, done
}
