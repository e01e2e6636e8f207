package experiments

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// raceGap is how near the best ELBO a run must come, in nats.
const raceGap = 0.1

// race times solvers on one compiled model, on one thread (sections 5.2 and 5.3).
type race struct {
	Settings
	name      string
	task      *models.MeanFieldTask
	objective *quasigrad.Objective
	best      float64
	samples   int
}

// lap is one run: its gap to the best ELBO against time. It ends at the target or at its step limit.
type lap struct {
	picture.Series
	steps   int
	seconds float64
	early   float64 // the seconds after 100 steps, or at the end if that is sooner
	reached bool
}

func addRaces(ctx context.Context, s Settings, f *Findings) error {
	table := Table{
		Title:  fmt.Sprintf("Time to come within %v nat of the best ELBO: medians over seeds, on one thread, after compiling", raceGap),
		Header: []string{"model", "samples", "method", "steps", "ms", "last gap"},
	}
	var charts []picture.Chart
	for _, m := range []struct {
		name  string
		build func() (*models.MeanFieldTask, error)
	}{{"logreg", models.LogisticRegression{Dim: s.Size(10, 100, 100), Seed: s.Seed}.Build}, {"crossed", models.CrossedEffects{Seed: s.Seed}.Build}} {
		r, err := newRace(ctx, s, m.name, m.build)
		if err != nil {
			return err
		}
		for _, r.samples = range []int{8, 128}[s.Size(1, 0, 0):] {
			s.Log("%s with %d samples", r.name, r.samples)
			laps, err := r.all(ctx)
			if err != nil {
				return err
			}
			chart := picture.Chart{Title: fmt.Sprintf("%s, %d samples", r.name, r.samples), X: "seconds", Y: "nats below the best ELBO", LogX: true, LogY: true}
			for _, l := range laps {
				chart.Series = append(chart.Series, l.Series)
				table.Rows = append(table.Rows, []string{
					r.name, fmt.Sprint(r.samples), l.Name, l.bound("%.0f", float64(l.steps)), l.bound("%.2f", 1000*l.seconds), fmt.Sprintf("%.2f", l.gap()),
				})
			}
			charts, f.Claims = append(charts, chart), append(f.Claims, r.claims(laps)...)
		}
	}
	png, err := picture.Charts(2, charts...)
	f.Tables = append(f.Tables, table)
	f.Pictures = append(f.Pictures, picture.Picture{Name: "races", Caption: "Each method's median run, until it is within 0.1 nat.", PNG: png})
	return err
}

func newRace(ctx context.Context, s Settings, name string, build func() (*models.MeanFieldTask, error)) (r *race, err error) {
	r = &race{Settings: s, name: name}
	if r.task, err = build(); err != nil {
		return nil, err
	}
	if r.objective, err = quasigrad.Compile(r.task.Loss, quasigrad.WithDtype(tensor.Float64), quasigrad.WithThreads(1)); err != nil {
		return nil, err
	}
	best, err := quasigrad.Minimize(ctx, r.objective, r.objective.Start().Float64s(),
		quasigrad.WithSolver(solvers.LBFGS{Tolerance: 1e-3}), quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 256}))
	if err != nil {
		return nil, err
	}
	r.best = r.task.ELBO(best.Theta.Float64s())
	return r, nil
}

// The places of the methods among a race's laps.
const (
	defaultSQN = iota
	shrinkingSQN
	paperSQN
	paperSQNWithMC
	paperAdaGrad
	tunedAdam
)

// all returns each method's median lap.
func (r *race) all(ctx context.Context) ([]lap, error) {
	paper := r.task.SQN
	paper.NoStop = true
	shrinking := paper
	shrinking.Schedule = nil
	type method struct {
		name    string
		solver  solvers.Solver
		sampler samplers.Sampler
		steps   int
	}
	short := r.Size(150, 1000, 3000)
	methods := []method{
		{"default SQN, Sobol'", solvers.SQN{NoStop: true}, samplers.Sobol{}, short},
		{"paper's SQN with shrinking steps, Sobol'", shrinking, samplers.Sobol{}, short},
		{"paper's SQN, Sobol'", paper, samplers.Sobol{}, short},
		{"paper's SQN, MC", paper, samplers.MC{}, short},
		{"AdaGrad at 0.01, MC", solvers.AdaGrad{Rate: 0.01}, samplers.MC{}, r.Size(1500, 20_000, 500_000)},
	}
	for _, rate := range []float64{0.003, 0.01, 0.03, 0.1, 0.3} {
		methods = append(methods, method{fmt.Sprintf("Adam at %v, Sobol'", rate), solvers.Adam{Rate: rate}, samplers.Sobol{}, 2 * short})
	}
	runs := make([][]lap, len(methods))
	for seed := range r.Size(1, 3, 9) + 1 {
		for i, m := range methods {
			if seed == 0 {
				m.steps = 45 // a first lap, past the first curvature pair, compiles the programs
			}
			l, err := r.run(ctx, m.solver, m.sampler, m.steps, r.Seed+uint64(seed))
			if err != nil {
				return nil, err
			}
			if l.Name = m.name; seed > 0 {
				runs[i] = append(runs[i], l)
			}
		}
	}
	var medians []lap
	for _, laps := range runs {
		slices.SortFunc(laps, compareLaps)
		medians = append(medians, laps[len(laps)/2])
	}
	return append(medians[:tunedAdam], slices.MinFunc(medians[tunedAdam:], compareLaps)), nil
}

// compareLaps puts the sooner first, and of two that never arrived, the nearer.
func compareLaps(a, b lap) int {
	short := func(l lap) float64 { return max(l.gap(), raceGap) }
	return cmp.Or(cmp.Compare(short(a), short(b)), cmp.Compare(a.seconds, b.seconds))
}

// run works out the exact ELBO whenever the steps have grown by 5%, off the clock.
func (r *race) run(ctx context.Context, solver solvers.Solver, sampler samplers.Sampler, steps int, seed uint64) (l lap, err error) {
	_, err = quasigrad.Minimize(ctx, r.objective, r.objective.Start().Float64s(), quasigrad.WithSolver(solver), quasigrad.WithSteps(steps),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: sampler, Samples: r.samples}), quasigrad.WithSeed(seed), quasigrad.WithThreads(1),
		quasigrad.WithCallback(func(p quasigrad.Progress) error {
			if p.Step <= l.steps+l.steps/20 && p.Step < steps {
				return nil
			}
			gap := r.best - r.task.ELBO(p.Result().Theta.Float64s())
			l.steps, l.seconds, l.reached = p.Step, p.Elapsed.Seconds(), gap <= raceGap
			if p.Step <= 100 {
				l.early = l.seconds
			}
			if l.X, l.Y = append(l.X, l.seconds), append(l.Y, gap); l.reached {
				return quasigrad.ErrStop
			}
			return nil
		}))
	if errors.Is(err, solvers.ErrNotFinite) {
		l.X, l.Y, err = append(l.X, l.seconds), append(l.Y, math.Inf(1)), nil
	}
	return l, err
}

func (l lap) gap() float64 { return l.Y[len(l.Y)-1] }

// gapAt returns the first gap that was measured at that time or later.
func (l lap) gapAt(seconds float64) float64 {
	i, _ := slices.BinarySearch(l.X, seconds)
	return l.Y[min(i, len(l.Y)-1)]
}

// bound formats a figure that is only a lower bound unless the lap reached the target.
func (l lap) bound(format string, x float64) string {
	if l.reached {
		return fmt.Sprintf(format, x)
	}
	return fmt.Sprintf("over "+format, x)
}

func (r *race) claims(laps []lap) []Claim {
	prefix := fmt.Sprintf("%s, %d samples: ", r.name, r.samples)
	gap, adaGradGap := laps[paperSQN].gapAt(laps[paperSQN].early), laps[paperAdaGrad].gapAt(laps[paperSQN].early)
	sooner := func(claim string, fast, slow lap, factor float64) Claim {
		if claim = prefix + claim; !fast.reached {
			return Claim{claim, fmt.Sprintf("it is still %.2f nats short after %d steps", fast.gap(), fast.steps), false}
		}
		return Claim{claim, slow.bound("%.1f times sooner", slow.seconds/fast.seconds), slow.seconds > factor*fast.seconds}
	}
	return []Claim{
		{
			prefix + "the paper's SQN is ahead of AdaGrad after the same time",
			fmt.Sprintf("%.2f nats short against %.2f, after 100 of its steps or fewer", gap, adaGradGap), gap < adaGradGap,
		},
		{
			prefix + "the paper's SQN ends higher with Sobol' points than with MC",
			fmt.Sprintf("%.2f nats short against %.2f", laps[paperSQN].gap(), laps[paperSQNWithMC].gap()),
			laps[paperSQN].gap() <= max(laps[paperSQNWithMC].gap(), raceGap),
		},
		sooner("once its steps shrink, it is within 0.1 nat at least 10 times sooner than AdaGrad with MC (not in the paper)", laps[shrinkingSQN], laps[paperAdaGrad], 10),
		sooner("the default SQN is at least 10 times sooner than that AdaGrad (not in the paper)", laps[defaultSQN], laps[paperAdaGrad], 10),
		sooner("the default SQN is sooner than Adam at its best rate (not in the paper)", laps[defaultSQN], laps[tunedAdam], 1),
	}
}
