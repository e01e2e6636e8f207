//go:build unix

package pipe

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/vec"
)

// requireNoSurvivor has launch run a command whose grandchild holds a named pipe open. The pipe
// reaches its end only if that grandchild is gone after the returned function is called.
func requireNoSurvivor(t *testing.T, prefix string, launch func(command string) (end func())) {
	name := filepath.Join(t.TempDir(), "alive")
	require.NoError(t, syscall.Mkfifo(name, 0o600))
	end := launch(prefix + `sh -c "trap '' TERM HUP; echo; sleep 60" > '` + name + `' & wait`)
	alive, err := os.Open(name)
	require.NoError(t, err)
	defer func() { _ = alive.Close() }()
	_, err = alive.Read(make([]byte, 1))
	require.NoError(t, err)
	end()
	gone := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, alive)
		close(gone)
	}()
	select {
	case <-gone:
	case <-time.After(10 * time.Second):
		t.Fatal("a grandchild outlived the run")
	}
}

func TestNoGrandchildOutlivesClose(t *testing.T) {
	t.Parallel()
	requireNoSurvivor(t, "", func(command string) func() { return start(t, Config{Command: command, Dim: 1, Workers: 1}).Close })
}

func TestNoGrandchildEscapesThroughASessionOfItsOwn(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("setsid"); err != nil || runtime.GOOS != "linux" {
		t.Skip("needs Linux and setsid")
	}
	requireNoSurvivor(t, "setsid ", func(command string) func() { return start(t, Config{Command: command, Dim: 1, Workers: 1}).Close })
}

func TestNoGrandchildOutlivesAKilledParent(t *testing.T) {
	t.Parallel()
	requireNoSurvivor(t, "", func(command string) func() {
		parent := exec.Command(os.Args[0], "act", "parent:"+command)
		require.NoError(t, parent.Start())
		return func() {
			require.NoError(t, parent.Process.Kill())
			require.Error(t, parent.Wait())
		}
	})
}

func TestProgramsThatNeverReadCannotBlockUs(t *testing.T) {
	t.Parallel()
	const dim = 200_000 // a line that no pipe can buffer
	for command, want := range map[string]string{
		"sleep 60":           "gave no loss within",
		"echo 1; sleep 60":   "without reading the point",
		"exec >&-; sleep 60": "closed its standard output",
		"sleep 60 & exit 4":  "exit status 4",
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			program := start(t, Config{Command: command, Dim: dim, Workers: 1, Timeout: time.Second})
			_, err := program.Evaluate(estimators.Query{Theta: vec.Of(make([]float64, dim))})
			assert.ErrorContains(t, err, want)
		})
	}
}
