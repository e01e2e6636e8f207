// Package parallel spreads numbered pieces of work over the process's worker threads.
//
// A call offers seats to idle workers and starts on the pieces itself. When none is left it takes
// back the offers that nobody accepted, so a worker that the system has not scheduled delays nothing.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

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
//
// Worker w starts on the w-th of equal runs of pieces, so repeated calls find their data in the same
// core's cache. If a piece panics, pieces not yet begun may be dropped, and For panics with the same
// value once the others have returned.
func For(threads, pieces int, task Task) {
	threads = min(threads, pieces)
	if threads <= 1 {
		for piece := range pieces {
			task.Do(piece, 0)
		}
		return
	}
	c := newCall(threads, pieces, task)
	c.offer()
	defer c.finish()
	c.seats[0].work()
}

// cacheLine pads what different cores write. Some processors fetch 64-byte lines in pairs.
const cacheLine = 128

// call is one use of For.
type call struct {
	task    Task
	seats   []seat
	away    atomic.Int32        // seats that are on offer or at work, the caller's aside
	failure atomic.Pointer[any] // the first panic on a worker
	caller  sleeper
	_       [cacheLine]byte
}

// seat is one worker's place in a call, with the run of pieces that it starts on.
type seat struct {
	next   atomic.Int64
	end    int64
	call   *call
	number int
	_      [cacheLine - 32]byte
}

// spare holds finished calls. A sync.Pool would allocate again after each collection.
var spare struct {
	sync.Mutex
	calls []*call
}

func newCall(threads, pieces int, task Task) *call {
	var c *call
	spare.Lock()
	if last := len(spare.calls) - 1; last >= 0 {
		c, spare.calls = spare.calls[last], spare.calls[:last]
	}
	spare.Unlock()
	if c == nil {
		c = &call{caller: newSleeper()}
	}
	if cap(c.seats) < threads {
		c.seats = make([]seat, threads)
	}
	c.task, c.seats = task, c.seats[:threads]
	for i := range c.seats {
		s := &c.seats[i]
		s.call, s.number, s.end = c, i, int64((i+1)*pieces/threads)
		s.next.Store(int64(i * pieces / threads))
	}
	return c
}

// work does the seat's own pieces, and then what is left of the others'.
func (s *seat) work() {
	seats, task := s.call.seats, s.call.task
	for _, part := range [2][]seat{seats[s.number:], seats[:s.number]} {
		for i := range part {
			for from := &part[i]; from.next.Load() < from.end; {
				if piece := from.next.Add(1) - 1; piece < from.end {
					task.Do(int(piece), s.number)
				}
			}
		}
	}
}

// offer hands the seats after the caller's to idle workers, as far as there are any.
func (c *call) offer() {
	open := c.seats[1:]
	c.away.Store(int32(len(open)))
	for i := 0; len(open) > 0; i++ {
		w := workerAt(i, len(c.seats))
		if w == nil {
			c.away.Add(int32(-len(open)))
			return
		}
		if w.offer.CompareAndSwap(nil, &open[0]) {
			w.wake()
			open = open[1:]
		}
	}
}

// finish waits for the workers that took a seat, and passes on a panic of theirs.
func (c *call) finish() {
	if c.away.Load() != 0 {
		for _, w := range startedWorkers() {
			c.withdraw(w)
		}
		c.caller.await(callerSpin, func() bool { return c.away.Load() == 0 })
	}
	failure := c.failure.Swap(nil)
	c.task = nil
	spare.Lock()
	spare.calls = append(spare.calls, c)
	spare.Unlock()
	if failure != nil {
		panic(*failure)
	}
}

// withdraw takes back this call's offer to w, unless w has accepted it. It compares addresses only,
// since another call's seat may be rewritten at any moment.
func (c *call) withdraw(w *worker) {
	offered := w.offer.Load()
	for i := range c.seats {
		if offered == &c.seats[i] && w.offer.CompareAndSwap(offered, nil) {
			c.away.Add(-1)
		}
	}
}
