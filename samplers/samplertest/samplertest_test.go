package samplertest_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/samplers/samplertest"
)

// reversed is a new sampler: Sobol' points, reflected through the centre.
type reversed struct{}

func (reversed) Fill(dst []float64, block samplers.Block) error {
	uniform := block
	uniform.Normal = false
	if err := (samplers.Sobol{}).Fill(dst, uniform); err != nil {
		return err
	}
	for i, u := range dst {
		dst[i] = 1 - u
	}
	if block.Normal {
		samplers.NormalQuantiles(dst)
	}
	return nil
}

func ExampleCheck() {
	fmt.Println(samplertest.Check(reversed{}, samplertest.Options{}))
	// Output: <nil>
}

type fillFunc func(dst []float64, block samplers.Block) error

func (f fillFunc) Fill(dst []float64, block samplers.Block) error { return f(dst, block) }

type boasting struct{ samplers.Sampler }

func (boasting) Independent() bool { return true }

// altered is Monte Carlo with each number changed afterwards.
func altered(change func(x float64) float64) fillFunc {
	return func(dst []float64, block samplers.Block) error {
		err := samplers.MC{}.Fill(dst, block)
		for i, x := range dst {
			dst[i] = change(x)
		}
		return err
	}
}

// misread is Monte Carlo on the wrong block.
func misread(change func(*samplers.Block)) fillFunc {
	return func(dst []float64, block samplers.Block) error {
		change(&block)
		return samplers.MC{}.Fill(dst, block)
	}
}

var kept []int

func TestFaultySamplersFail(t *testing.T) {
	for _, fault := range []struct {
		sampler samplers.Sampler
		options samplertest.Options
		want    []string
	}{
		{sampler: samplers.OrthogonalFixed{}, want: []string{"marginals:"}},
		{sampler: samplers.Hadamard{}, want: []string{"marginals:"}},
		{sampler: samplers.Sobol{Scramble: samplers.NoScramble}, want: []string{"range:", "marginals:", "next seed"}},
		{sampler: samplers.Sobol{Deeper: true}, want: []string{"next step"}},
		{sampler: boasting{samplers.Antithetic{}}, want: []string{"independence:"}},
		{sampler: boasting{samplers.Orthogonal{}}, want: []string{"independence:"}},
		{sampler: samplers.MC{}, options: samplertest.Options{Biased: true}, want: []string{"must say so"}},
		{sampler: altered(func(x float64) float64 { return 0.9 * x }), want: []string{"marginals:"}},
		{sampler: altered(func(x float64) float64 { return math.Round(256*x) / 256 }), want: []string{"range:"}},
		{sampler: misread(func(b *samplers.Block) { b.First = 0 }), want: []string{"rows:", "bad blocks:"}},
		{sampler: misread(func(*samplers.Block) { kept = make([]int, 100) }), want: []string{"allocation:"}},
		{sampler: misread(func(b *samplers.Block) { b.Key.Stream = 0 }), want: []string{"next stream"}},
		{sampler: fillFunc(func([]float64, samplers.Block) error { panic("broken") }), want: []string{"concurrency: the sampler panicked"}},
	} {
		err := samplertest.Check(fault.sampler, fault.options)
		for _, want := range fault.want {
			assert.ErrorContains(t, err, want, "%T", fault.sampler)
		}
	}
	assert.NotEmpty(t, kept)
}
