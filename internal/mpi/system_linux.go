//go:build (amd64 || arm64) && !android && !static

package mpi

import (
	"fmt"
	"os"
	"syscall"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/unix"
)

var unsupported error

func load(path string, global bool) (*library, error) {
	mode := purego.RTLD_NOW | purego.RTLD_LOCAL
	if global {
		mode = purego.RTLD_NOW | purego.RTLD_GLOBAL
	}
	handle, err := purego.Dlopen(path, mode)
	if err != nil {
		return nil, err
	}
	symbol := func(name string) uintptr {
		address, _ := purego.Dlsym(handle, name) // it is 0 if there is none
		return address
	}
	l := &library{path: path}
	for name, function := range l.functions() {
		if symbol(name) == 0 {
			return nil, fmt.Errorf("%s is no library of MPI 3 or later", path)
		}
		purego.RegisterFunc(function, symbol(name))
	}
	return l, l.identify(symbol)
}

// keepSignals returns a function that puts Go's signal handlers back. UCX and PSM, which MPIs link
// to, install their own: those would turn a Go panic into a crash, and Ctrl-C into an unsaved exit.
func keepSignals() (restore func()) {
	type action [32]uint64 // room for any libc's struct sigaction
	address, err := purego.Dlsym(purego.RTLD_DEFAULT, "sigaction")
	if err != nil {
		return func() {}
	}
	var sigaction func(signal int32, next, previous *action) int32
	purego.RegisterFunc(&sigaction, address)
	kept := map[int32]*action{}
	for _, signal := range []syscall.Signal{
		unix.SIGHUP, unix.SIGINT, unix.SIGQUIT, unix.SIGILL, unix.SIGTRAP, unix.SIGABRT,
		unix.SIGBUS, unix.SIGFPE, unix.SIGSEGV, unix.SIGPIPE, unix.SIGTERM, unix.SIGURG,
	} {
		if previous := new(action); sigaction(int32(signal), nil, previous) == 0 {
			kept[int32(signal)] = previous
		}
	}
	return func() {
		for signal, previous := range kept {
			sigaction(signal, previous, nil)
		}
	}
}

func threadID() int { return unix.Gettid() }

// yield offers this core to another process.
func yield() { _, _, _ = unix.Syscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }

// cores names the set of cores that this process may run on, among those of all machines.
func cores() string {
	var set unix.CPUSet
	host, _ := os.Hostname()           // without either, more ranks seem to share cores,
	_ = unix.SchedGetaffinity(0, &set) // and each takes fewer threads
	return fmt.Sprintf("%s %x", host, set)
}
