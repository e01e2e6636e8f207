package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
)

var (
	// ErrStopped and ErrInterrupted are reasons to end a run that are no failure: a callback's wish,
	// and a context's end.
	ErrStopped     = errors.New("stopped")
	ErrInterrupted = errors.New("interrupted")
	// ErrFailed lets a command tell other ranks that its error is not one of bad input.
	ErrFailed = errors.New("failed")
)

// kinds are the errors that keep their identity on other ranks, so that all act alike on them.
var kinds = []error{
	ErrStopped, ErrInterrupted, ErrFailed, context.Canceled, context.DeadlineExceeded,
	solvers.ErrNotFinite, estimators.ErrUnsupported, fs.ErrExist, fs.ErrNotExist,
}

func isStop(err error) bool { return errors.Is(err, ErrStopped) || errors.Is(err, ErrInterrupted) }

// SharedError is an error that all ranks have heard of.
type SharedError struct {
	text  string
	kinds []int
	own   error // the error itself, on the rank that had it
}

func (e *SharedError) Error() string { return e.text }
func (e *SharedError) Unwrap() error { return e.own }

// Is reports whether the error was of that kind where it arose.
func (e *SharedError) Is(kind error) bool {
	return slices.Contains(e.kinds, slices.IndexFunc(kinds, func(known error) bool { return errors.Is(known, kind) }))
}

// Differ is the error for a difference that every rank has seen.
func Differ(how string) error {
	return &SharedError{text: "the ranks differ: " + how + "; give all of them the same program, options and data"}
}

func noteOf(err error) note {
	if err == nil {
		return note{}
	}
	n := note{Failed: true, Error: err.Error()}
	for i, kind := range kinds {
		if errors.Is(err, kind) {
			n.Kinds = append(n.Kinds, i)
		}
	}
	return n
}

// firstFailure returns the lowest rank's error, or nil. A mere wish to stop gives way to any failure.
func firstFailure(notes []note, self int, own error) (stop error) {
	for rank, n := range notes {
		if !n.Failed {
			continue
		}
		found := &SharedError{text: n.Error, kinds: n.Kinds}
		if rank == self {
			found.own = own
		}
		if !isStop(found) {
			if rank > 0 {
				found.text = fmt.Sprintf("rank %d: %s", rank, n.Error)
			}
			return found
		}
		if stop == nil {
			stop = found
		}
	}
	return stop
}
