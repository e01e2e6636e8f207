package solvers_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// quartic is Σ (j+1)·xⱼ²/2 + xⱼ⁴/4 + zⱼxⱼ/10, with exact Hessian products. It keeps its requests.
type quartic struct{ requests []estimators.Request }

func (*quartic) Abilities() estimators.Abilities {
	return estimators.Abilities{Samples: 1, Hessian: true, Consistent: true}
}

func (q *quartic) Estimate(r estimators.Request) (estimate estimators.Estimate, err error) {
	noise := make([]float64, r.Theta.Len())
	err = samplers.MC{}.Fill(noise, samplers.Block{Key: r.Key, N: 1, D: len(noise), Normal: true})
	for j, x := range r.Theta.Float64s() {
		w := float64(j + 1)
		estimate.Loss += w*x*x/2 + x*x*x*x/4 + noise[j]*x/10
		if r.Gradient != nil {
			r.Gradient.Set(j, w*x+x*x*x+noise[j]/10)
		}
		if r.Direction != nil {
			r.Product.Set(j, (w+3*x*x)*r.Direction.At(j))
		}
	}
	q.requests = append(q.requests, r)
	return estimate, err
}

func (q *quartic) gradient(t *testing.T, theta []float64, key samplers.Key) *mat.VecDense {
	g := make([]float64, len(theta))
	_, err := q.Estimate(estimators.Request{Theta: vec.Of(theta), Key: key, Gradient: vec.Of(g)})
	require.NoError(t, err)
	return mat.NewVecDense(len(g), g)
}

// denseBFGS forms H from pairs by the formula of Liu and Owen's section 2.1.
func denseBFGS(s, y []*mat.VecDense) *mat.Dense {
	n, last := s[0].Len(), len(s)-1
	identity := mat.NewDiagDense(n, nil)
	for i := range n {
		identity.SetDiag(i, 1)
	}
	var h, left mat.Dense
	h.Scale(mat.Dot(s[last], y[last])/mat.Dot(y[last], y[last]), identity)
	for k := range s {
		rho := 1 / mat.Dot(s[k], y[k])
		left.RankOne(identity, -rho, s[k], y[k])
		h.Product(&left, mat.DenseCopyOf(&h), left.T())
		h.RankOne(&h, rho, s[k], s[k])
	}
	return &h
}

func TestSQNIsAlgorithm1(t *testing.T) {
	const n, interval, memory, rate, alpha = 3, 4, 2, 0.05, 0.3
	for _, differences := range []bool{false, true} {
		source, got := &quartic{}, []float64{2, -1, 1}
		run, err := solvers.SQN{
			Memory: memory, Interval: interval, CurvatureSamples: 64, Differences: differences,
			Rate: rate, Step: alpha, Schedule: solvers.Constant{}, NoStop: true,
		}.Start(solvers.Problem{Theta: vec.Of(got), Source: source})
		require.NoError(t, err)

		theta, sum := mat.NewVecDense(n, []float64{2, -1, 1}), make([]float64, n)
		var s, y []*mat.VecDense
		var old []float64
		for k := 1; k <= 30; k++ {
			key := samplers.Key{Step: uint64(k - 1)}
			source.requests = nil
			_, err := run.Step(key)
			require.NoError(t, err)
			curvature := source.requests[1:]

			floats.AddScaled(sum, 1.0/interval, theta.RawVector().Data)
			if g := source.gradient(t, theta.RawVector().Data, key); s == nil {
				theta.AddScaledVec(theta, -rate, g)
			} else {
				first := max(len(s)-memory, 0)
				g.MulVec(denseBFGS(s[first:], y[first:]), mat.VecDenseCopyOf(g))
				theta.AddScaledVec(theta, -alpha, g)
			}
			require.InDeltaSlice(t, theta.RawVector().Data, got, 1e-10, "step %d", k)
			if k%interval != 0 || old == nil {
				require.Empty(t, curvature)
			} else {
				for _, request := range curvature {
					require.NotEqual(t, key, request.Key, "the curvature sample is independent of the gradient's")
					require.Equal(t, curvature[0].Key, request.Key, "and the same at both ends")
					require.Equal(t, 64, request.Samples)
				}
				step, change := floats.SubTo(make([]float64, n), sum, old), mat.NewVecDense(n, nil)
				for j := range n {
					change.SetVec(j, (float64(j+1)+3*sum[j]*sum[j])*step[j])
				}
				if differences {
					change.SubVec(source.gradient(t, sum, key), source.gradient(t, old, key))
				}
				s, y = append(s, mat.NewVecDense(n, step)), append(y, change)
			}
			if k%interval == 0 {
				old, sum = sum, make([]float64, n)
			}
		}
	}
}

func TestSQNStepsMeetTheWolfeConditionsOnTheirOwnNoise(t *testing.T) {
	source, theta := &quartic{}, vec.Of([]float64{20, -1, 3})
	search := solvers.Wolfe{Decrease: 0.001, Curvature: 0.01, Trials: 20}
	run, err := solvers.SQN{Interval: 3, Search: search, Schedule: solvers.Constant{}, NoStop: true}.Start(solvers.Problem{Theta: theta, Source: source})
	require.NoError(t, err)
	for step := range uint64(40) {
		key, before, g0, g1 := samplers.Key{Step: step}, theta.Clone(), theta.Zeros(), theta.Zeros()
		_, err := run.Step(key)
		require.NoError(t, err)
		f0, _ := source.Estimate(estimators.Request{Theta: before, Key: key, Gradient: g0})
		f1, _ := source.Estimate(estimators.Request{Theta: theta, Key: key, Gradient: g1})
		before.SetSum(theta, -1, before)
		require.Negative(t, g0.Dot(before))
		require.LessOrEqual(t, f1.Loss, f0.Loss+search.Decrease*g0.Dot(before))
		require.GreaterOrEqual(t, g1.Dot(before), search.Curvature*g0.Dot(before))
	}
}

// rowMeans is the mean of (θ − row)²/2 over rows 0 to 99, in minibatches.
func rowMeans() *estimators.Func {
	return &estimators.Func{
		Dim: 1, Rows: 100, Batch: 10,
		NoisyLoss: func(x []float64, d estimators.Draw) (loss float64) {
			for _, row := range d.Rows {
				loss += math.Pow(x[0]-float64(row), 2) / float64(2*len(d.Rows))
			}
			return loss
		},
		NoisyGradient: func(x []float64, d estimators.Draw, gradient []float64) {
			for _, row := range d.Rows {
				gradient[0] += (x[0] - float64(row)) / float64(len(d.Rows))
			}
		},
	}
}

func TestSQNOnMinibatches(t *testing.T) {
	theta := vec.Of([]float32{0})
	converge(t, solvers.SQN{Tolerance: 0.1}, bind(t, rowMeans(), theta, 0), 0)
	require.InDelta(t, 49.5, theta.At(0), 1)
}

func TestSQNSkipsNegativeCurvature(t *testing.T) {
	cosine := &estimators.Func{
		Dim:      1,
		Loss:     func(x []float64) float64 { return math.Cos(x[0]) },
		Gradient: func(x, gradient []float64) { gradient[0] = -math.Sin(x[0]) },
	}
	theta := vec.Of([]float64{0.1})
	run, err := solvers.SQN{Interval: 2, Rate: 0.2, NoStop: true}.Start(bind(t, cosine, theta, 0))
	require.NoError(t, err)
	for step := range uint64(50) {
		_, err := run.Step(samplers.Key{Step: step})
		require.NoError(t, err)
	}
	require.Positive(t, run.(solvers.Diagnoser).Diagnostics()["skipped_pairs"])
	require.InDelta(t, -1, math.Cos(theta.At(0)), 1e-9)
}

// gapOf returns a function that measures how far an ELBO is below the best, on fixed points.
func gapOf(t testing.TB, build func() *meanField, samples int) func(*vec.Vector) float64 {
	model := build()
	problem := bind(t, model, model.start(), samples)
	converge(t, solvers.LBFGS{MaxSamples: samples}, problem, 99)
	loss := func(theta *vec.Vector) float64 {
		estimate, err := problem.Source.Estimate(estimators.Request{Theta: theta})
		require.NoError(t, err)
		return estimate.Loss
	}
	best := loss(problem.Theta)
	return func(theta *vec.Vector) float64 { return loss(theta) - best }
}

func TestDefaultsSolveThePapersModels(t *testing.T) {
	for name, build := range map[string]func() *meanField{"logistic": logistic, "crossed": crossed} {
		gap := gapOf(t, build, 2048)
		for _, solver := range []solvers.Solver{solvers.SQN{}, solvers.LBFGS{}} {
			model := build()
			theta := model.start()
			converge(t, solver, bind(t, model, theta, 128), 0)
			require.Less(t, gap(theta), 0.05, "%v on %s", solver, name)
			require.Less(t, model.evaluations, 300, "%v on %s", solver, name)
		}
	}
}
