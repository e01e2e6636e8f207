//go:build unix

package pipe

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// family is the workers and all that they start: one process group, led by a watchdog. The watchdog
// waits on a pipe that only this process can write to, and kills its own group when that closes. So
// the group ends even if this process is killed outright.
type family struct {
	watchdog *exec.Cmd
	lifeline io.Closer
	noted    []*os.Process
}

func newFamily() (*family, error) {
	watchdog := exec.Command("/bin/sh", "-c", "trap '' HUP INT QUIT TERM; read line; kill -s KILL 0")
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	lifeline, err := watchdog.StdinPipe()
	if err != nil {
		return nil, err
	}
	return &family{watchdog: watchdog, lifeline: lifeline}, watchdog.Start()
}

func (f *family) shell(line string) *exec.Cmd {
	command := exec.Command("/bin/sh", "-c", line)
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: f.watchdog.Process.Pid}
	return command
}

func (f *family) start(command *exec.Cmd) error { return command.Start() }

// noteDescendants remembers what a worker has started, in case some of it has left the group, as
// setsid and timeout do. Only Linux lists children; elsewhere it finds none.
func (f *family) noteDescendants(parent *os.Process) {
	if parent.Signal(syscall.Signal(0)) != nil {
		return // it has ended, and its number may be another's by now
	}
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", parent.Pid))
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for _, field := range strings.Fields(string(text)) {
			pid, err := strconv.Atoi(field)
			if err != nil {
				continue
			}
			if child, err := os.FindProcess(pid); err == nil {
				f.noted = append(f.noted, child)
				f.noteDescendants(child)
			}
		}
	}
}

// kill ignores errors, which only mean that a process has ended already.
func (f *family) kill() {
	for _, process := range f.noted {
		f.noteDescendants(process) // it may have started more since
	}
	_ = syscall.Kill(-f.watchdog.Process.Pid, syscall.SIGKILL)
	for _, process := range f.noted {
		_ = process.Kill()
		_ = process.Release()
	}
	_ = f.lifeline.Close()
	_ = f.watchdog.Wait()
}
