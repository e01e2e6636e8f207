package workload

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/distributions"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/graph"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// The logistic regression of Liu and Owen (2021, section 5.2), and what it takes to solve it.
const (
	logregRows, logregDim = 30, 100
	solveSeeds            = 5
	solveGap              = 0.1 // nats
)

// useLogisticRegression is the model of models.LogisticRegression, on data that the peers can be given.
func (p *Problem) useLogisticRegression() {
	random := rand.New(rand.NewPCG(3, 4))
	normals := func(count int, sd float64) (values []float64) {
		for range count {
			values = append(values, sd*random.NormFloat64())
		}
		return values
	}
	x, beta, y := normals(logregRows*logregDim, 1), normals(logregDim, 1/math.Sqrt(logregRows)), make([]float64, logregRows)
	for i := range y {
		if random.Float64() < 1/(1+math.Exp(-floats.Dot(x[i*logregDim:][:logregDim], beta))) {
			y[i] = 1
		}
	}
	p.dtype, p.given = tensor.Float64, arrays{"x": {[]int{logregRows, logregDim}, x}, "y": vector(y)}
	p.model = func(b *graph.Builder) *gorgonia.Node {
		q := p.posterior(b)
		likelihood := distributions.Bernoulli{Logits: graph.MatMul(b.Constant(x, logregRows, logregDim), q.Sample(b, "beta"))}
		return graph.Sub(graph.Sum(q.KLToStandard()), graph.Sum(likelihood.LogProb(b.Constant(y))))
	}
}

// posterior starts a fit at the prior. Other tasks start elsewhere, so that the KL term has a gradient to check.
func (p *Problem) posterior(b *graph.Builder) distributions.Normal {
	mean, sd := graph.InitNormal(0.1), graph.InitValues(0.8)
	if p.Task == Solve {
		mean, sd = nil, graph.InitValues(1)
	}
	return distributions.Normal{Mean: b.Param("mean", mean, logregDim), Scale: graph.Abs(b.Param("sd", sd, logregDim))}
}

// exactLoss is the negative ELBO with no sampling error: each row's logit is normal, so quadrature does.
func (p *Problem) exactLoss(b *graph.Builder) *gorgonia.Node {
	nodes, weights := make([]float64, 96), make([]float64, 96)
	quad.Hermite{}.FixedLocations(nodes, weights, math.Inf(-1), math.Inf(1))
	q, x := p.posterior(b), b.Constant(p.given["x"].values, logregRows, logregDim)
	spread := graph.Sqrt(graph.Scale(graph.MatMul(graph.Square(x), graph.Square(q.Scale)), 2))
	logits := graph.Add(graph.MatMul(x, q.Mean), graph.Mul(spread, b.Constant(nodes, len(nodes), 1)))
	expected := graph.MatMul(b.Constant(weights), distributions.Bernoulli{Logits: logits}.LogProb(b.Constant(p.given["y"].values)))
	return graph.Sub(graph.Sum(q.KLToStandard()), graph.Scale(graph.Sum(expected), 1/math.Sqrt(math.Pi)))
}

// referee says whether a fit is good enough.
type referee struct {
	exact *quasigrad.Objective
	goal  float64
}

func (p *Problem) referee() (*referee, error) {
	best, err := quasigrad.Fit(context.Background(), p.exactLoss, p.options(quasigrad.WithSolver(solvers.LBFGS{}))...)
	if err != nil {
		return nil, err
	}
	if !best.Converged {
		return nil, fmt.Errorf("the best ELBO was not found: %s", best.Stop)
	}
	exact, err := quasigrad.Compile(p.exactLoss, p.options()...)
	return &referee{exact, best.Loss + solveGap}, err
}

func (r *referee) accepts(theta *vec.Vector) (bool, error) {
	estimate, err := r.exact.Evaluate(estimators.Query{Theta: theta})
	return estimate.Loss <= r.goal+1e-6, err
}

// solver fits with the default SQN on Sobol' points, for just as many steps as each seed needs. Unless
// it is precompiled, each fit builds and compiles the model.
func (p *Problem) solver(threads int, precompiled bool) (*Runner, error) {
	judge, err := p.referee()
	if err != nil {
		return nil, err
	}
	objective, err := quasigrad.Compile(p.model, p.options(quasigrad.WithThreads(threads))...)
	if err != nil {
		return nil, err
	}
	fit := func(seed int, done func(quasigrad.Progress) bool) (*quasigrad.Result, error) {
		options := []quasigrad.Option{
			quasigrad.WithSeed(uint64(seed)), quasigrad.WithThreads(threads), quasigrad.WithSolver(solvers.SQN{}),
			quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: p.Samples}),
			quasigrad.WithCallback(func(progress quasigrad.Progress) error {
				if done(progress) {
					return quasigrad.ErrStop
				}
				return nil
			}),
		}
		if precompiled {
			return quasigrad.Minimize(context.Background(), objective, objective.Start().Float64s(), options...)
		}
		return quasigrad.Fit(context.Background(), p.model, p.options(options...)...)
	}

	steps := make([]int, solveSeeds)
	for seed := range steps {
		result, err := fit(seed, func(progress quasigrad.Progress) bool {
			if ok, err := judge.accepts(progress.Result().Theta); ok && err == nil {
				steps[seed] = progress.Step
			}
			return steps[seed] > 0
		})
		if err != nil {
			return nil, err
		}
		if steps[seed] == 0 {
			return nil, fmt.Errorf("seed %d ended short of the goal: %s", seed, result.Stop)
		}
	}
	return &Runner{
		Note: fmt.Sprintf("the default SQN, %d Sobol' points, %v steps", p.Samples, steps),
		Operate: func() (loss float64, err error) {
			for seed, count := range steps {
				result, err := fit(seed, func(progress quasigrad.Progress) bool { return progress.Step == count })
				if err != nil {
					return 0, err
				}
				loss = result.Loss
			}
			return loss, nil
		},
	}, nil
}
