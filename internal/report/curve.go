package report

// Curve is the loss of a run of any length in bounded memory: its mean over each of up to 512 equal
// spans of steps. Each span is four numbers: its last step, the seconds by then, its sum of losses
// and its count of them.
type Curve []float64

const spanSize, maxSpans = 4, 512

// NewCurve returns a curve that Add never has to grow. It starts with the whole spans of saved.
func NewCurve(saved []float64) Curve {
	return append(make(Curve, 0, spanSize*maxSpans), saved[:spanSize*min(len(saved)/spanSize, maxSpans)]...)
}

// Add appends a step.
func (c *Curve) Add(step int, seconds, loss float64) {
	spans := *c
	if last := len(spans) - spanSize; last > 0 && spans[last+3] < spans[3] {
		spans[last], spans[last+1], spans[last+2], spans[last+3] = float64(step), seconds, spans[last+2]+loss, spans[last+3]+1
		return
	}
	if len(spans) == spanSize*maxSpans {
		for i := 0; i < len(spans)/2; i += spanSize {
			a, b := spans[2*i:], spans[2*i+spanSize:]
			spans[i], spans[i+1], spans[i+2], spans[i+3] = b[0], b[1], a[2]+b[2], a[3]+b[3]
		}
		spans = spans[:len(spans)/2]
	}
	*c = append(spans, float64(step), seconds, loss, 1)
}

// Charts plots the loss against steps and time, and again without the first fall, which hides the rest.
func (c Curve) Charts() []Chart {
	var steps, seconds, losses []float64
	for i := 0; i < len(c); i += spanSize {
		// A last span that is far from full would show as a spike.
		if 2*c[i+3] >= c[3] {
			steps, seconds, losses = append(steps, c[i]), append(seconds, c[i+1]), append(losses, c[i+2]/c[i+3])
		}
	}
	y := "loss"
	if len(c) > 0 && c[3] > 1 {
		y += ", mean of " + label(c[3]) + " steps"
	}
	charts := []Chart{
		{"Loss by step", "step", y, []Series{{X: steps, Y: losses}}},
		{"Loss by time", "seconds of training", y, []Series{{X: seconds, Y: losses}}},
	}
	if from := len(steps) / 4; from >= 5 {
		charts = append(charts,
			Chart{"The last three quarters, by step", "step", y, []Series{{X: steps[from:], Y: losses[from:]}}},
			Chart{"The last three quarters, by time", "seconds of training", y, []Series{{X: seconds[from:], Y: losses[from:]}}})
	}
	return charts
}
