package mpi

import (
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/quasigrad/quasigrad/vec"
)

// World is this process's place in a job. Only the goroutine that joined may use it.
type World struct {
	*library
	self, ranks, threads int
	thread               int
	// talk is the communicator of all but Sum, so that a rank that is out of step matches no sum.
	talk uintptr
	// crowded is true if some ranks outnumber their cores, and so must not spin while they wait.
	crowded bool
	// ended is why no more calls can be made, or nil.
	ended error

	// What MPI writes to after a call has returned.
	buffer  unsafe.Pointer
	request uintptr
	done    int32
	status  [8]uint64
}

var joined atomic.Bool

// mostAtOnce keeps a count of elements within MPI's 32 bits.
const mostAtOnce = 1 << 28

// Join starts MPI, which a process can do once, and locks the calling goroutine to its thread.
func Join() (*World, error) {
	defer keepSignals()()
	found, err := find(false)
	if err != nil {
		return nil, err
	}
	if joined.Swap(true) {
		return nil, errors.New("a process can join an MPI job only once; keep the first job for all of its runs")
	}
	runtime.LockOSThread()
	w, place := &World{library: found[0], thread: threadID()}, cores()
	const funneled = 1 // MPI_THREAD_FUNNELED: there are other threads, and they make no MPI calls
	var provided, rank, size int32
	if code := w.initThread(0, 0, funneled, &provided); code != 0 || provided < funneled {
		return nil, fmt.Errorf("%s did not start with support for threads (code %d); use another build of it", w.version, code)
	}
	if err := w.check(w.rank(w.world, &rank) | w.size(w.world, &size) | w.duplicate(w.world, &w.talk)); err != nil {
		return nil, err
	}
	if w.self, w.ranks = int(rank), int(size); w.ranks == 1 && launched() > 1 {
		return nil, errors.Join(fmt.Errorf("%d ranks were launched, but %s sees only this one; use its own mpirun or the srun --mpi=… "+
			"that it was built for, or set %s to the launcher's library", launched(), w.version, Variable), w.Close())
	}
	return w, w.shareCores(place)
}

// shareCores divides the cores among the ranks that may run on them.
func (w *World) shareCores(place string) error {
	places, err := w.Gather([]byte(place), 0)
	if err != nil {
		return err
	}
	sharers := len(slices.DeleteFunc(places, func(other []byte) bool { return string(other) != place }))
	w.threads = max(runtime.GOMAXPROCS(0)/sharers, 1)
	crowded := vec.Of([]float64{float64(max(sharers-runtime.GOMAXPROCS(0), 0))})
	w.crowded = true // until it is known
	err = w.Sum(crowded)
	w.crowded = crowded.At(0) > 0
	return err
}

// Rank is this process's number, from 0.
func (w *World) Rank() int { return w.self }

// Size is the number of ranks.
func (w *World) Size() int { return w.ranks }

// Threads is this rank's share of the cores that it may run on.
func (w *World) Threads() int { return w.threads }

func (w *World) usable() error {
	if threadID() != w.thread {
		return errors.New("MPI is used from another goroutine than the one that joined the job; keep all of a job's runs on that one")
	}
	return w.ended
}

// check rarely sees a failure, since by default MPI ends the whole job at one.
func (w *World) check(code int32) error {
	if code != 0 {
		w.ended = fmt.Errorf("%s failed with code %d; see its own messages", w.version, code)
	}
	return w.ended
}

// Sum replaces v on every rank with the sum over the ranks: one all-reduce.
func (w *World) Sum(v *vec.Vector) error {
	if singles := v.Float32s(); singles != nil {
		return sum(w, singles, w.singles)
	}
	return sum(w, v.Float64s(), w.doubles)
}

func sum[T float32 | float64](w *World, elements []T, kind uintptr) error {
	err := w.usable()
	for ; err == nil && len(elements) > 0; elements = elements[min(len(elements), mostAtOnce):] {
		first, count := unsafe.Pointer(&elements[0]), int32(min(len(elements), mostAtOnce))
		if !w.crowded {
			err = w.check(w.allReduce(w.inPlace, first, count, kind, w.sum, w.world))
		} else {
			err = w.await(w.startAllReduce(w.inPlace, first, count, kind, w.sum, w.world, &w.request), first, 0)
		}
	}
	return err
}

// await waits for the request that has just started with that code and buffer. It does not hold on to
// its core, and waits for ever if patience is 0.
func (w *World) await(code int32, buffer unsafe.Pointer, patience time.Duration) error {
	const eager, longestNap = time.Millisecond, 5 * time.Millisecond
	if w.buffer = buffer; code != 0 {
		return w.check(code)
	}
	for began := time.Now(); ; {
		if err := w.check(w.test(&w.request, &w.done, &w.status)); err != nil || w.done != 0 {
			return err
		}
		switch waited := time.Since(began); {
		case patience > 0 && waited > patience:
			w.ended = fmt.Errorf("rank %d stopped alone, and the others did not follow within %v", w.self, patience)
			return w.ended
		case waited < eager:
			yield()
		default:
			time.Sleep(min(waited/64, longestNap))
		}
	}
}

// Gather returns every rank's note. If the others do not come within patience, and that is not 0, it
// fails, and so do all later calls.
func (w *World) Gather(note []byte, patience time.Duration) ([][]byte, error) {
	if err := w.usable(); err != nil {
		return nil, err
	}
	lengths, err := w.gatherPadded(binary.LittleEndian.AppendUint32(nil, uint32(len(note))), 4, patience)
	if err != nil {
		return nil, err
	}
	longest := 1
	for _, length := range lengths {
		longest = max(longest, int(binary.LittleEndian.Uint32(length)))
	}
	notes, err := w.gatherPadded(note, longest, patience)
	for rank := range notes {
		notes[rank] = notes[rank][:binary.LittleEndian.Uint32(lengths[rank])]
	}
	return notes, err
}

func (w *World) gatherPadded(note []byte, width int, patience time.Duration) ([][]byte, error) {
	all := make([]byte, w.ranks*width)
	copy(all[w.self*width:], note)
	err := w.await(w.startAllGather(w.inPlace, 0, w.bytes, &all[0], int32(width), w.bytes, w.talk, &w.request), unsafe.Pointer(&all[0]), patience)
	return slices.Collect(slices.Chunk(all, width)), err
}

// Broadcast copies the root's data to all ranks, which give slices of the same length.
func (w *World) Broadcast(data []byte, root int) error {
	err := w.usable()
	for part := range slices.Chunk(data, mostAtOnce) {
		if err == nil {
			err = w.await(w.startBroadcast(&part[0], int32(len(part)), w.bytes, int32(root), w.talk, &w.request), unsafe.Pointer(&part[0]), 0)
		}
	}
	return err
}

// Close ends MPI, together with the other ranks. After a failure it only returns that, as the others
// would never come: the launcher ends them when this process exits.
func (w *World) Close() error {
	if err := w.usable(); err != nil {
		return err
	}
	defer runtime.UnlockOSThread()
	defer keepSignals()()
	err := w.check(w.finalize())
	w.ended = errors.New("the MPI job has been closed; close it after its last run")
	return err
}
