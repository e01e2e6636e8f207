//go:build linux && (amd64 || arm64) && !static

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/mpi"
	"github.com/quasigrad/quasigrad/internal/mpi/mpitest"
)

// pidVariable names a folder in which each rank leaves its process's number.
const pidVariable = "QUASIGRAD_TEST_PIDS"

// TestAsRank makes the test binary the command, or the program that minimize runs.
func TestAsRank(t *testing.T) {
	if flag.NArg() == 0 {
		t.Skip("the other tests launch it")
	}
	if flag.Arg(0) == "bowl" {
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			var x, y float64
			_, _ = fmt.Sscan(lines.Text(), &x, &y)
			fmt.Printf("%.3f\n", (x-1)*(x-1)+(y+2)*(y+2)) // rounded, so that some points tie
		}
		os.Exit(0)
	}
	if dir := os.Getenv(pidVariable); dir != "" {
		rank := os.Getenv("OMPI_COMM_WORLD_RANK") + os.Getenv("PMI_RANK")
		require.NoError(t, os.WriteFile(filepath.Join(dir, rank), []byte(strconv.Itoa(os.Getpid())), 0o600))
	}
	os.Args = append(os.Args[:1], flag.Args()...)
	main()
}

func ranks(count int, args ...string) []string {
	return mpitest.Ranks(count, slices.Concat([]string{"-test.run=^TestAsRank$"}, args, []string{"--mpi", "--json"})...)
}

// launched is a job that has been started.
type launched struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func launch(t testing.TB, launcher mpitest.Launcher, args []string, env ...string) *launched {
	job := &launched{Cmd: launcher.Command(t, env, args...)}
	job.Stdout, job.Stderr = &job.stdout, &job.stderr
	require.NoError(t, job.Start())
	return job
}

func (l *launched) status() int {
	_ = l.Wait() // the state tells
	return l.ProcessState.ExitCode()
}

// report is the one JSON object of a job that must succeed.
func (l *launched) report(t testing.TB) (object map[string]any) {
	require.Zero(t, l.status(), &l.stderr)
	require.NoError(t, json.Unmarshal(l.stdout.Bytes(), &object), &l.stdout)
	return object
}

// crowded makes ranks yield their core while they wait.
const crowded = "GOMAXPROCS=1"

func requireSameModel(t *testing.T, wantDir, gotDir string) {
	want, err := quasigrad.Load(wantDir)
	require.NoError(t, err)
	got, err := quasigrad.Load(gotDir)
	require.NoError(t, err)
	require.InDeltaSlice(t, want.Theta.Float64s(), got.Theta.Float64s(), 1e-9)
	require.InEpsilon(t, want.Loss, got.Loss, 1e-9)
	require.Equal(t, []any{want.Steps, want.Cost}, []any{got.Steps, got.Cost})
}

func TestMPITrainsAsOneProcessDoes(t *testing.T) {
	mpitest.Full(t)
	for _, line := range []string{
		"logreg --solver adam --samples 100 --dtype float64 --steps 30",
		"logreg --solver sqn --dtype float64 --steps 60",
		"lotka-volterra --telescope single-sample --horizon 65 --samples 16 --dtype float64 --steps 30",
		"cartpole --steps 10",
		"sigmoid --solver anis --steps 30",
		"vae --encoder 8 --decoder 8 --latent 2 --samples 1 --dtype float64 --steps 6 --data " + barImages(t),
	} {
		t.Run(strings.Fields(line)[0], func(t *testing.T) {
			args, alone := strings.Fields("train "+line+" --out"), t.TempDir()
			executeJSON(t, append(args, alone)...)
			mpitest.Each(t, func(t *testing.T, launcher mpitest.Launcher) {
				for _, count := range []int{2, 3} {
					dir := t.TempDir()
					job := launch(t, launcher, ranks(count, append(args, dir)...), crowded)
					require.EqualValues(t, count, job.report(t)["diagnostics"].(map[string]any)["mpi_ranks"])
					require.NotContains(t, job.stderr.String(), "can be given work")
					requireSameModel(t, alone, dir)
				}
			})
		})
	}
}

func TestMPIMinimizesAsOneProcessDoes(t *testing.T) {
	mpitest.Each(t, func(t *testing.T, launcher mpitest.Launcher) {
		self, err := os.Executable()
		require.NoError(t, err)
		args := []string{"minimize", "--exec", "'" + self + "' -test.run=TestAsRank bowl", "--dim", "2", "--steps", "60"}
		require.Equal(t, executeJSON(t, args...), launch(t, launcher, ranks(3, args...), crowded).report(t))
	})
}

func TestMPIEndsAndResumesWhenARankDoes(t *testing.T) {
	mpitest.Full(t)
	args := strings.Fields("train logreg --solver sgd --samples 16 --dtype float64 --out")
	mpitest.Each(t, func(t *testing.T, launcher mpitest.Launcher) {
		for _, c := range []struct {
			rank   string
			signal syscall.Signal
		}{{"0", syscall.SIGKILL}, {"1", syscall.SIGKILL}, {"1", syscall.SIGINT}} {
			dir, pids := t.TempDir(), t.TempDir()
			job := launch(t, launcher, ranks(2, append(args, dir, "--steps", "100000000", "--save-every", "20ms")...), crowded, pidVariable+"="+pids)
			require.Eventually(t, func() bool {
				saved, err := quasigrad.Load(dir)
				return err == nil && saved.Steps > 0
			}, 30*time.Second, 10*time.Millisecond)
			text, err := os.ReadFile(filepath.Join(pids, c.rank))
			require.NoError(t, err)
			pid, err := strconv.Atoi(string(text))
			require.NoError(t, err)
			require.NoError(t, syscall.Kill(pid, c.signal))
			began := time.Now()
			status := job.status()
			require.NotZero(t, status)
			require.Less(t, time.Since(began), 20*time.Second, "the job hung")
			if c.signal == syscall.SIGINT {
				require.Equal(t, statusInterrupted, status, &job.stderr)
				require.Contains(t, job.stderr.String(), "saved step")
			}

			saved, err := quasigrad.Load(dir)
			require.NoError(t, err)
			total, unbroken := strconv.Itoa(saved.Steps+10), t.TempDir()
			launch(t, launcher, ranks(3, "train", "logreg", "--out", dir, "--resume", "--steps", total), crowded).report(t)
			executeJSON(t, append(args, unbroken, "--steps", total)...)
			requireSameModel(t, unbroken, dir)
		}
	})
}

func TestMPIReportsOneRanksTroubleOnce(t *testing.T) {
	mpitest.Full(t)
	images, altered := barImages(t), barImages(t)
	path := filepath.Join(altered, "train-images-idx3-ubyte")
	pixels, err := os.ReadFile(path)
	require.NoError(t, err)
	pixels[len(pixels)-1] ^= 255
	require.NoError(t, os.WriteFile(path, pixels, 0o600))
	pair := func(both, first, second string) []string {
		return slices.Concat(ranks(1, strings.Fields(both+first)...), []string{":"}, ranks(1, strings.Fields(both+second)...))
	}
	const vae = "train vae --encoder 4 --decoder 4 --data "
	const dies = `[ "$OMPI_COMM_WORLD_RANK$PMI_RANK" = 1 ] && exit 7; while read x; do echo 1; done`
	mpitest.Each(t, func(t *testing.T, launcher mpitest.Launcher) {
		for _, c := range []struct {
			args   []string
			status int
			want   string
		}{
			{pair("train logreg --data-seed ", "1", "2"), statusBadInput, "--data-seed is 1 on rank 0 and 2 on rank 1"},
			{pair("train logreg --steps ", "1", "x"), statusBadInput, `rank 1: invalid argument "x"`},
			{pair(vae, images, altered), statusBadInput, "digest of the data"},
			{pair(vae, images, altered+"/absent"), statusBadInput, "rank 1: "},
			{ranks(2, "minimize", "--exec", dies, "--dim", "2"), statusFailed, "rank 1: "},
		} {
			job := launch(t, launcher, c.args, crowded)
			require.Equal(t, c.status, job.status(), &job.stderr)
			require.Contains(t, job.stderr.String(), c.want)
			require.Equal(t, 1, strings.Count(job.stderr.String(), "quasigrad: "), &job.stderr)
		}
	})
}

func TestMPIIsRefusedWithoutALibrary(t *testing.T) {
	for _, library := range []string{filepath.Join(t.TempDir(), "libmpi.so"), "libm.so.6"} {
		t.Setenv(mpi.Variable, library)
		for _, command := range []string{"train logreg --mpi", "minimize --exec cat --dim 1 --mpi"} {
			status, stdout, stderr := execute(t, strings.Fields(command)...)
			require.Equal(t, []any{statusBadInput, ""}, []any{status, stdout})
			require.Contains(t, stderr, "install Open MPI or MPICH")
		}
	}
}

func TestMPIRefusesTheOtherLaunchersLibrary(t *testing.T) {
	mpitest.Full(t)
	mpitest.Each(t, func(t *testing.T, launcher mpitest.Launcher) {
		other := map[string]string{"openmpi": "libmpich.so.12", "mpich": "libmpi.so.40"}[launcher.Name]
		job := launch(t, launcher, ranks(2, "train", "logreg"), mpi.Variable+"="+other)
		require.NotZero(t, job.status())
		require.Contains(t, job.stderr.String(), "sees only this one")
	})
}

// BenchmarkMPI reports how many times as fast two one-thread ranks are as one process with one thread,
// by the median step and by the time of all steps. The ceiling is the same for two processes that never
// talk, which is all that the machine's cores allow. They take turns, and each figure is the median of b.N.
func BenchmarkMPI(b *testing.B) {
	for _, line := range []string{"cartpole --steps 200", "logreg --samples 8192 --steps 100"} {
		b.Run(strings.Fields(line)[0], func(b *testing.B) {
			args := strings.Fields("train " + line + " --threads 1")
			mpitest.Each(b, func(b *testing.B, launcher mpitest.Launcher) {
				figures := map[string][]float64{}
				for b.Loop() {
					alone := slices.DeleteFunc(ranks(1, args...), func(arg string) bool { return arg == "--mpi" })
					one := launch(b, launcher, alone).report(b)
					left, right := launch(b, launcher, alone), launch(b, launcher, alone)
					apart := max(left.report(b)["step_ms"].(float64), right.report(b)["step_ms"].(float64))
					two := launch(b, launcher, ranks(2, args...)).report(b)
					for unit, figure := range map[string]float64{
						"ms/step-alone": one["step_ms"].(float64), "ms/step-on-2": two["step_ms"].(float64), "x-ceiling": 2 * one["step_ms"].(float64) / apart,
						"x-step": one["step_ms"].(float64) / two["step_ms"].(float64), "x-run": one["seconds"].(float64) / two["seconds"].(float64),
					} {
						figures[unit] = append(figures[unit], figure)
					}
				}
				for unit, all := range figures {
					b.ReportMetric(slices.Sorted(slices.Values(all))[len(all)/2], unit)
				}
				b.ReportMetric(0, "ns/op")
			})
		})
	}
}
