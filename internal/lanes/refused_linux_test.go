package lanes

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/quasigrad/quasigrad/internal/scalar"
)

// The kernel's refusal cannot be undone, so it is asked for in a process of its own.
func TestTheInterpreterTakesOverWhereExecutableMemoryIsRefused(t *testing.T) {
	const variable = "QUASIGRAD_TEST_REFUSE_CODE"
	if testing.Short() {
		t.Skip("an emulator cannot start this binary again")
	}
	if os.Getenv(variable) == "" {
		child := exec.Command(os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), variable+"=1")
		out, err := child.CombinedOutput()
		require.NoError(t, err, "%s", out)
		if strings.Contains(string(out), "--- SKIP") {
			t.Skip("this needs Linux 6.3 or later")
		}
		return
	}
	if unix.Prctl(unix.PR_SET_MDWE, unix.PR_MDWE_REFUSE_EXEC_GAIN, 0, 0, 0) != nil {
		t.SkipNow()
	}
	p, at := &Program{Dims: []int{3}}, Access{Strides: []int{1}}
	x := p.Load(at)
	p.Write(Store, at, p.Apply(scalar.Mul, x, x))
	k, numbers := Compile[float64](1, p)[0], []float64{1, 2, 3}
	k.Run([]*float64{&numbers[0]})
	require.Equal(t, []float64{1, 4, 9}, numbers)
	require.IsType(t, &interpreter[float64]{}, k.workers[0].block)
}
