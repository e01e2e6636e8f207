// Package cluster spreads a run over the ranks of a job. Every rank runs the same estimator and solver,
// on an [Objective] that evaluates that rank's share of each query and adds up the shares.
package cluster

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quasigrad/quasigrad/internal/describe"
	"github.com/quasigrad/quasigrad/vec"
)

// World is a job's collective operations, as mpi.World has them.
type World interface {
	Rank() int
	Size() int
	Threads() int
	Sum(*vec.Vector) error
	Gather(note []byte, patience time.Duration) ([][]byte, error)
	Broadcast(data []byte, root int) error
	Close() error
}

// Patience is how long a rank that ends a run waits for the others, which may never come.
var Patience = 10 * time.Second

// Team lets ranks agree. All of its exchanges begin alike, so a rank that fails or leaves may answer
// whichever one the others are in, and none of them hangs.
type Team struct {
	World
	// Running is true while other ranks may be waiting in a sum.
	Running bool
	Closed  bool

	left error // why there can be no more exchanges, once a rank has left
}

// Job is the state behind a quasigrad.MPI.
type Job struct{ team *Team }

// NewJob returns the job of a world.
func NewJob(world World) *Job { return &Job{&Team{World: world}} }

// TeamOf returns a job's team.
func TeamOf(job *Job) *Team { return job.team }

// note is what a rank brings to an exchange.
type note struct {
	Topic   string `json:",omitempty"`
	Data    []byte `json:",omitempty"`
	Failed  bool   `json:",omitempty"`
	Error   string `json:",omitempty"`
	Kinds   []int  `json:",omitempty"`
	Leaving bool   `json:",omitempty"`
}

// exchange returns all ranks' notes, or the first failure among them.
func (t *Team) exchange(mine note, own error) ([]note, error) {
	if t.left != nil {
		return nil, t.left
	}
	text, _ := json.Marshal(mine) // a note always can be
	texts, err := t.Gather(text, 0)
	if err != nil {
		return nil, errors.Join(own, err)
	}
	notes := make([]note, len(texts))
	for rank, text := range texts {
		if err := json.Unmarshal(text, &notes[rank]); err != nil {
			return nil, fmt.Errorf("rank %d is another program; launch the same one on all ranks", rank)
		}
	}
	err = firstFailure(notes, t.Rank(), own)
	if rank := slices.IndexFunc(notes, func(n note) bool { return n.Leaving }); rank >= 0 {
		if err == nil && slices.ContainsFunc(notes, func(n note) bool { return !n.Leaving }) {
			err = &SharedError{text: fmt.Sprintf("rank %d left the job while others had work for it; all ranks must make the same runs", rank)}
		}
		t.left = err
	}
	if rank := slices.IndexFunc(notes, func(n note) bool { return n.Topic != notes[0].Topic }); err == nil && rank >= 0 {
		err = &SharedError{text: fmt.Sprintf("rank 0 is at %q and rank %d at %q; all ranks must make the same runs", notes[0].Topic, rank, notes[rank].Topic)}
	}
	return notes, err
}

// Agree returns the error of the lowest rank that has one, on all ranks.
func (t *Team) Agree(topic string, err error) error {
	mine := noteOf(err)
	mine.Topic = topic
	_, err = t.exchange(mine, err)
	return err
}

// Abandon ends the others' next exchange with the error, unless they have heard of it.
func (t *Team) Abandon(err error) error {
	var shared *SharedError
	if t.Running {
		return err // the others are in the last run still
	}
	if !errors.As(err, &shared) {
		err = t.Agree("", err)
	}
	if errors.As(err, &shared) && shared.own != nil && t.Rank() == 0 {
		return shared.own
	}
	return err
}

// Collect returns every rank's value, which must suit JSON.
func Collect[T any](t *Team, topic string, value T) ([]T, error) {
	data, err := json.Marshal(value)
	if err != nil {
		return nil, t.Agree(topic, err)
	}
	notes, err := t.exchange(note{Topic: topic, Data: data}, nil)
	if err != nil {
		return nil, err
	}
	all := make([]T, len(notes))
	for rank, n := range notes {
		if err := json.Unmarshal(n.Data, &all[rank]); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// Send returns the root's data on all ranks.
func (t *Team) Send(topic string, data []byte, root int) ([]byte, error) {
	notes, err := t.exchange(note{Topic: topic, Data: binary.LittleEndian.AppendUint64(nil, uint64(len(data)))}, nil)
	if err != nil {
		return nil, err
	}
	if t.Rank() != root {
		data = make([]byte, binary.LittleEndian.Uint64(notes[root].Data))
	}
	return data, t.Broadcast(data, root)
}

// Compare refuses ranks whose options are not those of rank 0.
func (t *Team) Compare(topic string, options describe.Options) error {
	all, err := Collect(t, topic, options)
	for rank, theirs := range all {
		if differences := theirs.Contrast(all[0], fmt.Sprintf("%%s is %%s on rank 0 and %%s on rank %d", rank)); differences != "" {
			return Differ(differences)
		}
	}
	return err
}

// EndRun waits for the other ranks to end the run too. They do so at the same step, unless something
// went wrong on this rank alone: they are then stuck in a sum, and this process must exit to end them.
func (t *Team) EndRun() error {
	t.Running = false
	_, err := t.Gather(nil, Patience)
	return err
}

// Leave ends this rank's part in the job, and returns the first reason that a leaving rank gave. In
// the middle of a run it cannot reach the others; the launcher ends them when this process exits.
func (t *Team) Leave(reason error) error {
	if t.Running {
		return errors.Join(reason, errors.New("the MPI job was closed in the middle of a run; end the run first, or close its Trainer"))
	}
	mine := noteOf(reason)
	mine.Leaving = true
	_, err := t.exchange(mine, reason)
	return err
}

// Close ends MPI after [Team.Leave], if that reached the others.
func (t *Team) Close() error {
	if t.Running || t.Closed {
		return nil
	}
	t.Closed = true
	return t.World.Close()
}
