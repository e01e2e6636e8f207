package cluster_test

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/internal/mpi/mpitest"
	"github.com/quasigrad/quasigrad/vec"
)

// scenario is what each rank of a job does. All ranks are given the same empty folder.
type scenario func(t *testing.T, job *quasigrad.MPI, dir string)

var scenarios = []scenario{sameResults, stopTogether, failTogether, refuseDifferences, resumeElsewhere}

func teamOf(job *quasigrad.MPI) *cluster.Team { return cluster.TeamOf((*cluster.Job)(job)) }

func TestOnGoroutines(t *testing.T) {
	for _, ranks := range []int{2, 3} {
		t.Run(fmt.Sprint(ranks), func(t *testing.T) { onGoroutines(t, ranks, scenarios...) })
	}
}

const folderVariable = "QUASIGRAD_TEST_RANK_FOLDER"

func TestOnMPI(t *testing.T) {
	mpitest.Each(t, func(t *testing.T, launcher mpitest.Launcher) {
		for _, ranks := range []int{2, 3} {
			t.Run(fmt.Sprint(ranks), func(t *testing.T) {
				// One core among three ranks makes them wait without spinning; two ranks use the blocking sum.
				env := []string{folderVariable + "=" + t.TempDir(), fmt.Sprint("GOMAXPROCS=", 4-ranks)}
				if ranks == 2 {
					mpitest.Full(t)
				}
				output, err := launcher.Command(t, env, mpitest.Ranks(ranks, "-test.run=^TestAsRank$")...).CombinedOutput()
				require.NoError(t, err, "%s", output)
				require.Contains(t, string(output), fmt.Sprintf("rank %d of %d passed", ranks-1, ranks))
			})
		}
	})
}

func TestAsRank(t *testing.T) {
	if os.Getenv(folderVariable) == "" {
		t.Skip("TestOnMPI launches it")
	}
	job, err := quasigrad.JoinMPI()
	require.NoError(t, err)
	_, err = quasigrad.JoinMPI()
	require.ErrorContains(t, err, "only once")
	require.Panics(t, func() { _ = *(*int)(nil) }, "the MPI library has taken over Go's signals")
	elsewhere := make(chan error)
	go func() { elsewhere <- teamOf(job).Agree("", nil) }()
	require.ErrorContains(t, <-elsewhere, "another goroutine")
	for _, play := range scenarios {
		play(t, job, os.Getenv(folderVariable))
	}
	require.NoError(t, job.Close())
	fmt.Printf("rank %d of %d passed\n", job.Rank(), job.Size())
}

// onGoroutines plays the scenarios on ranks that are goroutines, and so needs no MPI.
func onGoroutines(t *testing.T, ranks int, scenarios ...scenario) {
	exited, dir := make(chan struct{}), t.TempDir()
	exit := sync.OnceFunc(func() { close(exited) })
	var links [2][][]chan any
	for kind := range links {
		links[kind] = make([][]chan any, ranks)
		for i := range ranks * ranks {
			links[kind][i/ranks] = append(links[kind][i/ranks], make(chan any, 2))
		}
	}
	var group sync.WaitGroup
	for rank := range ranks {
		group.Go(func() {
			defer exit()
			job := (*quasigrad.MPI)(cluster.NewJob(&goroutineWorld{rank: rank, sums: links[0], talk: links[1], exited: exited}))
			for _, play := range scenarios {
				play(t, job, dir)
			}
			_ = job.Close() // as a launcher would, the first exit ends any rank that is stuck
		})
	}
	group.Wait()
}

type goroutineWorld struct {
	rank       int
	sums, talk [][]chan any // by sender, then receiver
	exited     chan struct{}
	err        error
}

var errKilled = errors.New("another rank has exited")

func (w *goroutineWorld) Rank() int    { return w.rank }
func (w *goroutineWorld) Size() int    { return len(w.sums) }
func (w *goroutineWorld) Threads() int { return 1 + w.rank }
func (w *goroutineWorld) Close() error { return w.err }

func gather[T any](w *goroutineWorld, links [][]chan any, value T, patience time.Duration) (all []T) {
	if w.err != nil {
		return nil
	}
	var timeout <-chan time.Time
	if patience > 0 {
		timeout = time.After(patience)
	}
	for _, link := range links[w.rank] {
		link <- value
	}
	for _, from := range links {
		exited := w.exited
		if len(from[w.rank]) > 0 {
			exited = nil
		}
		select {
		case theirs := <-from[w.rank]:
			all = append(all, theirs.(T))
		case <-exited:
			w.err = errKilled
		case <-timeout:
			w.err = errors.New("stopped alone")
		}
		if w.err != nil {
			return nil
		}
	}
	return all
}

func (w *goroutineWorld) Sum(v *vec.Vector) error {
	all := gather(w, w.sums, v.Clone(), 0)
	v.Clear()
	for _, theirs := range all {
		v.AddScaled(1, theirs)
	}
	return w.err
}

func (w *goroutineWorld) Gather(note []byte, patience time.Duration) ([][]byte, error) {
	return gather(w, w.talk, note, patience), w.err
}

func (w *goroutineWorld) Broadcast(data []byte, root int) error {
	if all := gather(w, w.talk, slices.Clone(data), 0); all != nil {
		copy(data, all[root])
	}
	return w.err
}
