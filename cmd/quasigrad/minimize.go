package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/internal/pipe"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

func init() { commands = append(commands, minimizeCommand) }

type minimizer struct {
	*cobra.Command
	config  pipe.Config
	choices catalog.Choices
	start   string
	sigma   float64
}

func minimizeCommand() *cobra.Command {
	m := &minimizer{config: pipe.Config{Timeout: pipe.DefaultTimeout}, Command: &cobra.Command{
		Use: "minimize --exec CMD --dim D", Short: "Minimise another program's output, without gradients", Args: cobra.NoArgs,
		Long: "Minimise another program's output, without gradients.\n\nFor each evaluation the program gets one line of D numbers " +
			"on standard input, and answers with one line that holds the loss. It must flush its output, and keep running.",
	}}
	flags, c := m.Flags(), &m.choices
	flags.StringVar(&m.config.Command, "exec", "", "the program, as a line for the shell")
	flags.Var(catalog.Positive(&m.config.Dim), "dim", "how many numbers it takes")
	flags.Var(catalog.Positive(&m.config.Workers), "workers", "copies of it to run (default: one for each core)")
	flags.Var((*seconds)(&m.config.Timeout), "timeout", "longest wait for one evaluation, in seconds or as 1m30s")
	flags.StringVar(&m.start, "start", "", "D numbers separated by commas or spaces (default: zeros)")
	flags.StringVar(&c.Solver, "solver", "", "adam (the default), sgd or adagrad on evolution strategies; or ais")
	flags.StringVar(&c.Sampler, "sampler", "", strings.Join(samplers.Names(), ", "))
	flags.Var(catalog.Positive(&c.Samples), "samples", "evaluations in a step")
	flags.Var(catalog.Amount(&m.sigma), "sigma", "size of the first perturbations (default 0.2, or 0.1 for ais)")
	flags.Var(catalog.Amount(&c.Rate), "rate", "first learning rate (default 0.1)")
	flags.Var(catalog.Positive(&c.Steps), "steps", fmt.Sprintf("most steps (default %d)", pipe.DefaultSteps))
	flags.Uint64Var(&c.Seed, "seed", 0, "decides the perturbations")
	addJSONFlag(m.Command)
	addMPIFlag(m.Command)
	m.RunE = func(*cobra.Command, []string) error { return m.minimize() }
	return m.Command
}

// seconds is a duration flag that also takes a bare number.
type seconds time.Duration

func (s *seconds) Set(text string) error {
	duration, err := time.ParseDuration(text)
	if err != nil {
		duration, err = time.ParseDuration(text + "s")
	}
	if *s = seconds(duration); err != nil || duration <= 0 {
		return errors.New("it must be a time above 0, such as 30 or 1m30s")
	}
	return nil
}

func (s *seconds) String() string { return time.Duration(*s).String() }
func (*seconds) Type() string     { return "time" }

type minimizeReport struct {
	Best        []float64 `json:"best"`
	Loss        number    `json:"loss"`
	Evaluations int       `json:"evaluations"`
	NonFinite   int       `json:"non_finite"`
	Converged   bool      `json:"converged"`
	Stop        string    `json:"stop"`
}

func (m *minimizer) minimize() error {
	if m.config.Command == "" || m.config.Dim == 0 {
		return errors.New("give the program with --exec, and how many numbers it takes with --dim")
	}
	if err := m.config.Check(); err != nil {
		return err
	}
	start, err := m.startPoint()
	if err != nil {
		return err
	}
	options, err := m.options()
	if err != nil {
		return err
	}
	place := rankOf(m.Command)
	if m.config.Stderr = place.stderr; place.job != nil {
		m.config.Workers = cmp.Or(m.config.Workers, place.team.Threads())
	}
	program, err := pipe.Start(m.Context(), m.config)
	if err != nil {
		return failed(err)
	}
	defer program.Close()
	bar := newProgress(m.ErrOrStderr())
	timed := &timedProgram{Program: program}
	result, err := quasigrad.Minimize(m.Context(), timed, start,
		append(options, place.option(), quasigrad.WithCallback(bar.update), quasigrad.WithWarnings(warner(m.Command)))...)
	if bar.close(); result == nil {
		return err
	}
	found := program.Progress()
	if err == nil && !place.follows() {
		found, err = program.Answer(result.Theta, result.Diagnostics)
	}
	if place.job != nil {
		var lost error
		if found, lost = timed.pool(place.team, found); lost != nil || place.follows() {
			return failed(cmp.Or(err, lost))
		}
	}
	if found.NonFinite > 0 {
		warner(m.Command)(fmt.Sprintf("%d of %d losses were NaN or infinite, and counted as the worst", found.NonFinite, found.Evaluations))
	}
	if found.Best == nil {
		return failed(cmp.Or(err, errors.New("the program gave no finite loss; try another --start")))
	}
	return cmp.Or(failed(err), show(m.Command, minimizeReport{found.Best, number(found.Loss), found.Evaluations, found.NonFinite, result.Converged, result.Stop}))
}

func (m *minimizer) startPoint() ([]float64, error) {
	start := make([]float64, m.config.Dim)
	if m.start == "" {
		return start, nil
	}
	words := strings.FieldsFunc(m.start, func(r rune) bool { return strings.ContainsRune(", \t\r\n[]", r) })
	if len(words) != len(start) {
		return nil, fmt.Errorf("--start has %d numbers, and --dim is %d", len(words), len(start))
	}
	for i, word := range words {
		var err error
		if start[i], err = strconv.ParseFloat(word, 64); err != nil {
			return nil, fmt.Errorf("--start has %q, which is no number", word)
		}
	}
	return start, nil
}

func (m *minimizer) options() ([]quasigrad.Option, error) {
	task := &catalog.Task{
		Defaults: catalog.Choices{Estimator: "es", Steps: pipe.DefaultSteps}, ES: pipe.DefaultES(m.config.Dim),
		Solvers: map[string]solvers.Solver{
			"adam": solvers.Adam{Rate: pipe.DefaultRate}, "sgd": solvers.SGD{Rate: pipe.DefaultRate}, "adagrad": solvers.AdaGrad{Rate: pipe.DefaultRate},
			"ais": solvers.AIS{Sigma: m.sigma}, "anis": solvers.ANIS{Sigma: m.sigma},
		},
	}
	task.ES.Sigma = cmp.Or(m.sigma, task.ES.Sigma)
	c := task.Resolve(m.choices)
	solver, err := task.Solver(c)
	if err != nil {
		return nil, err
	}
	estimator, err := task.Estimator(c)
	if es, ok := estimator.(estimators.ES); ok {
		estimator, solver = pipe.Adapt(es, solver)
	}
	return []quasigrad.Option{
		quasigrad.WithEstimator(estimator), quasigrad.WithSolver(solver), quasigrad.WithSteps(c.Steps), quasigrad.WithSeed(c.Seed),
	}, err
}

func (r minimizeReport) text(w io.Writer) {
	line(w, "loss %v after %d evaluations; %s", r.Loss, r.Evaluations, r.Stop)
	line(w, "best: %s", strings.Trim(fmt.Sprint(r.Best), "[]"))
}
