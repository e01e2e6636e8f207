package models

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/solvers"
)

// LearningRate tunes a learning rate by differentiating through training (Beatson and Adams, 2019,
// section 7.2). A ReLU classifier takes steps of SGD with momentum 0.9, at the rate
//
//	rate · (1 + step/5000)^−decay
//
// and the loss is the validation cross-entropy of a moving average of its weights, in which the past
// weighs 0.99. The parameters are logRate and logDecay, which start at ln 0.01 and ln 0.1. The noise
// picks the minibatches.
type LearningRate struct {
	// Images must have labels. The last sixth is the validation set.
	Images  datasets.Images
	Hidden  []int // the hidden layers' widths; nil means 100 and 100
	Batch   int   // of the inner training; 0 means 100
	Horizon int   // the steps of the inner training; 0 means 513
}

const (
	innerMomentum = 0.9
	innerMemory   = 0.99
	// A gradient keeps the weights at every step of one stretch of training, and between stretches.
	innerStretch = 32
)

// Levels returns the number of training steps at each level: 3, 5, 9 and so on to the horizon. A level
// is validated on as many minibatches as it has steps, or on all if there are fewer.
func (m LearningRate) Levels() []float64 { return doubling(3, cmp.Or(m.Horizon, 513)) }

// Model trains the classifier for 50 steps at the rate 0.1, and returns the model to fit, all of whose
// inner runs start from there. The options, such as a seed, are for those 50 steps.
func (m LearningRate) Model(ctx context.Context, options ...quasigrad.Option) (graph.Model, error) {
	if m.Batch = cmp.Or(m.Batch, 100); m.Hidden == nil {
		m.Hidden = []int{100, 100}
	}
	switch im := m.Images; {
	case im.Count < 1 || len(im.Labels) != im.Count || len(im.Pixels) != im.Count*im.Height*im.Width:
		return nil, errors.New("the learning-rate model needs images with a label for each")
	case m.Batch < 1 || m.Batch > im.Count/6:
		return nil, fmt.Errorf("the inner minibatch has %d images; it must have from 1 to %d, a sixth of all", m.Batch, im.Count/6)
	case len(m.Hidden) > 0 && slices.Min(m.Hidden) < 1:
		return nil, fmt.Errorf("the hidden layers' widths are %v; each must be at least 1", m.Hidden)
	}
	run := &innerRun{LearningRate: m, validBatches: m.Images.Count / 6 / m.Batch}
	run.trainRows = m.Images.Count - run.validBatches*m.Batch
	return run.loss, run.pretrain(ctx, options)
}

type innerRun struct {
	LearningRate
	trainRows, validBatches int
	start                   []tensor.Tensor // each layer's weights, then its biases
}

func (r *innerRun) pretrain(ctx context.Context, options []quasigrad.Option) error {
	train, err := r.Images.Range(0, r.trainRows)
	if err != nil {
		return err
	}
	widths := slices.Concat([]int{train.Height * train.Width}, r.Hidden, []int{int(slices.Max(r.Images.Labels)) + 1})
	result, err := quasigrad.Fit(ctx, func(b *graph.Builder) *gorgonia.Node {
		var weights []*gorgonia.Node
		for i, width := range widths[1:] {
			weights = append(weights, b.Param(fmt.Sprint(2*i), graph.InitNormal(0.1), widths[i], width), b.Param(fmt.Sprint(2*i+1), nil, width))
		}
		return crossEntropy(weights, b.Data("images"), b.Data("labels"))
	}, slices.Concat(options, []quasigrad.Option{
		quasigrad.WithData(train.Grey()), quasigrad.WithBatch(r.Batch), quasigrad.WithSteps(50),
		quasigrad.WithSolver(solvers.SGD{Rate: 0.1, Momentum: innerMomentum}),
	})...)
	if err != nil {
		return fmt.Errorf("pre-training the classifier: %w", err)
	}
	for i := range len(result.Params) {
		r.start = append(r.start, result.Params[fmt.Sprint(i)])
	}
	return nil
}

func crossEntropy(weights []*gorgonia.Node, x, labels *gorgonia.Node) *gorgonia.Node {
	for i := 0; i < len(weights); i += 2 {
		if x = graph.Add(graph.MatMul(x, weights[i]), weights[i+1]); i+2 < len(weights) {
			x = graph.ReLU(x)
		}
	}
	return graph.Mean(graph.Sub(graph.LogSumExp(x, -1), graph.Pick(x, labels)))
}

// classifier returns the cross-entropy of some weights on the images with the given numbers.
type classifier func(weights []*gorgonia.Node, rows *gorgonia.Node) *gorgonia.Node

// loss loops over stretches of training. One that ends a level is followed by its validation.
func (r *innerRun) loss(b *graph.Builder) *gorgonia.Node {
	levels := r.Levels()
	checkHorizon(b, levels)
	var firsts, lengths, validations, ends []float64 // ends has each level's last stretch
	var done float64
	for _, steps := range levels {
		for done < steps {
			length := min(steps-done, innerStretch)
			firsts, lengths, validations, done = append(firsts, done), append(lengths, length), append(validations, 0), done+length
		}
		validations[len(validations)-1], ends = min(steps, float64(r.validBatches)), append(ends, float64(len(firsts)-1))
	}

	im := r.Images
	pixels := b.Tensor(tensor.New(tensor.WithShape(im.Count, im.Height*im.Width), tensor.WithBacking(im.Pixels)))
	labels := b.Tensor(tensor.New(tensor.WithShape(im.Count), tensor.WithBacking(im.Labels)))
	classify := func(weights []*gorgonia.Node, rows *gorgonia.Node) *gorgonia.Node {
		return crossEntropy(weights, graph.Scale(graph.Gather(pixels, rows), 1.0/255), graph.Gather(labels, rows))
	}
	minibatches := randomBelow(b, "minibatches", r.trainRows, int(done), r.Batch)
	offset := randomBelow(b, "validation", r.validBatches)

	var weights, velocities []*gorgonia.Node
	for _, start := range r.start {
		w := b.Tensor(start)
		weights, velocities = append(weights, w), append(velocities, graph.Fill(w, 0))
	}
	_, losses := graph.Loop{
		Trips:  graph.Shift(graph.Gather(b.Constant(ends), b.PrefixLevels(levels...)), 1),
		State:  slices.Concat(weights, velocities, weights),
		Inputs: []*gorgonia.Node{b.Constant(firsts), b.Constant(lengths), b.Constant(validations)},
		Body: func(_ *gorgonia.Node, state, stretch []*gorgonia.Node) (next, outputs []*gorgonia.Node) {
			next, _ = graph.Loop{
				Length: innerStretch, Trips: stretch[1], State: state,
				Body: func(step *gorgonia.Node, state, _ []*gorgonia.Node) (next, _ []*gorgonia.Node) {
					step = graph.Add(stretch[0], step)
					return sgdStep(b, classify, state, step, graph.Gather(minibatches, step)), nil
				},
			}.Run()
			return next, []*gorgonia.Node{r.validate(b, classify, next[2*len(weights):], offset, stretch[2])}
		},
	}.Run()
	return graph.Gather(losses[0], b.Constant(ends))
}

// randomBelow returns whole numbers that are uniform from 0 to count−1.
func randomBelow(b *graph.Builder, name string, count int, shape ...int) *gorgonia.Node {
	return graph.Minimum(graph.Floor(graph.Scale(b.Uniform(name, shape), float64(count))), b.Scalar(float64(count-1)))
}

// sgdStep advances a state of the weights, then their velocities, then their averages.
func sgdStep(b *graph.Builder, classify classifier, state []*gorgonia.Node, step, rows *gorgonia.Node) []*gorgonia.Node {
	logRate, logDecay := b.Param("logRate", graph.InitValues(math.Log(0.01))), b.Param("logDecay", graph.InitValues(math.Log(0.1)))
	rate := graph.Exp(graph.Sub(logRate, graph.Mul(graph.Exp(logDecay), graph.Log1p(graph.Scale(step, 1.0/5000)))))
	// The newest weights' share of the average, which is 1 at the first step.
	share := graph.Div(b.Scalar(innerMemory-1), graph.Expm1(graph.Scale(graph.Shift(step, 1), math.Log(innerMemory))))
	n, next := len(state)/3, make([]*gorgonia.Node, len(state))
	for i, gradient := range graph.Grad(classify(state[:n], rows), state[:n]...) {
		next[n+i] = graph.Add(graph.Scale(state[n+i], innerMomentum), gradient)
		next[i] = graph.Sub(state[i], graph.Mul(rate, next[n+i]))
		next[2*n+i] = graph.Add(state[2*n+i], graph.Mul(share, graph.Sub(next[i], state[2*n+i])))
	}
	return next
}

// validate returns the mean loss on that many minibatches, which go round the validation set from the
// one at the offset. It is 0 for none.
func (r *innerRun) validate(b *graph.Builder, classify classifier, weights []*gorgonia.Node, offset, count *gorgonia.Node) *gorgonia.Node {
	first := make([]float64, r.Batch)
	for i := range first {
		first[i] = float64(r.trainRows + i)
	}
	all := b.Scalar(float64(r.validBatches))
	sum, _ := graph.Loop{
		Length: r.validBatches, Trips: count, State: []*gorgonia.Node{b.Scalar(0)},
		Body: func(step *gorgonia.Node, sum, _ []*gorgonia.Node) (next, _ []*gorgonia.Node) {
			batch := graph.Add(offset, step)
			batch = graph.Where(graph.Less(batch, all), batch, graph.Sub(batch, all))
			rows := graph.Add(b.Constant(first), graph.Scale(batch, float64(r.Batch)))
			return []*gorgonia.Node{graph.Add(sum[0], classify(weights, rows))}, nil
		},
	}.Run()
	return graph.Div(sum[0], graph.Maximum(count, b.Scalar(1)))
}
