package report

import (
	"math"
	"strconv"
)

// axis is a range of values, or of their logarithms to base 10.
type axis struct {
	low, high float64
	log       bool
}

type tick struct {
	At    float64
	Label string
}

func newAxis(low, high float64, log bool) axis {
	if log {
		low, high = math.Log10(low), math.Log10(high)
	}
	margin := 0.03 * (high - low)
	if size := max(math.Abs(low), math.Abs(high)); margin <= max(1e-10*size, 1e-300) {
		margin = max(0.1*size, 1e-3)
	}
	return axis{low - margin, high + margin, log}
}

// share says how far along the axis a value is. One that is off the axis stays just outside it.
func (a axis) share(value float64) float64 {
	if a.log {
		value = math.Log10(max(value, 0))
	}
	return min(max((value-a.low)/(a.high-a.low), -1), 2)
}

// ticks returns about that many round values at most, each at its share of the axis.
func (a axis) ticks(most int) (ticks []tick) {
	least := (a.high - a.low) / float64(most)
	unit := math.Pow(10, math.Floor(math.Log10(least)))
	step := unit
	for _, factor := range []float64{2, 5, 10} {
		if step < least {
			step = factor * unit
		}
	}
	if a.log {
		step = max(step, 1)
	}
	for n := math.Ceil(a.low / step); n*step <= a.high; n++ {
		value := n * step
		at := (value - a.low) / (a.high - a.low)
		if a.log {
			value = math.Pow(10, value)
		}
		ticks = append(ticks, tick{at, label(value)})
	}
	return ticks
}

// label rounds off the error in a multiple of the step.
func label(value float64) string {
	if value == 0 {
		return "0"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 12, 64), 64)
	return strconv.FormatFloat(rounded, 'g', -1, 64)
}
