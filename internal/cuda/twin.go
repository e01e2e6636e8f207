package cuda

import (
	"math"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/mirror"
	"github.com/quasigrad/quasigrad/vec"
)

// twin is a vector's elements on the host and on the device. The device's mutex guards its state,
// and its unexported methods run inside [Device.do].
type twin struct {
	device *Device
	f32    []float32
	f64    []float64

	owner   *owner
	address api.Pointer // 0 until it is first needed
	current side
	// exposed means that the host may use its elements unannounced, so they are always current.
	exposed bool
	// err is why the elements are lost. Vectors cannot return errors, so the next program that reads
	// this one does, and until then its elements are NaN.
	err error

	directions directions
}

// side says whose elements are current.
type side int

const (
	hostOnly side = iota
	both
	deviceOnly
)

// Adopt lets a vector, and its clones and zeros, stay on the device between runs. Whoever else holds
// its memory must tell its mirror of each access.
func (d *Device) Adopt(v *vec.Vector) {
	slot, f32, f64 := mirror.Open(v)
	*slot = &twin{device: d, f32: f32, f64: f64}
}

// Like implements [mirror.Mirror].
func (t *twin) Like(f32 []float32, f64 []float64) mirror.Mirror {
	return &twin{device: t.device, f32: f32, f64: f64}
}

func (t *twin) length() int   { return len(t.f32) + len(t.f64) }
func (t *twin) single() bool  { return t.f32 != nil }
func (t *twin) bytes() []byte { return elementBytes(t.f32, t.f64) }

// host returns the host's elements, current or not, as a vector with no mirror.
func (t *twin) host() *vec.Vector {
	if t.single() {
		return vec.Of(t.f32)
	}
	return vec.Of(t.f64)
}

// Host implements [mirror.Mirror].
func (t *twin) Host(access mirror.Access) {
	t.device.mutex.Lock()
	defer t.device.mutex.Unlock()
	if access == mirror.Overwrite {
		t.err = nil
	} else if t.current == deviceOnly {
		t.current = both
		t.lose(t.device.inContext(func() error { return t.device.download(t.bytes(), t.address) }))
	}
	if access != mirror.Read {
		t.current = hostOnly
	}
	t.exposed = t.exposed || access == mirror.Expose
}

// lose records an error, if there is one, that nobody can be told of now.
func (t *twin) lose(err error) {
	if err != nil {
		t.err, t.current = err, hostOnly
		t.host().Scale(math.NaN())
	}
}

func (t *twin) reserve() (err error) {
	if t.owner == nil {
		t.owner = t.device.newOwner()
	}
	if t.address == 0 {
		t.address, err = t.device.allocate(t.owner, len(t.bytes()))
	}
	return err
}

// send makes the device's elements current.
func (t *twin) send() error {
	if t.err != nil || t.current != hostOnly {
		return t.err
	}
	if err := t.reserve(); err != nil {
		return err
	}
	if err := t.device.upload(t.address, t.bytes()); err != nil {
		return err
	}
	if !t.exposed {
		t.current = both
	}
	return nil
}

// written records that the device has new elements.
func (t *twin) written() error {
	if t.err = nil; t.exposed {
		return t.device.download(t.bytes(), t.address)
	}
	t.current = deviceOnly
	return nil
}
