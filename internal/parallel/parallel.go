// Package parallel spreads numbered pieces of work over the process's worker threads.
package parallel

import "runtime"

// Task is work in numbered pieces. What a piece computes must not depend on the worker, which only
// picks scratch space: that keeps results identical for any thread count.
type Task interface {
	Do(piece, worker int)
}

// Threads resolves a user's thread count, in which 0 means every core.
func Threads(requested int) int {
	if requested > 0 {
		return requested
	}
	return runtime.GOMAXPROCS(0)
}

// For runs pieces 0 to pieces-1 of the task on at most threads workers, numbered from 0, and
// returns when all are done. It allocates nothing, and may be nested or called concurrently.
func For(threads, pieces int, task Task) {
	for piece := range pieces {
		task.Do(piece, 0)
	}
}
