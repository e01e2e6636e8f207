package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type taskFunc func(piece, worker int)

func (f taskFunc) Do(piece, worker int) { f(piece, worker) }

// checkCall runs one call, and checks that each piece ran once, on a worker number of its own.
func checkCall(t *testing.T, threads, pieces int, inner func()) {
	runs, inUse := make([]int, pieces), make([]atomic.Bool, threads)
	For(threads, pieces, taskFunc(func(piece, worker int) {
		assert.False(t, inUse[worker].Swap(true), "worker %d is used twice at once", worker)
		runs[piece]++
		inner()
		inUse[worker].Store(false)
	}))
	for piece, n := range runs {
		assert.Equal(t, 1, n, "piece %d of %d on %d threads", piece, pieces, threads)
	}
}

// meet returns a function that blocks until n goroutines have called it.
func meet(n int) func() {
	var all sync.WaitGroup
	all.Add(n)
	return func() { all.Done(); all.Wait() }
}

func TestEachPieceRunsOnce(t *testing.T) {
	for _, threads := range []int{1, 2, 3, 17} {
		for _, pieces := range []int{0, 1, 2, 5, 100} {
			checkCall(t, threads, pieces, runtime.Gosched)
		}
	}
}

func TestNestedAndConcurrentCalls(t *testing.T) {
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() {
			for range 50 {
				checkCall(t, 3, 5, func() { checkCall(t, 2, 4, runtime.Gosched) })
			}
		})
	}
	callers.Wait()
}

func TestSleepingWorkersJoinIn(t *testing.T) {
	threads := runtime.GOMAXPROCS(0) + 3
	for range 3 {
		checkCall(t, threads, threads, meet(threads))
		time.Sleep(20 * workerSpin)
	}
}

func TestCallerDoesNotWaitForAWorkerThatNeverStarts(t *testing.T) {
	started := startedWorkers()
	stalled := &worker{sleeper: newSleeper()}
	pool.workers.Store(&[]*worker{stalled})
	defer pool.workers.Store(&started)
	checkCall(t, 2, 10, func() { assert.NotNil(t, stalled.offer.Load()) })
	assert.Nil(t, stalled.offer.Load())
}

func TestFailureReachesTheCaller(t *testing.T) {
	failOn := func(culprit int, fail func()) func() {
		arrive := meet(2)
		return func() {
			For(2, 2, taskFunc(func(_, worker int) {
				if arrive(); worker == culprit {
					fail()
				}
			}))
		}
	}
	for culprit := range 2 {
		require.PanicsWithValue(t, "broken", failOn(culprit, func() { panic("broken") }))
	}
	require.PanicsWithValue(t, errGoexit, failOn(1, runtime.Goexit))
	checkCall(t, 2, 2, meet(2))
}

func TestForAllocatesNothing(t *testing.T) {
	task := taskFunc(func(_, _ int) { runtime.Gosched() })
	assert.Zero(t, testing.AllocsPerRun(100, func() { For(4, 16, task) }))
}

// BenchmarkHandOver times a call whose two pieces must run at once.
func BenchmarkHandOver(b *testing.B) {
	var arrived atomic.Int64
	task := taskFunc(func(_, _ int) {
		both := (arrived.Add(1) + 1) &^ 1
		for !poll(func() bool { return arrived.Load() >= both }) {
			runtime.Gosched()
		}
	})
	for b.Loop() {
		For(2, 2, task)
	}
}
