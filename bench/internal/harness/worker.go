// Package harness times worker processes in turns.
//
// A worker does its operation once and prints a JSON [Answer] on one line. It then answers each line
// of its standard input, until that ends: a count, to which it does the operation that many times, or
// "report", to which it saves the results of its first operation.
package harness

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// Answer is one line from a worker.
type Answer struct {
	Note        string  `json:"note,omitempty"` // the first answer's word on the worker's settings
	Seconds     float64 `json:"seconds,omitempty"`
	Allocations *uint64 `json:"allocations,omitempty"`
}

// Serve is a worker's side.
func Serve(in io.Reader, out io.Writer, note string, run func(count int) (float64, error), report func(loss float64) error) error {
	answers := json.NewEncoder(out)
	loss, err := run(1)
	if err != nil {
		return err
	}
	answer, requests := Answer{Note: note}, bufio.NewScanner(in)
	for answers.Encode(answer) == nil && requests.Scan() {
		if answer = (Answer{}); requests.Text() == "report" {
			err = report(loss)
		} else {
			answer, err = timed(requests.Text(), run)
		}
		if err != nil {
			return err
		}
	}
	return requests.Err()
}

func timed(request string, run func(int) (float64, error)) (Answer, error) {
	count, err := strconv.Atoi(request)
	if err != nil {
		return Answer{}, err
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	began := time.Now()
	_, err = run(count)
	seconds := time.Since(began).Seconds()
	runtime.ReadMemStats(&after)
	return Answer{Seconds: seconds, Allocations: new(after.Mallocs - before.Mallocs)}, err
}

// Process is a program to run on a few cores.
type Process struct {
	Args, Env []string
	Cores     int
	// Patience is the longest wait for any one answer.
	Patience time.Duration
}

func (p Process) command(ctx context.Context, stderr io.Writer) *exec.Cmd {
	cmd := exec.CommandContext(ctx, p.Args[0], p.Args[1:]...)
	cmd.Env, cmd.Stderr, cmd.WaitDelay = p.Env, stderr, time.Second
	return cmd
}

// Output runs the process to its end, and returns what it printed and how long that took.
func (p Process) Output(ctx context.Context) ([]byte, time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, p.Patience)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd, began := p.command(ctx, &stderr), time.Now()
	cmd.Stdout = &stdout
	err := startOn(cmd, p.Cores)
	if err == nil {
		err = cmd.Wait()
	}
	return stdout.Bytes(), time.Since(began), explain(err, stderr.String())
}

// explain adds the line of a failed process's output that names the cause: a Go panic's first, or
// else the last that is no footnote to a Python traceback.
func explain(err error, stderr string) error {
	if err == nil {
		return nil
	}
	cause, found := "", false
	for line := range strings.Lines(stderr) {
		name, _, _ := strings.Cut(line, ": ")
		exception := strings.HasSuffix(name, "Error") && !strings.Contains(name, " ")
		if name == "panic" {
			cause = line
			break
		}
		if strings.TrimSpace(line) != "" && (exception || !found) {
			cause, found = line, exception
		}
	}
	if cause == "" {
		return err
	}
	return fmt.Errorf("%.300s (%w)", strings.TrimSpace(cause), err)
}

// Worker is a process that is stopped whenever it has not been asked anything, so it cannot spin.
type Worker struct {
	// Startup is the time from the start of the process to the end of its first operation.
	Startup time.Duration
	Note    string

	cmd      *exec.Cmd
	kill     context.CancelFunc
	patience time.Duration
	requests io.Writer
	answers  *json.Decoder
	stderr   bytes.Buffer
	peak     int64
}

// Start returns once the worker has done its first operation.
func (p Process) Start(ctx context.Context) (*Worker, error) {
	ctx, kill := context.WithCancel(ctx)
	w := &Worker{kill: kill, patience: p.Patience}
	w.cmd = p.command(ctx, &w.stderr)
	requests, errIn := w.cmd.StdinPipe()
	answers, errOut := w.cmd.StdoutPipe()
	began, err := time.Now(), errors.Join(errIn, errOut)
	if err == nil {
		err = startOn(w.cmd, p.Cores)
	}
	if err != nil {
		kill()
		return nil, err
	}
	w.requests, w.answers = requests, json.NewDecoder(answers)
	answer, err := w.await()
	w.Startup, w.Note = time.Since(began), answer.Note
	if err != nil {
		return nil, err
	}
	pause(w.cmd.Process)
	return w, nil
}

// await reads an answer, or ends the worker and says why there is none.
func (w *Worker) await() (answer Answer, err error) {
	timer := time.AfterFunc(w.patience, w.kill)
	defer timer.Stop()
	if err = w.answers.Decode(&answer); err == nil {
		return answer, nil
	}
	if !timer.Reset(time.Second) { // the second is for its last words
		w.Close()
		return answer, fmt.Errorf("no answer in %v", w.patience)
	}
	if exit := w.cmd.Wait(); exit != nil {
		err = exit
	}
	w.kill()
	return answer, explain(err, w.stderr.String())
}

func (w *Worker) ask(request any) (Answer, error) {
	resume(w.cmd.Process)
	defer pause(w.cmd.Process)
	_, _ = fmt.Fprintln(w.requests, request) // await tells why a worker has gone
	return w.await()
}

// Run has the worker do its operation that many times.
func (w *Worker) Run(count int) (Answer, error) { return w.ask(count) }

// Report has the worker save its first results. The memory that this takes is left out of the peak.
func (w *Worker) Report() error {
	w.Peak()
	defer resetPeak(w.cmd.Process)
	_, err := w.ask("report")
	return err
}

// Peak is the most memory that the process has had resident, in bytes, or 0 if that is not known.
func (w *Worker) Peak() int64 {
	w.peak = max(w.peak, peak(w.cmd.Process))
	return w.peak
}

// Close ends the worker.
func (w *Worker) Close() {
	w.kill()
	_ = w.cmd.Wait() // it was killed
}
