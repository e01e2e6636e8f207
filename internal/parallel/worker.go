package parallel

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// workerSpin bridges the serial stretches within a step: waking a thread takes about as long.
	workerSpin = 100 * time.Microsecond
	// callerSpin is how long a caller waits before it frees its core for a worker that lost its own.
	callerSpin = 100 * time.Microsecond
	// yieldEvery bounds how long a spinner keeps other goroutines from its processor.
	yieldEvery = 10 * time.Microsecond
)

var errGoexit = errors.New("parallel: a piece called runtime.Goexit")

// worker is a goroutine that lasts as long as the process.
type worker struct {
	offer atomic.Pointer[seat] // nil when idle, busy when at work
	sleeper
	_ [cacheLine]byte
}

var busy = new(seat)

var pool struct {
	sync.Mutex // held to add a worker
	workers    atomic.Pointer[[]*worker]
}

func startedWorkers() []*worker {
	if workers := pool.workers.Load(); workers != nil {
		return *workers
	}
	return nil
}

// workerAt returns worker i, started if need be, or nil if neither the call's threads nor the cores
// justify that many.
func workerAt(i, threads int) *worker {
	if workers := startedWorkers(); i < len(workers) {
		return workers[i]
	}
	if i+1 >= max(threads, runtime.GOMAXPROCS(0)) {
		return nil
	}
	pool.Lock()
	defer pool.Unlock()
	if workers := startedWorkers(); i == len(workers) {
		w := &worker{sleeper: newSleeper()}
		grown := append(workers, w)
		pool.workers.Store(&grown)
		go w.serve()
	}
	return startedWorkers()[i]
}

func (w *worker) serve() {
	var s *seat
	// Only a panic or Goexit in a piece ends the loop. A new goroutine then takes over.
	defer func() {
		failure := recover()
		if failure == nil {
			failure = errGoexit
		}
		s.call.failure.CompareAndSwap(nil, &failure)
		w.leave(s.call)
		go w.serve()
	}()
	for {
		w.await(workerSpin, func() bool { return w.offer.Load() != nil })
		if s = w.offer.Load(); s != nil && w.offer.CompareAndSwap(s, busy) {
			s.work()
			w.leave(s.call)
		}
	}
}

// leave frees the worker before it releases the caller, whose next call must find it idle.
func (w *worker) leave(c *call) {
	w.offer.Store(nil)
	if c.away.Add(-1) == 0 {
		c.caller.wake()
	}
}

// sleeper lets one goroutine wait for a condition that others bring about.
type sleeper struct {
	asleep atomic.Bool
	bell   chan struct{}
}

func newSleeper() sleeper { return sleeper{bell: make(chan struct{}, 1)} }

// await returns once ready holds. It spins for a while before it sleeps, and again after each wake:
// a worker that wakes too late for one call is then in time for the next.
func (s *sleeper) await(spin time.Duration, ready func() bool) {
	for !poll(ready) && !spinUntil(spin, ready) {
		s.asleep.Store(true)
		if ready() && s.asleep.CompareAndSwap(true, false) {
			return
		}
		<-s.bell
	}
}

// wake is called after the condition is made to hold. A needless call does no harm.
func (s *sleeper) wake() {
	if s.asleep.Load() && s.asleep.CompareAndSwap(true, false) {
		s.bell <- struct{}{}
	}
}

func spinUntil(limit time.Duration, ready func() bool) bool {
	start, nextYield := time.Now(), yieldEvery
	for !poll(ready) {
		spent := time.Since(start)
		if spent > limit {
			return false
		}
		if spent > nextYield {
			runtime.Gosched()
			nextYield = spent + yieldEvery
		}
	}
	return true
}

// poll tries ready for under a microsecond.
func poll(ready func() bool) bool {
	for range 256 {
		if ready() {
			return true
		}
	}
	return false
}
