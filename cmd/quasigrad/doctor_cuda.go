package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"time"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/datasets"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/internal/cpu"
	"github.com/quasigrad/quasigrad/internal/cuda"
	"github.com/quasigrad/quasigrad/internal/cuda/api"
	"github.com/quasigrad/quasigrad/internal/irtest"
	"github.com/quasigrad/quasigrad/models"
	"github.com/quasigrad/quasigrad/samplers"
)

type cudaReport struct {
	Usable   bool     `json:"usable"`
	Driver   string   `json:"driver"`
	GPU      string   `json:"gpu"`
	NVRTC    string   `json:"nvrtc"`
	CUBLAS   string   `json:"cublas"`
	Problems []string `json:"problems"`
	Trials   []trial  `json:"trials"`
}

// trial is how a backend did, if it passed the conformance suite.
type trial struct {
	Backend   quasigrad.Backend `json:"backend"`
	Functions int               `json:"functions"`
	Seconds   number            `json:"seconds"`
	StepMS    number            `json:"step_ms"`
	Loss      number            `json:"loss"`
}

// trialModel is what both backends train.
var trialModel = models.VAE{Pixels: 784}

func probeCUDA() cudaReport {
	device, found := cuda.Open(api.DefaultSearch())
	if device != nil {
		found.Problems = append(found.Problems, device.Close())
	}
	r := cudaReport{Driver: found.Driver, GPU: found.GPU, NVRTC: found.NVRTC, CUBLAS: found.CUBLAS, Problems: messages(found.Problems...), Trials: []trial{}}
	r.Usable = len(r.Problems) == 0
	return r
}

// test tries both backends, and compares their losses.
func (r *cudaReport) test(ctx context.Context, functions int) error {
	device, err := cuda.Default()
	if err != nil {
		return err
	}
	for i, compile := range []irtest.Compiler{cpu.Compile, device.Compile} {
		t := trial{Backend: []quasigrad.Backend{quasigrad.CPU, quasigrad.CUDA}[i], Functions: functions}
		if err := t.run(ctx, compile); err != nil {
			return fmt.Errorf("on %s: %w", t.Backend, err)
		}
		r.Trials = append(r.Trials, t)
	}
	if want, got := r.Trials[0].Loss, r.Trials[1].Loss; !(math.Abs(float64(got/want-1)) < 1e-2) {
		return fmt.Errorf("the VAE's loss is %.5g on the GPU and %.5g on the CPU", got, want)
	}
	return nil
}

func (t *trial) run(ctx context.Context, compile irtest.Compiler) error {
	began := time.Now()
	for function := range t.Functions {
		if err := cmp.Or(ctx.Err(), irtest.Conform(compile, function)); err != nil {
			return err
		}
	}
	t.Seconds = number(time.Since(began).Seconds())

	const images, steps = 256, 30
	random, pixels := rand.New(rand.NewPCG(1, 2)), make([]float32, images*trialModel.Pixels)
	for i := range pixels {
		pixels[i] = float32(random.IntN(5) / 4)
	}
	data, err := datasets.FromTensors(map[string]tensor.Tensor{"images": tensor.New(tensor.WithShape(images, trialModel.Pixels), tensor.WithBacking(pixels))})
	if err != nil {
		return err
	}
	result, err := quasigrad.Fit(ctx, trialModel.Loss, quasigrad.WithData(data), quasigrad.WithBackend(t.Backend), quasigrad.WithSteps(steps),
		quasigrad.WithEstimator(estimators.Pathwise{Sampler: samplers.Sobol{}, Samples: 2}))
	if err != nil {
		return err
	}
	t.StepMS, t.Loss = number(result.StepTime.Seconds()*1000), number(result.Loss)
	return nil
}

func (r cudaReport) text(w io.Writer) {
	line(w, "CUDA")
	finding(w, "driver", r.Driver)
	finding(w, "GPU", r.GPU)
	finding(w, "NVRTC", r.NVRTC)
	finding(w, "cuBLAS", r.CUBLAS)
	for _, t := range r.Trials {
		finding(w, "on "+string(t.Backend), fmt.Sprintf("%d random functions are right (%.1f s, compiling included); a VAE step takes %.3g ms, to a loss of %.5g",
			t.Functions, t.Seconds, t.StepMS, t.Loss))
	}
	problems(w, r.Problems)
}
