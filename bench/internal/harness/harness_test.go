package harness

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var kept []byte

// TestMain doubles as a worker, whose count says how to behave.
func TestMain(m *testing.M) {
	if os.Getenv("HARNESS_WORKER") == "" {
		os.Exit(m.Run())
	}
	err := Serve(os.Stdin, os.Stdout, "ready", func(count int) (float64, error) {
		switch count {
		case 2:
			kept = slices.Repeat([]byte{1}, 32<<20)
		case 3:
			return 0, errors.New("out of luck")
		case 4:
			time.Sleep(time.Minute)
		}
		return 0, nil
	}, func(float64) error { return nil })
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}

func startWorker(t *testing.T) *Worker {
	w, err := Process{Args: os.Args[:1], Env: []string{"HARNESS_WORKER=1"}, Cores: 1, Patience: time.Minute}.Start(t.Context())
	require.NoError(t, err)
	t.Cleanup(w.Close)
	return w
}

func TestWorkerAnswersAndExplainsItsFailure(t *testing.T) {
	w := startWorker(t)
	assert.Equal(t, "ready", w.Note)
	require.NoError(t, w.Report())
	before := w.Peak()
	answer, err := w.Run(2)
	require.NoError(t, err)
	assert.Positive(t, answer.Seconds)
	assert.Positive(t, *answer.Allocations)
	if runtime.GOOS == "linux" {
		assert.Greater(t, w.Peak()-before, int64(30<<20))
	}
	_, err = w.Run(3)
	assert.ErrorContains(t, err, "out of luck")
	assert.Nil(t, kept)
}

func TestSilentWorkerIsEnded(t *testing.T) {
	w := startWorker(t)
	w.patience = 20 * time.Millisecond
	_, err := w.Run(4)
	assert.ErrorContains(t, err, "no answer in 20ms")
}

func TestExplainFindsTheCause(t *testing.T) {
	for stderr, want := range map[string]string{
		"Traceback:\n  File x\nValueError: bad shape\n-----\nFor simplicity, frames were removed.\n": "ValueError: bad shape (exit)",
		"panic: no such op\n\ngoroutine 1:\nmain.go:3\n":                                             "panic: no such op (exit)",
		"a warning\nthe loss is nan\n\n":                                                             "the loss is nan (exit)",
		"":                                                                                           "exit",
	} {
		assert.EqualError(t, explain(errors.New("exit"), stderr), want)
	}
}

func TestInterleaveSurvivesAFailure(t *testing.T) {
	var order []int
	player := func(id int, seconds float64, calls int) *Player {
		return &Player{Run: func(count int) (Answer, error) {
			if order, calls = append(order, id), calls-1; calls < 0 {
				return Answer{}, errors.New("gone")
			}
			return Answer{Seconds: seconds * float64(count)}, nil
		}}
	}
	fast, slow, failing := player(0, 0x1p-10, 100), player(1, 10, 100), player(2, 1, 2)
	slowest := &Player{Run: func(int) (Answer, error) { return Answer{Seconds: 30}, nil }}
	Interleave([]*Player{fast, slow, failing}, 5, time.Second)
	Interleave([]*Player{slowest}, 5, time.Second)
	assert.Equal(t, []float64{30}, slowest.Times)
	assert.Equal(t, slices.Repeat([]float64{0x1p-10}, 5), fast.Times)
	assert.Equal(t, 1024, fast.count)
	assert.Len(t, slow.Times, leastTurns)
	assert.EqualError(t, failing.Err, "gone")
	assert.Equal(t, []int{0, 1, 2, 0, 1, 2, 1, 2, 0, 1, 0}, slices.Compact(order))
}

func TestSummary(t *testing.T) {
	median, spread := Summary([]float64{100, 4, 3, 5, 1})
	assert.Equal(t, []float64{4, 0.5}, []float64{median, spread})
}
