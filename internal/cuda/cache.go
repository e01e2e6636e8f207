package cuda

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
	"unsafe"

	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/cuda/codegen"
	"github.com/quasigrad/quasigrad/internal/usercache"
)

// cache is a folder of compiled kernels, each file a checksum and then an image. It only saves time,
// so whatever goes wrong with it is a miss.
type cache struct {
	folder string // "" keeps nothing
	limit  int64  // in bytes
}

func defaultCache() cache {
	folder, err := usercache.Dir("kernels")
	if err != nil {
		return cache{}
	}
	return cache{folder, 256 << 20}
}

func (c cache) read(name string) []byte {
	if c.folder == "" {
		return nil
	}
	path := filepath.Join(c.folder, name)
	data, err := os.ReadFile(path)
	if err != nil || len(data) <= sha256.Size {
		return nil
	}
	if sum := sha256.Sum256(data[sha256.Size:]); !bytes.Equal(sum[:], data[:sha256.Size]) {
		return nil
	}
	_ = os.Chtimes(path, time.Time{}, time.Now())
	return bytes.Clone(data[sha256.Size:])
}

func (c cache) write(name string, image []byte) {
	if c.folder == "" || os.MkdirAll(c.folder, 0o700) != nil {
		return
	}
	sum := sha256.Sum256(image)
	// Processes that race write the same bytes, and a reader that meets half of them misses.
	if os.WriteFile(filepath.Join(c.folder, name), append(sum[:], image...), 0o600) == nil {
		c.trim()
	}
}

// trim keeps the files that were used last, up to the limit.
func (c cache) trim() {
	entries, _ := os.ReadDir(c.folder)
	var files []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	var total int64
	for _, file := range files {
		if total += file.Size(); total > c.limit {
			_ = os.Remove(filepath.Join(c.folder, file.Name()))
		}
	}
}

// load compiles a source, unless the cache has it, and returns its kernels.
func (d *Device) load(o *owner, source string, kernels int) ([]api.Function, error) {
	if kernels == 0 {
		return nil, nil
	}
	name := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendln(nil, d.compiler.Release(), d.compiler.Path, d.target.Options(), source)))
	image := d.cache.read(name)
	if image == nil {
		var err error
		if image, err = d.compiler.Build(source, d.target); err != nil {
			return nil, err
		}
		d.cache.write(name, image)
	}
	var module api.Module
	if result := d.driver.LoadModule(&module, unsafe.Pointer(&image[0])); result != 0 {
		return nil, fmt.Errorf("%w; check that the GPU has free memory, and that the driver is no older than NVRTC %s",
			d.driver.Check("load the compiled kernels", result), d.compiler.Release())
	}
	o.modules = append(o.modules, module)
	functions := make([]api.Function, kernels)
	for i := range functions {
		if err := d.driver.Check("find a kernel", d.driver.Function(&functions[i], module, codegen.KernelName(i))); err != nil {
			return nil, err
		}
	}
	return functions, nil
}
