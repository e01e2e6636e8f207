// Bench measures quasigrad beside JAX, PyTorch, NumPyro, Gorgonia, OpenBLAS and hand-fused C.
// docs/performance.md describes the method.
//
//	go run ./bench -only 'vae-1|ode$' -json results.json
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/quasigrad/quasigrad/bench/internal/harness"
	"github.com/quasigrad/quasigrad/bench/internal/workload"
)

type settings struct {
	only, skip          *regexp.Regexp
	threads, rounds     int
	turn, patience      time.Duration
	cache, python, data string
	json, worker        string
	list                bool
}

func main() {
	log.SetFlags(0)
	s, err := parse(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		log.Print(err)
		os.Exit(2)
	}
	if s.worker != "" {
		err = work(s.worker)
	} else {
		err = run(s, os.Stdout)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func parse(args []string, usage io.Writer) (*settings, error) {
	s, flags := &settings{}, flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(usage)
	pattern := func(to **regexp.Regexp) func(string) error {
		return func(text string) (err error) { *to, err = regexp.Compile(text); return err }
	}
	flags.Func("only", "run the workloads whose names match this `regexp`", pattern(&s.only))
	flags.Func("skip", "leave out the systems whose names match this `regexp`, such as 'torch|gorgonia'", pattern(&s.skip))
	flags.BoolVar(&s.list, "list", false, "print the workloads and their systems")
	flags.IntVar(&s.threads, "threads", min(2, runtime.NumCPU()), "cores and threads for every system")
	flags.IntVar(&s.rounds, "rounds", 7, "turns for each system")
	flags.DurationVar(&s.turn, "turn", 100*time.Millisecond, "length of a turn")
	flags.DurationVar(&s.patience, "patience", 10*time.Minute, "longest wait for a worker, compiling included")
	flags.StringVar(&s.cache, "cache", "", "`folder` for the peers and their compilers' caches (default: quasigrad-bench in the user's cache)")
	flags.StringVar(&s.python, "python", "python3", "Python, 3.11 or later, to make the virtual environment with")
	flags.StringVar(&s.data, "data", "../shared/data", "`folder` with the tables of the fit workloads")
	flags.StringVar(&s.json, "json", "", "`file` for the results as JSON (default: results.json in the cache); - prints them in place of the tables")
	flags.StringVar(&s.worker, "worker", "", "run as the worker for this job, as the benchmark itself does")
	switch err := flags.Parse(args); {
	case err != nil:
		return nil, err
	case flags.NArg() > 0:
		return nil, fmt.Errorf("%q is no flag; pick workloads with -only", flags.Arg(0))
	case s.threads < 1 || s.threads > runtime.NumCPU():
		return nil, fmt.Errorf("-threads is %d; it must be from 1 to this machine's %d cores", s.threads, runtime.NumCPU())
	case s.rounds < 1 || s.turn <= 0 || s.patience <= 0:
		return nil, errors.New("-rounds, -turn and -patience must be positive")
	case len(s.selected()) == 0:
		return nil, fmt.Errorf("no workload matches %q; -list prints them", s.only)
	}
	return s, nil
}

func (s *settings) selected() []comparison {
	return slices.DeleteFunc(comparisons(), func(c comparison) bool { return s.only != nil && !s.only.MatchString(c.name) })
}

func run(s *settings, out io.Writer) error {
	if s.list {
		_, err := io.WriteString(out, listing(s.selected()))
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	b, err := newBench(ctx, s)
	if err != nil {
		return err
	}
	defer b.close()
	began, r := time.Now(), report{Hardware: hardware(s.threads), Versions: versions()}
	for _, c := range s.selected() {
		started := time.Now()
		measured := b.measure(ctx, c)
		if ctx.Err() != nil {
			break
		}
		r.Workloads = append(r.Workloads, judge(c, measured))
		log.Printf("%s took %.0f s", c.name, time.Since(started).Seconds())
	}
	r.Seconds = time.Since(began).Seconds()
	return errors.Join(r.write(out, s.json), ctx.Err())
}

// work is a worker process for a system in Go.
func work(description string) error {
	var job workload.Job
	if err := json.Unmarshal([]byte(description), &job); err != nil {
		return err
	}
	if job.System == hog {
		for {
			_ = time.Now()
		}
	}
	runner, err := workload.Start(job.Spec, job.System, job.Threads)
	if err != nil {
		return err
	}
	return harness.Serve(os.Stdin, os.Stdout, runner.Note, runner.Run, func(loss float64) error { return runner.WriteReport(job.Outputs, loss) })
}
