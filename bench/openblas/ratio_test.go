package openblas

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/internal/gemm"
	"github.com/quasigrad/quasigrad/internal/simd"
)

var threads = flag.Int("threads", 2, "threads for both sides of BenchmarkRatio")

// workload is a list of products that is timed as one.
type workload struct {
	name  string
	specs []gemm.Spec
	hold  bool
}

func single(form string, m, n, k int) workload {
	return workload{name: fmt.Sprintf("%s_m%d_n%d_k%d", form, m, n, k), specs: []gemm.Spec{Dense(form, m, n, k)}}
}

func vaeProducts() (products []workload) {
	for _, s := range VAEStep(128, 1) {
		letter := map[bool]string{true: "N", false: "T"}
		products = append(products, single(letter[s.A.Col == 1]+letter[s.B.Col == 1], s.M, s.N, s.K))
	}
	return products
}

func vaeSteps() (steps []workload) {
	for _, samples := range []int{1, 2, 8} {
		steps = append(steps, workload{name: fmt.Sprintf("samples%d", samples), specs: VAEStep(128, samples)})
	}
	return steps
}

func lstm() (products []workload) {
	for _, units := range []int{256, 1000} {
		for _, rows := range []int{1, 8, 64} {
			forward, backward := single("NN", rows, 4*units, units), single("NT", rows, units, 4*units)
			forward.hold, backward.hold = true, true
			products = append(products, forward, backward)
		}
		for _, rows := range []int{32, 512} {
			gradient := single("TN", units, 4*units, rows)
			gradient.specs[0].Accumulate = true
			products = append(products, gradient)
		}
	}
	return products
}

func skinny() []workload {
	return []workload{
		single("NN", 30, 8, 100), single("NN", 30, 1024, 100), single("TN", 100, 8, 30), single("TN", 100, 1024, 30),
		single("NN", 300, 8192, 100), single("NN", 100, 100, 8192), single("NT", 100, 100, 8192),
		single("NN", 3000, 256, 5), single("TN", 5, 256, 3000), single("NN", 500, 500, 1),
		single("NN", 1000, 1, 500), single("TN", 1000, 1, 500), single("NN", 1, 1000, 500), single("NT", 1, 1000, 500),
		single("NN", 1, 1, 100_000), single("NN", 8, 1000, 500), single("NN", 1024, 1024, 1024),
	}
}

// BenchmarkRatio times us and OpenBLAS in alternating rounds, and reports the medians. A ratio under
// 1 means that we are faster. Each iteration is one round:
//
//	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE go test ./bench/openblas -run '^$' -bench Ratio -benchtime 5x
func BenchmarkRatio(b *testing.B) {
	l := openOrSkip(b)
	l.SetThreads(*threads)
	fmt.Println("against:", l.Config())
	compareAll[float32](b, l, "step", vaeSteps())
	compareAll[float32](b, l, "vae", vaeProducts())
	compareAll[float32](b, l, "lstm", lstm())
	compareAll[float64](b, l, "float64", skinny())
}

func compareAll[T simd.Float](b *testing.B, l *Library, group string, workloads []workload) {
	for _, w := range workloads {
		b.Run(group+"/"+w.name, func(b *testing.B) { compare[T](b, l, w) })
	}
}

func compare[T simd.Float](b *testing.B, l *Library, w workload) {
	var ours, theirs []func()
	flops := 0
	for _, s := range w.specs {
		x, y, z := arrays[T](s)
		our := gemm.New[T](s, *threads)
		if w.hold {
			our.HoldB(&y[0])
		}
		their, err := New[T](l, s)
		require.NoError(b, err)
		ours = append(ours, func() { our.Run(&x[0], &y[0], &z[0]) })
		theirs = append(theirs, func() { their.Run(&x[0], &y[0], &z[0]) })
		flops += 2 * s.Batch * s.M * s.N * s.K
	}
	var ourTimes, theirTimes []float64
	for b.Loop() {
		l.Settle()
		ourTimes = append(ourTimes, timeRound(ours))
		theirTimes = append(theirTimes, timeRound(theirs))
	}
	b.ReportMetric(median(ourTimes), "ns/op")
	b.ReportMetric(float64(flops)/median(ourTimes), "GFLOPS")
	b.ReportMetric(median(ourTimes)/median(theirTimes), "ratio")
}

// timeRound runs the products in turn for a while, and returns the median nanoseconds of a turn.
func timeRound(products []func()) float64 {
	var times []float64
	for round := time.Now(); len(times) < 5 || time.Since(round) < 20*time.Millisecond; {
		start := time.Now()
		for _, run := range products {
			run()
		}
		times = append(times, float64(time.Since(start)))
	}
	return median(times)
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}
