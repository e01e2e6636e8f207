// Package mpitest launches jobs for tests, on this machine alone: ranks talk over shared memory, and
// launchers over the loopback interface.
package mpitest

import (
	"context"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"
)

// Variable, if it is set, makes a missing MPI a failure, and turns on the tests that launch many jobs.
const Variable = "QUASIGRAD_TEST_MPI"

// Launcher is one MPI's mpirun, by Debian's name for it.
type Launcher struct {
	Name, Library string
	command       []string
}

var launchers = []Launcher{
	{"openmpi", "libmpi.so.40", []string{"mpirun.openmpi", "--oversubscribe", "--bind-to", "none"}},
	{"mpich", "libmpich.so.12", []string{"mpirun.mpich", "-launcher", "fork", "-hosts", "127.0.0.1", "-iface", "lo"}},
}

// environment is for both MPIs, so that it also confines a rank that has loaded the wrong one.
var environment = []string{
	"OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1", "OMPI_MCA_plm=isolated", "OMPI_MCA_ess_singleton_isolated=1",
	"OMPI_MCA_pml=ob1", "OMPI_MCA_btl=self,vader", "OMPI_MCA_osc=sm", "OMPI_MCA_btl_vader_single_copy_mechanism=none",
	"OMPI_MCA_oob_tcp_if_include=lo", "OMPI_MCA_if_base_do_not_resolve=1", "PMIX_MCA_ptl_tcp_if_include=lo", "OMPI_MCA_mpi_yield_when_idle=1",
	"OMPI_MCA_odls_base_sigkill_timeout=0",
	"UCX_TLS=self,posix", "FI_PROVIDER=shm",
	"HWLOC_COMPONENTS=-gl,-opencl", // these look for display servers
}

// Full skips the test unless [Variable] is set.
func Full(t *testing.T) {
	if os.Getenv(Variable) == "" {
		t.Skipf("it launches many MPI jobs; set %s=1 to run it", Variable)
	}
}

// Each runs a subtest or a benchmark for each MPI, and skips one that is not installed.
func Each[T interface {
	testing.TB
	Run(string, func(T)) bool
}](t T, test func(T, Launcher)) {
	for _, launcher := range launchers {
		t.Run(launcher.Name, func(t T) {
			if _, err := exec.LookPath(launcher.command[0]); err != nil && os.Getenv(Variable) != "" {
				t.Fatal(err)
			} else if err != nil {
				t.Skipf("%s is not installed", launcher.command[0])
			}
			test(t, launcher)
		})
	}
}

// Ranks returns the launcher's arguments for that many copies of the test binary. Several of these,
// joined by ":", make one job of ranks that differ.
func Ranks(count int, args ...string) []string {
	self, _ := os.Executable() // the launcher reports an empty name
	return append([]string{"-n", strconv.Itoa(count), self}, args...)
}

// Command returns a job that is ended if it outlasts a minute, or the test.
func (l Launcher) Command(t testing.TB, env []string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, l.command[0], slices.Concat(l.command[1:], args)...)
	cmd.Env = slices.Concat(os.Environ(), environment, env)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // so that it ends its ranks
	cmd.WaitDelay = 5 * time.Second
	return cmd
}
