package experiments

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/picture"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// lotkaTolerance is how near to the un-truncated ELBO counts as there, in nats.
const lotkaTolerance = 0.5

// lotkaSolver has the largest rate on the paper's grid at which the full gradient settles. SGD needs
// over ten times as many steps.
var lotkaSolver = solvers.Adam{Rate: 0.022, Beta2: 0.99}

// lotkaStudy is section 7.1, with Adam. Each seed has its own true unknowns and observations.
func lotkaStudy(ctx context.Context, s Settings, findings *Findings) error {
	levels := models.LotkaVolterra{}.Levels()
	sobol := estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 64}
	methods := append(levelMethods(estimators.Pathwise{Samples: 64}, levels, 2, 3, 5),
		levelMethod{"single sample, Sobol', stratified", estimators.Telescope{Estimator: sobol, Stratified: true}},
		levelMethod{"single sample, even tuning", estimators.Telescope{Estimator: estimators.Pathwise{Samples: 64}, MaxBackoff: 1}})
	// The other methods get a fifth of the un-truncated one's cost.
	budget := slices.Max(levels) * float64(s.Size(20, 3000, 10000))
	checkpoints := floats.LogSpan(make([]float64, s.Size(8, 100, 120)), 5*slices.Max(levels)/2, budget)
	fifth := checkpoints[:slices.IndexFunc(checkpoints, func(cost float64) bool { return cost > budget/5 })]

	traces := make([]seedTraces, len(methods))
	for i := range s.Size(1, 5, 5) {
		seed := s.Seed + uint64(i)
		s.Log("Lotka-Volterra, seed %d", seed)
		model, _ := models.SimulateLotkaVolterra(seed)
		objective, err := quasigrad.Compile(model.Loss, quasigrad.WithThreads(s.Threads))
		if err != nil {
			return err
		}
		judge := func(r *quasigrad.Result) (float64, error) {
			estimate, err := objective.Evaluate(estimators.Query{Theta: r.Theta, Sampler: samplers.Sobol{}, Samples: 512})
			return estimate.Loss, err
		}
		var best float64
		for m, method := range methods {
			stops := fifth
			if m == untruncated {
				stops = checkpoints
			}
			t, err := traceByCost(ctx, s, model.Loss, stops, judge,
				quasigrad.WithSeed(seed), quasigrad.WithEstimator(method.estimator), quasigrad.WithSolver(lotkaSolver))
			if err != nil {
				return err
			}
			if m == untruncated {
				best = t.settled()
			}
			floats.AddConst(-best, t.losses)
			traces[m] = append(traces[m], t)
		}
	}
	reportLotka(findings, methods, traces)
	chart, err := costPicture("telescopes-lotka-volterra", picture.Chart{
		Title: "Lotka-Volterra", Y: "nats short of the un-truncated ELBO", YMin: -0.5, YMax: 10,
	}, methods[:len(methods)-2], traces) // the last two lie on the single sample's curve
	findings.Pictures = append(findings.Pictures, chart)
	return err
}

// settled is the median loss of the last few checkpoints, which evens out the noise of a fixed rate.
func (t costTrace) settled() float64 { return middle(t.losses[max(len(t.losses)-5, 0):]) }

// arrival returns the cost and the seconds of the first checkpoint that is within the tolerance, as is
// the median of the five from there on. At a fixed rate every method strays now and then, so one
// checkpoint proves nothing. Both are infinite if there is none.
func (t costTrace) arrival() (cost, seconds float64) {
	for i := 0; i+5 <= len(t.losses); i++ {
		if t.losses[i] <= lotkaTolerance && middle(t.losses[i:i+5]) <= lotkaTolerance {
			return t.costs[i], t.seconds[i]
		}
	}
	return math.Inf(1), math.Inf(1)
}

func reportLotka(findings *Findings, methods []levelMethod, traces []seedTraces) {
	table := Table{
		Title:  "Lotka-Volterra: coming within 0.5 nat of the un-truncated ELBO, as the median (range) over the seeds",
		Header: []string{"method", "seeds that do", "times cheaper", "times sooner", "nats short at the end"},
	}
	cheaper, sooner, short := make([][]float64, len(methods)), make([][]float64, len(methods)), make([][]float64, len(methods))
	for m, method := range methods {
		arrived := 0
		for seed, t := range traces[m] {
			fullCost, fullSeconds := traces[untruncated][seed].arrival()
			cost, seconds := t.arrival()
			if cheaper[m], sooner[m] = append(cheaper[m], fullCost/cost), append(sooner[m], fullSeconds/seconds); !math.IsInf(cost, 0) {
				arrived++
			}
		}
		short[m] = traces[m].each(costTrace.settled)
		table.Rows = append(table.Rows, []string{
			method.name, fmt.Sprint(arrived), middleAndRange("%.1f", cheaper[m]), middleAndRange("%.1f", sooner[m]), middleAndRange("%.2f", short[m]),
		})
	}
	findings.Tables = append(findings.Tables, table)
	findings.Claims = append(findings.Claims, Claim{
		Claim:    "On Lotka-Volterra, the single-sample telescope reaches the un-truncated ELBO at a fifth of the cost or less.",
		Measured: middleAndRange("%.1f", cheaper[singleSample]) + " times cheaper", Held: middle(cheaper[singleSample]) >= 5,
	}, Claim{
		Claim:    "It gets there at least 3 times sooner by the clock.",
		Measured: middleAndRange("%.1f", sooner[singleSample]) + " times sooner, compiling included", Held: middle(sooner[singleSample]) >= 3,
	}, Claim{
		Claim: "A coarse truncation is biased, and the single-sample telescope is not.",
		Measured: fmt.Sprintf("%s ends %s nats short, and the telescope %s", methods[coarseTruncation].name,
			middleAndRange("%.2f", short[coarseTruncation]), middleAndRange("%.2f", short[singleSample])),
		Held: middle(short[coarseTruncation]) > lotkaTolerance && middle(short[singleSample]) < lotkaTolerance,
	})
}
