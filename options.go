package quasigrad

import (
	"errors"
	"fmt"
	"slices"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/cluster"
	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
)

// Option is a setting of a call. A later one overrides an earlier one of its kind, and one that
// would have no effect on the call is refused.
type Option struct {
	name  string
	scope scope
	apply func(*settings) error
}

// scope is a set of the things that a call does.
type scope int

const (
	compiling scope = 1 << iota
	training
	evaluating
	anywhere = compiling | training | evaluating
)

type settings struct {
	data        datasets.Source
	batch       int
	dtype       tensor.Dtype
	backend     Backend
	threads     int
	memoryLimit int64
	seed        uint64
	start       Params

	estimator     estimators.Estimator
	solver        solvers.Solver
	steps, epochs int
	callbacks     []func(Progress) error
	warn          func(string)
	folderSettings
	team *cluster.Team // nil without MPI

	sampler samplers.Sampler
	samples int
}

func gather(call string, does scope, options []Option) (*settings, error) {
	s := &settings{dtype: tensor.Float32, backend: CPU}
	for _, option := range options {
		if option.apply == nil {
			continue
		}
		if option.scope&does == 0 {
			return nil, fmt.Errorf("%s has no effect on %s; leave it out", option.name, call)
		}
		if err := option.apply(s); err != nil {
			return nil, err
		}
	}
	if s.batch > 0 && s.data == nil {
		return nil, errors.New("a batch size is given, but no data")
	}
	err := s.check()
	s.takePlace()
	return s, err
}

func atLeast[T int | int64](least T, what string, value T) error {
	if value < least {
		return fmt.Errorf("%s is %d; it must be at least %d", what, value, least)
	}
	return nil
}

// WithData gives the data set that the model's minibatches come from.
func WithData(data datasets.Source) Option {
	return Option{"WithData", compiling, func(s *settings) error { s.data = data; return nil }}
}

// WithBatch sets the size of a minibatch; the default is 128. The last, smaller one of each pass is
// used too.
func WithBatch(rows int) Option {
	return Option{"WithBatch", compiling, func(s *settings) error { s.batch = rows; return atLeast(1, "the batch size", rows) }}
}

// WithDtype sets the element type: tensor.Float32, which is the default, or tensor.Float64.
func WithDtype(dtype tensor.Dtype) Option {
	return Option{"WithDtype", compiling, func(s *settings) error {
		if s.dtype = dtype; !slices.Contains([]tensor.Dtype{tensor.Float32, tensor.Float64}, dtype) {
			return fmt.Errorf("the element type is %v; it must be float32 or float64", dtype.Type)
		}
		return nil
	}}
}

// WithBackend sets where the model runs; the default is [CPU].
func WithBackend(backend Backend) Option {
	return Option{"WithBackend", compiling, func(s *settings) error { s.backend = backend; return nil }}
}

// WithMemoryLimit sets the most bytes that one compiled program may need; the default is 8 GiB. A
// model that needs more is refused when it is compiled.
func WithMemoryLimit(bytes int64) Option {
	return Option{"WithMemoryLimit", compiling, func(s *settings) error { s.memoryLimit = bytes; return atLeast(1, "the memory limit", bytes) }}
}

// WithStart starts the parameters that it names from the given values.
func WithStart(params Params) Option {
	return Option{"WithStart", compiling, func(s *settings) error { s.start = params; return nil }}
}

// maxThreads is far past any machine's cores, and keeps per-thread scratch space bounded.
const maxThreads = 4096

// WithThreads limits the threads; the default, 0, is one for each core. It changes no result.
func WithThreads(threads int) Option {
	return Option{"WithThreads", anywhere, func(s *settings) error {
		if s.threads = threads; threads < 0 || threads > maxThreads {
			return fmt.Errorf("the thread count is %d; it must be from 0 (every core) to %d", threads, maxThreads)
		}
		return nil
	}}
}

// WithSeed decides the start values, the order of the data and the noise. The default, 0, is an
// ordinary seed.
func WithSeed(seed uint64) Option {
	return Option{"WithSeed", anywhere, func(s *settings) error { s.seed = seed; return nil }}
}

// WithEstimator sets how gradients are estimated; the default is [estimators.Pathwise] with one
// Monte Carlo sample.
func WithEstimator(estimator estimators.Estimator) Option {
	return Option{"WithEstimator", training, func(s *settings) error { s.estimator = estimator; return nil }}
}

// WithSolver sets how steps are taken; the default is [solvers.Adam].
func WithSolver(solver solvers.Solver) Option {
	return Option{"WithSolver", training, func(s *settings) error { s.solver = solver; return nil }}
}

// WithSteps sets the most steps. Without it or [WithEpochs], a solver that stops by itself gets up to
// 100,000 steps, and any other gets 10 passes through the data, but at least 1,000 steps.
func WithSteps(steps int) Option {
	return Option{"WithSteps", training, func(s *settings) error { s.steps, s.epochs = steps, 0; return atLeast(1, "the step count", steps) }}
}

// WithEpochs sets the most steps as a number of passes through the data.
func WithEpochs(epochs int) Option {
	return Option{"WithEpochs", training, func(s *settings) error { s.steps, s.epochs = 0, epochs; return atLeast(1, "the epoch count", epochs) }}
}

// WithCallback adds a function to call after every step. An error from it ends the run, and is
// returned unless it is [ErrStop].
func WithCallback(callback func(Progress) error) Option {
	return Option{"WithCallback", training, func(s *settings) error {
		if callback != nil {
			s.callbacks = append(s.callbacks, callback)
		}
		return nil
	}}
}

// WithWarnings sets a function that gets each of the result's warnings as soon as it is known.
func WithWarnings(warn func(warning string)) Option {
	return Option{"WithWarnings", training, func(s *settings) error { s.warn = warn; return nil }}
}

// WithNoise sets the sampler and the sample count of [Loss] and [Predict]; the default is one Monte
// Carlo sample.
func WithNoise(sampler samplers.Sampler, samples int) Option {
	return Option{"WithNoise", evaluating, func(s *settings) error {
		s.sampler, s.samples = sampler, samples
		return atLeast(1, "the sample count", samples)
	}}
}
