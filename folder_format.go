package quasigrad

import (
	"encoding/json"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/internal/checkpoint"
	"github.com/quasigrad/quasigrad/internal/describe"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

// Version 1 of a training run's folder, which docs/runs.md describes. Later versions must read it.
const (
	runKind     = "train"
	modelFile   = "model.safetensors"
	stateFile   = "state.safetensors"
	metricsFile = "metrics.csv"

	// The tensors of the state.
	iterateTensor   = "iterate" // absent if it is the model itself
	curveTensor     = "curve"
	solverPrefix    = "solver."
	estimatorPrefix = "estimator."

	// thetaTensor is the one tensor of an objective that is no graph.
	thetaTensor = "theta"
)

// runDetails is a training run's part of run.json.
type runDetails struct {
	Labels  map[string]string `json:"labels,omitempty"`
	Options describe.Options  `json:"options"`
	// Parameters are the model's tensors, in the order of θ. An objective that is no graph has none.
	Parameters []string `json:"parameters,omitempty"`
	Length     int      `json:"length"` // as Progress.Steps

	Step        int                   `json:"step"`
	Loss        jsonNumber            `json:"loss"`
	Cost        jsonNumber            `json:"cost"`
	Seconds     float64               `json:"seconds"`
	StepSeconds float64               `json:"step_seconds"`
	Stop        string                `json:"stop"`
	Finished    bool                  `json:"finished"` // the solver ended the run, so more steps would not be taken
	Converged   bool                  `json:"converged"`
	Warnings    []string              `json:"warnings,omitempty"`
	Diagnostics map[string]jsonNumber `json:"diagnostics,omitempty"`

	// Probe is the model's loss at the iterate, on fixed noise and rows, and Machine what worked it out.
	Probe   jsonNumber      `json:"probe"`
	Machine string          `json:"machine"`
	Metrics checkpoint.Mark `json:"metrics"`
}

// jsonNumber is null in JSON if it is not finite, and then reads back as NaN.
type jsonNumber float64

func (n jsonNumber) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func (n *jsonNumber) UnmarshalJSON(text []byte) error {
	*n = jsonNumber(math.NaN())
	return json.Unmarshal(text, (*float64)(n))
}

func convertValues[To, From ~float64](named map[string]From) map[string]To {
	converted := make(map[string]To, len(named))
	for name, value := range named {
		converted[name] = To(value)
	}
	return converted
}

func duration(seconds float64) time.Duration { return time.Duration(seconds * float64(time.Second)) }

// Load returns the result in a run's folder, as of its last checkpoint. The run may still be going.
// Its Params are what [Predict], [Loss] and [WithStart] take. The error for a folder with no run wraps
// fs.ErrNotExist.
func Load(dir string) (*Result, error) {
	var details runDetails
	files, err := checkpoint.Read(dir, runKind, &details, modelFile)
	if err != nil {
		return nil, err
	}
	result, err := details.result(files[modelFile])
	if err != nil {
		return nil, unreadable(dir, modelFile, err)
	}
	return result, nil
}

func unreadable(dir, name string, cause error) error {
	return fmt.Errorf("%s is not as quasigrad writes it: %w; restore the folder from a copy", filepath.Join(dir, name), cause)
}

// result joins the details to the bytes of model.safetensors.
func (d *runDetails) result(model []byte) (*Result, error) {
	tensors, err := checkpoint.DecodeTensors(model)
	if err != nil {
		return nil, err
	}
	r := &Result{
		Loss: float64(d.Loss), Steps: d.Step, Converged: d.Converged, Stop: d.Stop, Cost: float64(d.Cost),
		Elapsed: duration(d.Seconds), StepTime: duration(d.StepSeconds),
		Warnings: d.Warnings, Diagnostics: convertValues[float64](d.Diagnostics), Labels: d.Labels,
	}
	names := []string{thetaTensor}
	if len(d.Parameters) > 0 {
		names, r.Params = d.Parameters, Params{}
	}
	if distinct := len(slices.Compact(slices.Sorted(slices.Values(names)))); distinct != len(names) || distinct != len(tensors) {
		return nil, fmt.Errorf("it has %d tensors for %d parameters", len(tensors), len(names))
	}
	var f32 []float32
	var f64 []float64
	for _, name := range names {
		t, ok := tensors[name]
		if !ok || t.Values.Len() == 0 {
			return nil, fmt.Errorf("it has no values for %q", name)
		}
		if f32, f64 = append(f32, t.Values.Float32s()...), append(f64, t.Values.Float64s()...); r.Params != nil {
			r.Params[name] = values.Tensor(t.Values, t.Shape)
		}
	}
	if r.Theta = vec.Of(f64); f32 != nil {
		r.Theta = vec.Of(f32)
	}
	if f32 != nil && f64 != nil {
		return nil, fmt.Errorf("it mixes %v and %v", tensor.Float32, tensor.Float64)
	}
	return r, nil
}
