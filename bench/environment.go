package main

import (
	"bytes"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/quasigrad/quasigrad/bench/internal/harness"
	"github.com/quasigrad/quasigrad/bench/internal/workload"
	"github.com/quasigrad/quasigrad/internal/simd"
)

//go:embed peers/*.py peers/*.c peers/requirements.txt
var peers embed.FS

// scripts has the Python program of each system outside Go.
var scripts = map[string]string{
	jax: "jax_worker.py", jaxLoop: "jax_worker.py", torch: "torch_worker.py", torchCompile: "torch_worker.py", serialTorch: "torch_worker.py",
	numpyro: "numpyro_svi.py", nuts: "numpyro_nuts.py", fusedC: "c_worker.py", serialC: "c_worker.py",
}

// bench is where the systems run.
type bench struct {
	*settings
	scratch, self string
	// Each of these is made when it is first needed, and returns the path of a program.
	interpreter, command func() (string, error)
}

func newBench(ctx context.Context, s *settings) (b *bench, err error) {
	if s.cache == "" {
		if s.cache, err = os.UserCacheDir(); err != nil {
			return nil, fmt.Errorf("%w; give -cache", err)
		}
		s.cache = filepath.Join(s.cache, "quasigrad-bench")
	}
	if s.json == "" {
		s.json = filepath.Join(s.cache, "results.json")
	}
	b = &bench{settings: s}
	b.interpreter = sync.OnceValues(func() (string, error) { return b.installPeers(ctx) })
	b.command = sync.OnceValues(func() (string, error) {
		path := filepath.Join(b.scratch, "quasigrad.exe") // Windows needs the suffix
		return path, setUp(ctx, "go", "build", "-o", path, "github.com/quasigrad/quasigrad/cmd/quasigrad")
	})
	if b.self, err = os.Executable(); err == nil {
		err = os.MkdirAll(filepath.Join(s.cache, "peers"), 0o755)
	}
	if err == nil {
		b.scratch, err = os.MkdirTemp("", "quasigrad-bench")
	}
	return b, err
}

func (b *bench) close() { _ = os.RemoveAll(b.scratch) } // it is only a temporary folder

func setUp(ctx context.Context, args ...string) error {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s: %w", strings.Join(args, " "), err)
	}
	return nil
}

func holds(path string, content []byte) bool {
	old, err := os.ReadFile(path)
	return err == nil && bytes.Equal(old, content)
}

// installPeers brings the scripts and the virtual environment up to date. What has not changed is left
// alone, so that Python's and the compilers' caches stay valid.
func (b *bench) installPeers(ctx context.Context) (python string, err error) {
	err = fs.WalkDir(peers, "peers", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := peers.ReadFile(name)
		if path := filepath.Join(b.cache, name); err == nil && !holds(path, content) {
			err = os.WriteFile(path, content, 0o644)
		}
		return err
	})
	venv := filepath.Join(b.cache, "venv")
	if python = filepath.Join(venv, "bin", "python"); runtime.GOOS == "windows" {
		python = filepath.Join(venv, "Scripts", "python.exe")
	}
	installed := filepath.Join(venv, "installed.txt")
	if err != nil || holds(installed, requirements()) {
		return python, err
	}
	log.Printf("installing the peers in %s, which takes about 6 GB", venv)
	if err = setUp(ctx, b.python, "-m", "venv", venv); err == nil {
		err = setUp(ctx, python, "-m", "pip", "install", "--quiet", "-r", filepath.Join(b.cache, "peers", "requirements.txt"))
	}
	if err != nil {
		return "", errors.Join(errors.New("the peers are not installed"), err)
	}
	return python, os.WriteFile(installed, requirements(), 0o644)
}

func requirements() []byte {
	content, _ := peers.ReadFile("peers/requirements.txt") // it is embedded
	return content
}

func (b *bench) process(args ...string) harness.Process {
	// These would hold OpenBLAS to slow kernels, and make Python parse its libraries at every start.
	env := slices.DeleteFunc(os.Environ(), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		return name == "OPENBLAS_CORETYPE" || name == "OPENBLAS_L2_SIZE" || name == "PYTHONDONTWRITEBYTECODE"
	})
	for _, name := range []string{"GOMAXPROCS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"} {
		env = append(env, name+"="+strconv.Itoa(b.threads))
	}
	return harness.Process{Args: args, Cores: b.threads, Patience: b.patience, Env: append(env,
		"JAX_PLATFORMS=cpu", "JAX_COMPILATION_CACHE_DIR="+filepath.Join(b.cache, "jax"), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0",
		"TORCHINDUCTOR_CACHE_DIR="+filepath.Join(b.cache, "inductor"), "TORCHINDUCTOR_COMPILE_THREADS=1",
		// glibc keeps freed blocks, so that the peers do not fault their temporaries in at every step.
		"MALLOC_MMAP_THRESHOLD_=33554432", "MALLOC_TRIM_THRESHOLD_=1073741824",
	)}
}

func (b *bench) script(system string, args ...string) (harness.Process, error) {
	python, err := b.interpreter()
	return b.process(append([]string{python, filepath.Join(b.cache, "peers", scripts[system])}, args...)...), err
}

func (b *bench) workerFor(job workload.Job) (harness.Process, error) {
	description, err := json.Marshal(job)
	if err != nil || scripts[job.System] == "" {
		return b.process(b.self, "-worker", string(description)), err
	}
	return b.script(job.System, string(description))
}

func hardware(threads int) string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux has it
	name := runtime.GOARCH
	if _, rest, found := strings.Cut(string(info), "model name\t: "); found {
		name, _, _ = strings.Cut(rest, "\n")
	}
	return fmt.Sprintf("%d cores of %s, %v, %s", threads, name, simd.Active(), runtime.GOOS)
}

func versions() []string {
	return append([]string{runtime.Version()}, strings.Fields(strings.ReplaceAll(string(requirements()), "==", "-"))...)
}
