package compare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Result is what a study found.
type Result struct {
	Rows []Row // in the order of the candidates
	// Target is the common loss, or NaN if every candidate failed.
	Target float64
	// Winner names the candidate that reaches the target soonest. It is empty unless the 95% interval
	// of its lead over each of the others, seed by seed, lies above 5%.
	Winner string
	// Verdict says so in words, with the size of the lead or the reason why there is no winner.
	Verdict string
}

// Row is a candidate's figures. One that could not be measured is NaN.
type Row struct {
	Name string
	// Err is why a run failed, if one did. The candidate is then out of the contest.
	Err error
	// Loss is the final one, and Seconds the time spent in steps.
	Loss, Seconds Interval
	// SecondsToTarget is known only if Reached, the number of seeds that got there, is all of them.
	SecondsToTarget Interval
	Reached         int
	// Variance is the trace of the gradient's covariance, over noise and minibatches, at trained
	// parameters that are the same for all rows. EstimateSeconds is the mean time of such a gradient.
	// For an unbiased estimator, the lower their product the better.
	Variance, EstimateSeconds float64
	// Curve is the loss against time.
	Curve []Point
}

// Point is the loss after some seconds of training.
type Point struct {
	Seconds float64
	Loss    Interval
}

const (
	curvePoints = 60
	// leastLead allows for what shifts all of a candidate's timings alike, such as its place in memory.
	leastLead = 1.05
)

func summarise(entrants []entrant, target *float64) *Result {
	r := &Result{}
	for _, e := range entrants {
		r.Rows = append(r.Rows, e.row())
	}
	if r.Target = commonLoss(entrants, r.Rows); target != nil {
		r.Target = *target
	}
	for i, e := range entrants {
		if e.err != nil {
			continue
		}
		row := &r.Rows[i]
		times := geometric(len(e.runs), func(seed int) float64 {
			seconds, reached := e.runs[seed].timeTo(r.Target)
			if reached {
				row.Reached++
			}
			return seconds
		})
		if row.Reached == len(e.runs) {
			row.SecondsToTarget = times
		}
	}
	r.decide(entrants)
	return r
}

func (e entrant) row() Row {
	row := Row{Name: e.Name, Err: e.err, Loss: unknown, Seconds: unknown, SecondsToTarget: unknown, Variance: math.NaN(), EstimateSeconds: math.NaN()}
	if e.err != nil {
		return row
	}
	n, first, last := len(e.runs), math.Inf(1), 0.0
	row.Loss = over(n, func(seed int) float64 { return e.runs[seed].last() })
	row.Seconds = geometric(n, func(seed int) float64 { return e.runs[seed].duration() })
	for _, run := range e.runs {
		first, last = min(first, run.seconds[0]), max(last, run.duration())
	}
	for i := range curvePoints + 1 {
		share := float64(i) / curvePoints
		seconds := first + (last-first)*share*share
		row.Curve = append(row.Curve, Point{seconds, over(n, func(seed int) float64 { return e.runs[seed].at(seconds) })})
	}
	return row
}

// ranked returns the rows whose figure is known, from the lowest.
func ranked(rows []Row, figure func(Row) float64) (order []int) {
	for i, row := range rows {
		if !math.IsNaN(figure(row)) {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(figure(rows[a]), figure(rows[b])) })
	return order
}

func finalLoss(row Row) float64 { return row.Loss.Mean }

// commonLoss leaves out the worse half, and whatever made no progress, lest a poor candidate set a
// target that says nothing of the good ones.
func commonLoss(entrants []entrant, rows []Row) float64 {
	order := ranked(rows, finalLoss)
	if len(order) == 0 {
		return math.NaN()
	}
	target := math.Inf(-1)
	for place, i := range order[:min(max((len(order)+1)/2, 2), len(order))] {
		if place > 0 && rows[i].Loss.Mean >= rows[i].Curve[0].Loss.Mean {
			continue
		}
		for _, run := range entrants[i].runs {
			target = max(target, run.lowest())
		}
	}
	return target
}

// decide tests the fastest candidate against each of the others. It has to beat them all, so their
// number calls for no correction.
func (r *Result) decide(entrants []entrant) {
	order := ranked(r.Rows, func(row Row) float64 { return row.SecondsToTarget.Mean })
	switch {
	case len(ranked(r.Rows, finalLoss)) == 0:
		r.Verdict = "No winner: every candidate failed."
		return
	case len(order) == 0:
		r.Verdict = fmt.Sprintf("No winner: no candidate reached a loss of %.6g in every seed.", r.Target)
		return
	case len(r.Rows) == 1:
		r.Verdict = "No winner: there is only one candidate."
		return
	}
	leader := order[0]
	name := r.Rows[leader].Name
	rival, lead := r.closestRival(entrants, leader)
	switch {
	case rival < 0:
		r.Winner, r.Verdict = name, fmt.Sprintf("%s wins: no other candidate reaches a loss of %.6g, as each failed or converged above it.", name, r.Target)
	case lead.Low > leastLead:
		bound := ""
		if r.Rows[rival].Reached < len(entrants[rival].runs) {
			bound = "at least "
		}
		r.Winner, r.Verdict = name, fmt.Sprintf("%s wins: it reaches a loss of %.6g first, by a factor of %s%.3g over %s (95%% interval %.3g to %.3g).",
			name, r.Target, bound, lead.Mean, r.Rows[rival].Name, lead.Low, lead.High)
	case r.Rows[rival].Reached < len(entrants[rival].runs):
		r.Verdict = fmt.Sprintf("No winner: %s reaches a loss of %.6g, but %s ran out of steps too soon to say that it is slower. Runs of equal time would tell.",
			name, r.Target, r.Rows[rival].Name)
	default:
		r.Verdict = fmt.Sprintf("No winner: %s reaches a loss of %.6g first, but by a factor of %.3g over %s, which is within the noise (95%% interval %.3g to %.3g).",
			name, r.Target, lead.Mean, r.Rows[rival].Name, lead.Low, lead.High)
	}
	// The fastest to a loose target need not be the best in the end.
	lowest := ranked(r.Rows, finalLoss)[0]
	gap := over(len(entrants[leader].runs), func(seed int) float64 { return entrants[leader].runs[seed].last() - entrants[lowest].runs[seed].last() })
	if gap.Low > 0 {
		r.Verdict += fmt.Sprintf(" But %s ends lower than %s, by %.3g ± %.2g.", r.Rows[lowest].Name, name, gap.Mean, gap.High-gap.Mean)
	}
}

// closestRival returns the candidate over which the leader's lead is least certain, or −1, and that lead.
func (r *Result) closestRival(entrants []entrant, leader int) (rival int, lead Interval) {
	rival = -1
	for i, e := range entrants {
		goingOn := slices.ContainsFunc(e.runs, func(run trace) bool { return !run.converged })
		if i == leader || e.err != nil || r.Rows[i].Reached == 0 && !goingOn {
			continue
		}
		ratio := geometric(len(e.runs), func(seed int) float64 {
			theirs, _ := e.runs[seed].timeTo(r.Target)
			ours, _ := entrants[leader].runs[seed].timeTo(r.Target)
			return theirs / ours
		})
		if rival < 0 || ratio.Low < lead.Low {
			rival, lead = i, ratio
		}
	}
	return rival, lead
}
