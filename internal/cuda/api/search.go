package api

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
)

// Variable is the environment variable that lists the only folders to take NVRTC and cuBLAS from.
const Variable = "QUASIGRAD_CUDA_PATH"

// Search is the folders to look for libraries in, in order. "" stands for the system's own search.
type Search []string

// Below is the folders that may hold libraries, under roots that are a toolkit, Python's
// site-packages, or such a folder themselves.
func Below(roots ...string) (folders Search) {
	for _, root := range roots {
		if root == "" {
			continue
		}
		folders = append(folders, root)
		for _, wheel := range []string{"", "nvidia/cu13", "nvidia/cuda_nvrtc", "nvidia/cublas"} {
			for _, leaf := range []string{"lib64", "lib", "bin", "bin/x64", "bin/x86_64"} {
				folders = append(folders, filepath.Join(root, wheel, leaf))
			}
		}
	}
	return folders
}

// DefaultSearch follows [Variable], or else looks at the toolkit and the Python environment that are
// in use, then the system, then the usual places.
func DefaultSearch() Search {
	if listed := os.Getenv(Variable); listed != "" {
		return Below(filepath.SplitList(listed)...)
	}
	prefixes := []string{os.Getenv("VIRTUAL_ENV"), os.Getenv("CONDA_PREFIX")}
	chosen := Below(slices.Concat([]string{os.Getenv("CUDA_HOME"), os.Getenv("CUDA_PATH")}, sitePackages(prefixes), prefixes)...)
	prefixes = nil
	for _, name := range []string{"python3", "python"} {
		if python, err := exec.LookPath(name); err == nil {
			prefixes = append(prefixes, filepath.Dir(python), filepath.Dir(filepath.Dir(python)))
		}
	}
	if home, err := os.UserHomeDir(); err == nil {
		prefixes = append(prefixes, filepath.Join(home, ".local"))
	}
	toolkits, _ := filepath.Glob("/usr/local/cuda*")
	return slices.Concat(chosen, Search{""}, Below(slices.Concat(sitePackages(append(prefixes, "/usr/local")), toolkits, []string{"/opt/cuda"})...))
}

func sitePackages(prefixes []string) (folders []string) {
	for _, prefix := range prefixes {
		if prefix == "" {
			continue
		}
		folders = append(folders, filepath.Join(prefix, "Lib", "site-packages"))
		for _, python := range startingWith(filepath.Join(prefix, "lib"), "python3") {
			folders = append(folders, filepath.Join(python, "site-packages"), filepath.Join(python, "dist-packages"))
		}
	}
	return folders
}

// startingWith lists a folder's entries whose names have the prefix.
func startingWith(folder, prefix string) (paths []string) {
	entries, _ := os.ReadDir(folder) // a folder that cannot be read has none
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			paths = append(paths, filepath.Join(folder, entry.Name()))
		}
	}
	return paths
}

// file is a library's name, and the start of the name of another that it needs from its own folder.
type file struct{ name, companion string }

// native picks the name of this system.
func native(linux, windows string) string {
	if runtime.GOOS == "windows" {
		return windows
	}
	return linux
}

// Driver loads the driver. The system's is the last resort, whatever the folders are.
func (s Search) Driver() (*Driver, error) {
	if unsupported != "" {
		return nil, errors.New(unsupported)
	}
	name := native("libcuda.so.1", "nvcuda.dll")
	d := &Driver{}
	var err error
	if d.Path, err = append(slices.Clip(s), "").bind(d, file{name: name}); errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("no NVIDIA driver is installed (%s cannot be loaded); install one, or use the cpu backend", name)
	}
	return d, err
}

// Compiler loads NVRTC, of the first of the major versions of CUDA that is there.
func (s Search) Compiler(majors ...int) (*Compiler, error) {
	c := &Compiler{}
	var err error
	c.Path, err = s.bindAny(c, majors, "NVRTC", "nvidia-cuda-nvrtc",
		file{native("libnvrtc.so.%d", "nvrtc64_%d0_0.dll"), native("libnvrtc-builtins.so.%d.", "nvrtc-builtins64_%d")})
	return c, err
}

// BLAS loads cuBLAS, of the first of the major versions of CUDA that is there.
func (s Search) BLAS(majors ...int) (*BLAS, error) {
	b := &BLAS{}
	var err error
	b.Path, err = s.bindAny(b, majors, "cuBLAS", "nvidia-cublas",
		file{native("libcublas.so.%d", "cublas64_%d.dll"), native("libcublasLt.so.%d", "cublasLt64_%d")})
	return b, err
}

func (s Search) bindAny(functions any, majors []int, title, wheel string, pattern file) (string, error) {
	var names []string
	var broken error
	for _, major := range majors {
		f := file{fmt.Sprintf(pattern.name, major), fmt.Sprintf(pattern.companion, major)}
		path, err := s.bind(functions, f)
		if err == nil {
			return path, nil
		}
		if names = append(names, f.name); !errors.Is(err, os.ErrNotExist) {
			broken = cmp.Or(broken, err)
		}
	}
	if majors[0] == 12 {
		wheel += "-cu12"
	}
	return "", cmp.Or(broken, fmt.Errorf("%s is missing (%s); install the CUDA %d toolkit or run 'pip install %s', or name its folder in %s",
		title, strings.Join(names, " or "), majors[0], wheel, Variable))
}

// bind fills a struct's tagged fields from the first copy of a library that loads, and returns its path.
func (s Search) bind(functions any, f file) (string, error) {
	var broken error
	for _, folder := range s {
		path := filepath.Join(folder, f.name)
		if folder != "" {
			if _, err := os.Stat(path); err != nil {
				continue
			}
			path, _ = filepath.Abs(path)
			if f.companion != "" {
				for _, companion := range startingWith(folder, f.companion) {
					_, _ = open(companion) // the library reports it, if it needs it
				}
			}
		}
		library, err := open(path)
		if err != nil && folder == "" {
			continue
		}
		if err == nil {
			err = bindFields(library, reflect.ValueOf(functions).Elem())
		}
		if err == nil {
			return path, nil
		}
		broken = cmp.Or(broken, fmt.Errorf("%s cannot be used (%v); install it again", path, err))
	}
	return "", cmp.Or(broken, os.ErrNotExist)
}

func bindFields(library uintptr, fields reflect.Value) error {
	for field, value := range fields.Fields() {
		if symbol := field.Tag.Get("c"); symbol != "" && !register(value.Addr().Interface(), library, symbol) {
			return fmt.Errorf("it has no %s", symbol)
		}
	}
	return nil
}
