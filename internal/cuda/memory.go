package cuda

import (
	"cmp"
	"fmt"
	"runtime"
	"unsafe"
	"weak"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
)

// owner keeps memory and modules on the device for as long as Go can reach it. The functions of this
// file run inside [Device.do].
type owner struct{ *holding }

type holding struct {
	memory  []api.Pointer
	modules []api.Module
}

func (d *Device) newOwner() *owner {
	o := &owner{&holding{}}
	d.held[o.holding] = weak.Make(o)
	runtime.AddCleanup(o, func(h *holding) {
		_ = d.do(func() error { return d.release(h) }) // nobody is left to tell
	}, o.holding)
	return o
}

func (d *Device) release(h *holding) error {
	if _, ok := d.held[h]; !ok {
		return nil
	}
	delete(d.held, h)
	result := d.driver.Synchronize() // launched kernels may still be using it
	for _, address := range h.memory {
		result = cmp.Or(result, d.driver.Free(address))
	}
	for _, module := range h.modules {
		result = cmp.Or(result, d.driver.UnloadModule(module))
	}
	return d.driver.Check("free memory", result)
}

// allocate returns memory that holds anything, or 0 for no bytes.
func (d *Device) allocate(o *owner, bytes int) (address api.Pointer, err error) {
	if bytes == 0 {
		return 0, nil
	}
	result := d.driver.Allocate(&address, api.Size(bytes))
	if result == api.OutOfMemory {
		// Go's collector does not know that the device is full.
		runtime.GC()
		for h, o := range d.held {
			if o.Value() == nil {
				_ = d.release(h) // the second try tells
			}
		}
		result = d.driver.Allocate(&address, api.Size(bytes))
	}
	if result == api.OutOfMemory {
		var free, total api.Size
		d.driver.MemoryInfo(&free, &total)
		const mebibyte = 1 << 20
		return 0, fmt.Errorf("the GPU has too little memory: the model needs another %.1f MiB, and %.1f of %.1f MiB are free; "+
			"use a smaller batch or fewer samples, let long loops recompute, or use the cpu backend",
			float64(bytes)/mebibyte, float64(free)/mebibyte, float64(total)/mebibyte)
	} else if result != 0 {
		return 0, d.driver.Check("allocate memory", result)
	}
	o.memory = append(o.memory, address)
	return address, nil
}

// bytesOf returns the memory of some numbers.
func bytesOf[T float32 | float64 | uint32](numbers []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(numbers))), len(numbers)*int(unsafe.Sizeof(numbers[0])))
}

// elementBytes is [bytesOf] for whichever of two slices is not nil.
func elementBytes(f32 []float32, f64 []float64) []byte {
	if f32 != nil {
		return bytesOf(f32)
	}
	return bytesOf(f64)
}

func (d *Device) upload(to api.Pointer, from []byte) error {
	return d.driver.Check("copy to the GPU", d.driver.Upload(to, unsafe.Pointer(&from[0]), api.Size(len(from))))
}

// download waits for all that was launched, so it is where a kernel's failure shows.
func (d *Device) download(to []byte, from api.Pointer) error {
	return d.driver.Check("finish its work", d.driver.Download(unsafe.Pointer(&to[0]), from, api.Size(len(to))))
}

func (d *Device) copy(to, from api.Pointer, bytes int) error {
	return d.driver.Check("copy within the GPU", d.driver.Copy(to, from, api.Size(bytes)))
}

func (d *Device) clear(address api.Pointer, bytes int) error {
	if bytes == 0 {
		return nil
	}
	return d.driver.Check("clear memory", d.driver.Fill(address, 0, api.Size(bytes/4)))
}
