package compare

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// falling returns a candidate whose loss goes in a straight line from 10 to end, in the given seconds of each seed.
func falling(end float64, seconds ...float64) (e entrant) {
	for _, s := range seconds {
		e.runs = append(e.runs, trace{seconds: []float64{0, s}, losses: []float64{10, end}})
	}
	return e
}

func contest(entrants ...entrant) *Result {
	for i := range entrants {
		entrants[i].Name = fmt.Sprintf("%c", 'a'+i)
	}
	return summarise(entrants, nil)
}

func TestEqualCandidatesRarelyHaveAWinnerAndAFasterOneUsuallyWins(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	winRate := func(scales ...float64) (rate float64) {
		const contests = 100
		for range contests {
			var entrants []entrant
			for _, scale := range scales {
				seconds := make([]float64, 5)
				for seed := range seconds {
					seconds[seed] = scale * math.Exp(0.3*random.NormFloat64())
				}
				entrants = append(entrants, falling(0, seconds...))
			}
			if contest(entrants...).Winner != "" {
				rate += 1.0 / contests
			}
		}
		return rate
	}
	require.Less(t, winRate(1, 1), 0.05)
	require.Less(t, winRate(1, 1, 1, 1), 0.05)
	require.Greater(t, winRate(3, 1, 3), 0.85)
}

func TestVerdicts(t *testing.T) {
	converged := falling(9, 0.1, 0.1)
	converged.runs[0].converged, converged.runs[1].converged = true, true
	failed := entrant{err: errors.New("overflow")}
	for _, c := range []struct {
		entrants        []entrant
		winner, verdict string
	}{
		{[]entrant{falling(0, 1, 2), falling(5, 2, 4)}, "a", "a loss of 5 first, by a factor of 4 over b (95% interval 4 to 4)"},
		{[]entrant{falling(0, 1, 2), falling(0, 1.03, 2.06)}, "", "within the noise"},
		{[]entrant{falling(0, 8, 8), falling(5, 1, 1)}, "b", "But a ends lower than b, by 5"},
		{[]entrant{falling(0, 1, 1), falling(20, 3, 3)}, "a", "a loss of 0 first, by a factor of at least 3"},
		{[]entrant{falling(0, 1, 1), falling(0, 2, 2), falling(9, 0.1, 0.1)}, "", "c ran out of steps"},
		{[]entrant{falling(0, 1, 1), falling(0, 2, 2), converged}, "a", "2 over b"},
		{[]entrant{failed, falling(0, 1, 1)}, "b", "no other candidate"},
		{[]entrant{failed, failed}, "", "every candidate failed"},
	} {
		r := contest(c.entrants...)
		require.Contains(t, r.Verdict, c.verdict)
		require.Equal(t, c.winner, r.Winner, r.Verdict)
	}
}

func TestAnIntervalIsStudents(t *testing.T) {
	// The 97.5% point of t with 2 degrees of freedom is 4.3027.
	interval := over(3, func(seed int) float64 { return float64(seed) })
	require.InDelta(t, 1+4.3027/math.Sqrt(3), interval.High, 1e-4)
}
