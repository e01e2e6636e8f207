//go:build unix

package quasigrad_test

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
)

const folderVariable = "QUASIGRAD_TEST_FOLDER"

func lineRun(t *testing.T, dir string, steps int) []quasigrad.Option {
	return []quasigrad.Option{quasigrad.WithData(lineData(t, 10)), quasigrad.WithBatch(4), quasigrad.WithFolder(dir), quasigrad.WithResume(), quasigrad.WithSteps(steps)}
}

// child starts the calling test again in a process of its own, with a folder to work in.
func child(t *testing.T, dir string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
	cmd.Env = append(os.Environ(), folderVariable+"="+dir)
	return cmd
}

func TestFiftyKilledRunsAllResume(t *testing.T) {
	if dir := os.Getenv(folderVariable); dir != "" {
		fit(t, lineLoss, lineRun(t, dir, 1<<30), quasigrad.WithSaveEvery(time.Nanosecond), quasigrad.WithCallback(func(quasigrad.Progress) error {
			_, err := fmt.Println("stepped")
			return err
		}))
	}
	if testing.Short() {
		t.Skip("it starts 50 processes")
	}
	t.Parallel()
	dir, random, duringSave := t.TempDir(), rand.New(rand.NewPCG(1, 2)), 0
	for kill := range 50 {
		cmd := child(t, dir)
		stdout, err := cmd.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, cmd.Start())
		// Most are killed within about two saves, and the rest while they start and open the folder.
		lines, span := bufio.NewScanner(stdout), 30*time.Millisecond
		if kill%5 != 0 {
			for range 2 {
				began := time.Now()
				lines.Scan()
				require.Equal(t, "stepped", lines.Text(), "kill %d", kill)
				span = 2 * time.Since(began)
			}
		}
		time.Sleep(time.Duration(random.Float64() * float64(span)))
		require.NoError(t, cmd.Process.Kill())
		require.ErrorContains(t, cmd.Wait(), "killed")
		if pending, _ := filepath.Glob(filepath.Join(dir, "*.safetensors.new")); pending != nil {
			duringSave++
		}
	}
	saved, err := quasigrad.Load(dir)
	require.NoError(t, err)
	t.Logf("%d kills fell during a save, over %d steps", duringSave, saved.Steps)
	require.Positive(t, duringSave)

	unbroken := t.TempDir()
	fit(t, lineLoss, lineRun(t, unbroken, saved.Steps+5))
	require.Empty(t, fit(t, lineLoss, lineRun(t, dir, saved.Steps+5)).Warnings)
	requireSameRun(t, unbroken, dir)
}

// A limit on the size of files makes writes fail partway, as a full disk does.
func TestAFullDiskLeavesTheLastCheckpoint(t *testing.T) {
	if dir := os.Getenv(folderVariable); dir != "" {
		result, err := quasigrad.Fit(t.Context(), noisyNet, append(lineRun(t, dir, 4), quasigrad.WithCallback(func(quasigrad.Progress) error {
			return syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 100_000, Max: 100_000})
		}))...)
		require.ErrorContains(t, err, "could not be saved")
		require.Equal(t, 4, result.Steps)
		return
	}
	if testing.Short() {
		t.Skip("it starts a process")
	}
	unbroken, dir := t.TempDir(), t.TempDir()
	fit(t, noisyNet, lineRun(t, dir, 2))
	out, err := child(t, dir).CombinedOutput()
	require.NoError(t, err, string(out))
	saved, err := quasigrad.Load(dir)
	require.NoError(t, err)
	require.Equal(t, 2, saved.Steps)
	fit(t, noisyNet, lineRun(t, dir, 6))
	fit(t, noisyNet, lineRun(t, unbroken, 6))
	requireSameRun(t, unbroken, dir)
}
