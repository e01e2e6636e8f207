package experiments

import (
	"cmp"
	"math"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/picture"
)

// eachRun does independent runs side by side, which wastes less than sharing out the steps of each.
// It starts no more after an error.
func eachRun(threads, count int, run func(i int) error) error {
	var next atomic.Int64
	var workers sync.WaitGroup
	errs := make([]error, count)
	for range parallel.Threads(threads) {
		workers.Go(func() {
			for i := int(next.Add(1) - 1); i < count; i = int(next.Add(1) - 1) {
				if errs[i] = run(i); errs[i] != nil {
					next.Store(int64(count))
				}
			}
		})
	}
	workers.Wait()
	return cmp.Or(errs...)
}

// meanInterval returns the mean of a sample, and the half-width of its 95% interval, which is 0 for
// a sample of one.
func meanInterval(sample []float64) (mean, half float64) {
	mean, deviation := stat.MeanStdDev(sample, nil)
	n := float64(len(sample))
	if n < 2 {
		return mean, 0
	}
	return mean, distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * deviation / math.Sqrt(n)
}

// appendInterval adds a sample's mean and its interval to a curve.
func appendInterval(s *picture.Series, x float64, sample []float64) {
	mean, half := meanInterval(sample)
	s.X, s.Y, s.Low, s.High = append(s.X, x), append(s.Y, mean), append(s.Low, mean-half), append(s.High, mean+half)
}
