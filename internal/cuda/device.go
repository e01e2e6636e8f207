// Package cuda executes plans on an NVIDIA GPU. Package api binds the libraries, package codegen
// writes the kernels, and package standin lets tests run all of it on a CPU.
package cuda

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"weak"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
)

// Found is what there is of CUDA on a machine. Each part is a description, or "" if it is missing.
type Found struct {
	Driver, GPU, NVRTC, CUBLAS string
	// Problems say what is missing, and how to get it.
	Problems []error
}

// Device is a GPU. It is safe for concurrent use, and does one thing at a time, on the default stream.
type Device struct {
	driver   *api.Driver
	compiler *api.Compiler
	blas     *api.BLAS
	gpu      api.Device
	target   api.Target
	cache    cache

	mutex   sync.Mutex
	context api.Context // 0 once the device is closed
	handle  api.Handle
	held    map[*holding]weak.Pointer[owner]
	// own holds what lives as long as the device: the kernels that vectors share.
	own        *owner
	operations map[operation]*executable
	sobol      map[bool]api.Function // by whether it is for float32
	words      []uint64              // the parameter of a launch
}

var (
	opening sync.Mutex
	shared  *Device
)

// Default returns the first GPU that CUDA_VISIBLE_DEVICES leaves, which the whole process shares.
func Default() (*Device, error) {
	opening.Lock()
	defer opening.Unlock()
	if shared == nil || shared.closed() {
		d, found := Open(api.DefaultSearch())
		if d == nil {
			return nil, fmt.Errorf("the cuda backend cannot start: %w", found.Problems[0])
		}
		shared = d
	}
	return shared, nil
}

// Open returns the first GPU, or nil if there are problems.
func Open(search api.Search) (*Device, Found) {
	d := &Device{
		cache: defaultCache(), held: map[*holding]weak.Pointer[owner]{},
		operations: map[operation]*executable{}, sobol: map[bool]api.Function{},
	}
	var found Found
	works := func(err error) bool {
		if err != nil {
			found.Problems = append(found.Problems, err)
		}
		return err == nil
	}
	version, arch, err := d.findGPU(search, &found)
	works(err)
	// CUDA 13 needs a driver of its own generation, and compute capability 7.5.
	majors := []int{13, 12}
	if err == nil && (version < 13 || arch < 75) {
		majors = majors[1:]
	}
	if d.compiler, err = search.Compiler(majors...); works(err) {
		found.NVRTC = fmt.Sprintf("%s, %s", d.compiler.Release(), d.compiler.Path)
	}
	if d.blas, err = search.BLAS(majors...); works(err) {
		found.CUBLAS = d.blas.Path
	}
	if len(found.Problems) > 0 {
		return nil, found
	}
	if d.target, err = d.compiler.Target(arch); !works(err) || !works(d.start(&found)) {
		return nil, found
	}
	return d, found
}

// findGPU returns the major version of CUDA that the driver supports, and the GPU's architecture.
func (d *Device) findGPU(search api.Search, found *Found) (version, arch int, err error) {
	if d.driver, err = search.Driver(); err != nil {
		return 0, 0, err
	}
	var number, count, major, minor int32
	if err := d.driver.Check("tell its version", d.driver.Version(&number)); err != nil {
		return 0, 0, err
	}
	found.Driver = fmt.Sprintf("CUDA %d.%d", number/1000, number%1000/10)
	if number < 12000 {
		return 0, 0, fmt.Errorf("the NVIDIA driver supports only %s; install one for CUDA 12 or later", found.Driver)
	}
	result := d.driver.Init(0)
	if result == 0 {
		result = d.driver.DeviceCount(&count)
	}
	if result == api.NoDevice || result == 0 && count == 0 {
		return 0, 0, errors.New("the NVIDIA driver sees no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES, or use the cpu backend")
	} else if result != 0 {
		return 0, 0, fmt.Errorf("%w; check the driver with nvidia-smi", d.driver.Check("start", result))
	}
	name := make([]byte, 256)
	if err := d.driver.Check("describe the GPU", cmp.Or(
		d.driver.Device(&d.gpu, 0), d.driver.DeviceName(&name[0], int32(len(name)-1), d.gpu),
		d.driver.Attribute(&major, api.Major, d.gpu), d.driver.Attribute(&minor, api.Minor, d.gpu),
	)); err != nil {
		return 0, 0, err
	}
	found.GPU = fmt.Sprintf("%s, compute capability %d.%d", name[:bytes.IndexByte(name, 0)], major, minor)
	return int(number / 1000), int(10*major + minor), nil
}

// start takes the GPU's primary context, which other CUDA code in the process may share.
func (d *Device) start(found *Found) error {
	if result := d.driver.RetainContext(&d.context, d.gpu); result == api.OutOfMemory {
		return errors.New("the GPU has too little free memory to start; stop other programs that use it")
	} else if result != 0 {
		return d.driver.Check("open the GPU", result)
	}
	err := d.do(func() error {
		d.own = d.newOwner()
		if err := d.blas.Check("start", d.blas.Create(&d.handle)); err != nil {
			return err
		}
		var version int32
		if d.blas.Version(d.handle, &version) == 0 {
			found.CUBLAS = fmt.Sprintf("%d.%d, %s", version/10000, version%10000/100, found.CUBLAS)
		}
		var free, total api.Size
		if d.driver.MemoryInfo(&free, &total) == 0 {
			found.GPU += fmt.Sprintf(", %d of %d MiB free", free>>20, total>>20)
		}
		return nil
	})
	if err != nil {
		_ = d.Close() // the first error says more
	}
	return err
}

// do runs some work, alone and with the context current. A context is current on an OS thread, so
// the goroutine stays on its thread until the context is popped again.
func (d *Device) do(work func() error) error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.inContext(work)
}

// inContext is do for a caller that holds the mutex.
func (d *Device) inContext(work func() error) error {
	if d.context == 0 {
		return errors.New("the GPU has been closed")
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := d.driver.Check("enter its context", d.driver.PushContext(d.context)); err != nil {
		return err
	}
	defer d.driver.PopContext(new(api.Context))
	return work()
}

func (d *Device) closed() bool {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return d.context == 0
}

// Close frees all that the device holds. Its programs and vectors cannot be used afterwards.
func (d *Device) Close() error {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.context == 0 {
		return nil
	}
	err := d.inContext(func() (err error) {
		for h := range d.held {
			err = cmp.Or(err, d.release(h))
		}
		if d.handle != 0 {
			err = cmp.Or(err, d.blas.Check("stop", d.blas.Destroy(d.handle)))
		}
		return err
	})
	d.context = 0
	return cmp.Or(err, d.driver.Check("close the GPU", d.driver.ReleaseContext(d.gpu)))
}
