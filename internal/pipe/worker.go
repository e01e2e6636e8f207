package pipe

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/quasigrad/quasigrad/vec"
)

const (
	// longestLine bounds what is held of a program that never prints a newline.
	longestLine = 1 << 16
	// lastWords is how long a failing program gets to finish its message.
	lastWords = 200 * time.Millisecond
)

// worker is one running copy of the program.
type worker struct {
	command *exec.Cmd
	timeout time.Duration
	input   io.WriteCloser
	output  *os.File
	request []byte

	lines    chan string   // the output's lines that are not blank; closed at its end
	exited   chan struct{} // closed when the process has ended and its standard error is read
	stderr   tail
	lastLine string
}

func startWorker(family *family, line string, timeout time.Duration, stderr io.Writer) (*worker, error) {
	// Wait would close a pipe from StdoutPipe before the last answer is read.
	output, childOutput, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = childOutput.Close() }()
	w := &worker{
		command: family.shell(line), timeout: timeout, output: output,
		lines: make(chan string, 1), exited: make(chan struct{}),
	}
	w.command.Stdout, w.command.Stderr = childOutput, io.MultiWriter(&w.stderr, stderr)
	w.command.WaitDelay = lastWords // a grandchild may hold standard error open
	// Python holds back its output on a pipe unless it is told not to.
	w.command.Env = append(os.Environ(), "PYTHONUNBUFFERED=1")
	if w.input, err = w.command.StdinPipe(); err == nil {
		err = family.start(w.command)
	}
	if err != nil {
		return nil, errors.Join(err, output.Close())
	}
	go w.read()
	go func() {
		_ = w.command.Wait() // ProcessState tells how it ended
		close(w.exited)
	}()
	return w, nil
}

func (w *worker) read() {
	defer close(w.lines)
	reader := bufio.NewReaderSize(w.output, longestLine)
	for {
		raw, err := reader.ReadSlice('\n')
		if line := strings.TrimSpace(strings.TrimPrefix(string(raw), "\ufeff")); line != "" {
			w.lines <- line
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return
		}
	}
}

// release waits for the process, which has been killed, and frees its pipes and goroutines.
func (w *worker) release() {
	_ = w.command.Process.Kill() // in case it left the family
	<-w.exited
	_ = w.output.Close()
	go func() {
		for range w.lines {
		}
	}()
}

// evaluate sends a point and waits for its loss. After an error the worker is of no more use.
func (w *worker) evaluate(ctx context.Context, point *vec.Vector) (float64, error) {
	// Before the first answer, a line is judged as that answer: some programs never read their input.
	if w.lastLine != "" && len(w.lines) > 0 {
		w.lastLine = <-w.lines
		return 0, w.failure("printed more than one line for a point; send everything but the loss to standard error")
	}
	w.request = appendPoint(w.request[:0], point)
	written := make(chan struct{})
	go func() {
		// It blocks if the program does not read. If the program is gone, its exit is the better report.
		_, _ = w.input.Write(w.request)
		close(written)
	}()
	deadline := time.NewTimer(w.timeout)
	defer deadline.Stop()
	line, err := w.await(ctx, deadline.C)
	if err != nil {
		return 0, err
	}
	w.lastLine = line
	loss, ok := parseLoss(line)
	if !ok {
		w.exitsSoon()
		return 0, w.failure("printed something that is not a number; print the loss alone on a line, and anything else to standard error")
	}
	select {
	case <-written:
		return loss, nil
	case <-deadline.C:
		return 0, w.failure("answered without reading the point; read a whole line before printing its loss")
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
}

// await returns the next line of output.
func (w *worker) await(ctx context.Context, deadline <-chan time.Time) (string, error) {
	var line string
	select {
	case line = <-w.lines:
	case <-w.exited:
		// Its answer may still be in the pipe, which a grandchild may keep open.
		select {
		case line = <-w.lines:
		case <-time.After(lastWords):
		}
	case <-deadline:
		return "", w.failure(fmt.Sprintf("gave no loss within the timeout of %v; end each loss with a newline and flush it, or raise the timeout", w.timeout))
	case <-ctx.Done():
		return "", context.Cause(ctx)
	}
	switch {
	case line != "":
		return line, nil
	case !w.exitsSoon():
		return "", w.failure("closed its standard output; it must print a loss there for every point")
	case w.command.ProcessState.Success():
		return "", w.failure("exited before it answered; it must keep reading points until its input ends")
	}
	return "", w.failure(fmt.Sprintf("failed (%v); run it by hand on a line of numbers to see why", w.command.ProcessState))
}

func (w *worker) exitsSoon() bool {
	select {
	case <-w.exited:
		return true
	case <-time.After(3 * lastWords):
		return false
	}
}

// failure says what the program did, and on a second line what it last printed.
func (w *worker) failure(what string) error {
	var said []string
	if w.lastLine != "" {
		said = append(said, quoteEnd(w.lastLine))
	}
	if text := w.stderr.String(); text != "" {
		said = append(said, "on standard error "+quoteEnd(text))
	}
	if said == nil {
		return fmt.Errorf("the program %s (it printed nothing)", what)
	}
	return fmt.Errorf("the program %s\nits last output: %s", what, strings.Join(said, ", and "))
}

// appendPoint writes the shortest digits that read back as the same numbers.
func appendPoint(line []byte, point *vec.Vector) []byte {
	for i := range point.Len() {
		line = append(strconv.AppendFloat(line, point.At(i), 'g', -1, 64), ' ')
	}
	line[len(line)-1] = '\n'
	return line
}

func parseLoss(line string) (loss float64, ok bool) {
	// C libraries print NaN with a sign, and Microsoft's adds a reason in brackets.
	word := strings.ToLower(strings.TrimLeft(line, "+-"))
	if word == "nan" || strings.HasPrefix(word, "nan(") {
		return math.NaN(), true
	}
	loss, err := strconv.ParseFloat(line, 64)
	return loss, err == nil || errors.Is(err, strconv.ErrRange)
}
