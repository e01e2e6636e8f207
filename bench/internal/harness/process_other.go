//go:build !linux

package harness

import (
	"os"
	"os/exec"
	"time"
)

func startOn(cmd *exec.Cmd, _ int) error { return cmd.Start() }

// pause waits until idle threads have stopped spinning, which takes OpenMP 200 ms.
func pause(*os.Process) { time.Sleep(250 * time.Millisecond) }

func resume(*os.Process)     {}
func peak(*os.Process) int64 { return 0 }
func resetPeak(*os.Process)  {}
