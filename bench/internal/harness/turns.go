package harness

import (
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"
)

// Player is one side of a comparison.
type Player struct {
	Run func(count int) (Answer, error)

	// Times has each turn's mean seconds an operation, and Allocations each turn's mean count.
	Times, Allocations []float64
	// Err is why it dropped out.
	Err error

	count int
	spent float64
}

// A player whose turns have taken that many times its share of time sits out the rounds after leastTurns.
const mostShares, leastTurns = 4, 3

const verySlow = 3 // seconds

// Interleave gives each player a turn of about that length in each round, and starts each round with
// another one. A player that fails drops out, and the others carry on.
func Interleave(players []*Player, rounds int, turn time.Duration) {
	budget := mostShares * float64(rounds) * turn.Seconds()
	for _, p := range players {
		p.calibrate(turn.Seconds(), max(budget, verySlow))
	}
	for round := range rounds {
		for i := range players {
			if p := players[(i+round)%len(players)]; p.Err == nil && p.count > 0 && (round < leastTurns || p.spent < budget) {
				p.play()
			}
		}
	}
}

// calibrate warms the player up, and finds how many operations fill a turn. One operation that takes
// longer than the limit is the player's only turn.
func (p *Player) calibrate(turn, limit float64) {
	for count := 1; p.Err == nil && p.count == 0; count *= 4 {
		var answer Answer
		if answer, p.Err = p.Run(count); count == 1 && answer.Seconds > limit {
			p.Times = []float64{answer.Seconds}
			return
		}
		if answer.Seconds >= turn/4 {
			p.count = max(int(float64(count)*turn/answer.Seconds), 1)
		}
	}
}

func (p *Player) play() {
	if p.count > 1 { // wake its threads and refill its caches
		if _, p.Err = p.Run(max(p.count/8, 1)); p.Err != nil {
			return
		}
	}
	var answer Answer
	if answer, p.Err = p.Run(p.count); p.Err != nil {
		return
	}
	p.spent, p.Times = p.spent+answer.Seconds, append(p.Times, answer.Seconds/float64(p.count))
	if answer.Allocations != nil {
		p.Allocations = append(p.Allocations, float64(*answer.Allocations)/float64(p.count))
	}
}

// Summary returns the median of some values, and their interquartile range as a share of it.
func Summary(values []float64) (median, spread float64) {
	sorted := slices.Sorted(slices.Values(values))
	median = (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	if median == 0 {
		return 0, 0
	}
	return median, (stat.Quantile(0.75, stat.Empirical, sorted, nil) - stat.Quantile(0.25, stat.Empirical, sorted, nil)) / median
}
