package cuda

import (
	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/codegen"
	"github.com/quasigrad/quasigrad/internal/mirror"
)

// directions are the direction numbers of some columns, on the device.
type directions struct {
	column, width int
	address       api.Pointer
}

// Sobol implements [mirror.Mirror].
func (t *twin) Sobol(p *mirror.Points) error {
	d := t.device
	return d.do(func() error {
		if d.sobol[t.single()] == 0 {
			kernels, err := d.load(d.own, codegen.SobolSource(t.single()), 1)
			if err != nil {
				return err
			}
			d.sobol[t.single()] = kernels[0]
		}
		if err := t.reserve(); err != nil {
			return err
		}
		if err := t.sendDirections(p); err != nil {
			return err
		}
		var blocks int
		d.words, blocks = codegen.SobolArguments(d.words[:0], p, uint64(t.address), uint64(t.directions.address))
		if err := d.launch(d.sobol[t.single()], blocks); err != nil {
			return err
		}
		return t.written()
	})
}

func (t *twin) sendDirections(p *mirror.Points) error {
	if t.directions.column == p.Column && t.directions.width == p.Width {
		return nil
	}
	numbers := bytesOf(codegen.SobolDirections(p))
	address, err := t.device.allocate(t.owner, len(numbers))
	if err == nil {
		err = t.device.upload(address, numbers)
	}
	if err == nil {
		t.directions = directions{p.Column, p.Width, address}
	}
	return err
}
