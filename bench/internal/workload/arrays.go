package workload

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"

	"github.com/nlpodyssey/safetensors"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/internal/values"
	"github.com/quasigrad/quasigrad/vec"
)

type array struct {
	shape  []int
	values []float64
}

func vector(values []float64) array { return array{[]int{len(values)}, values} }

// arrays is what goes to and comes from other systems, by name.
type arrays map[string]array

// add puts in parameters under a prefix. The planar layers' are stacked, as array libraries want them.
func (a arrays) add(prefix string, params quasigrad.Params) error {
	const layer = "flow.1."
	for name, t := range params {
		elements, err := values.Elements[float64](t)
		if err != nil {
			return err
		}
		if !strings.HasPrefix(name, layer) {
			a[prefix+name] = array{t.Shape(), elements}
			continue
		}
		var index int
		if _, err := fmt.Sscanf(name, layer+"%d.%s", &index, &name); err != nil {
			return err
		}
		stack, width := a[prefix+name].values, len(elements)
		stack = append(stack, make([]float64, max((index+1)*width-len(stack), 0))...)
		copy(stack[index*width:], elements)
		a[prefix+name] = array{[]int{len(stack) / width, width}, stack}
	}
	return nil
}

// WriteInputs saves what another system needs: the start values, the constants, the data and its order.
func (p *Problem) WriteInputs(path string) error {
	views := views{}
	if p.model == nil {
		return nil
	}
	objective, err := quasigrad.Compile(p.model, p.options()...)
	if err != nil {
		return err
	}
	made := arrays{}
	if err := made.add("param/", objective.Params(objective.Start())); err != nil {
		return err
	}
	switch p.Task {
	case HVP:
		err = made.add("direction/", objective.Params(direction(objective.Start())))
	case Solve:
		var judge *referee
		if judge, err = p.referee(); err == nil {
			made["goal"] = vector([]float64{judge.goal})
		}
	}
	for _, part := range []arrays{made, p.given} {
		if err == nil {
			err = views.addAll(part, p.dtype == tensor.Float32)
		}
	}
	if err == nil && p.data != nil {
		err = views.addData(p)
	}
	if err != nil {
		return err
	}
	return views.write(path)
}

// views is a safetensors file in the making.
type views map[string]safetensors.TensorView

func (v views) add(name string, dtype safetensors.DType, shape []int, elements any) error {
	data, err := binary.Append(nil, binary.LittleEndian, elements)
	if err != nil {
		return err
	}
	var lengths []uint64
	for _, length := range shape {
		lengths = append(lengths, uint64(length))
	}
	v[name], err = safetensors.NewTensorView(dtype, lengths, data)
	return err
}

func (v views) addAll(all arrays, single bool) error {
	for name, a := range all {
		dtype, elements := safetensors.F64, any(a.values)
		if single {
			narrow := vec.Of(make([]float32, len(a.values)))
			narrow.Copy(vec.Of(a.values))
			dtype, elements = safetensors.F32, narrow.Float32s()
		}
		if err := v.add(name, dtype, a.shape, elements); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (v views) addData(p *Problem) error {
	var order []int32
	for _, row := range p.order() {
		order = append(order, int32(row))
	}
	if err := v.add("order", safetensors.I32, []int{p.Rows}, order); err != nil {
		return err
	}
	return v.add("table", safetensors.U8, []int{p.Rows, len(p.table) / p.Rows}, p.table)
}

func (v views) write(path string) error {
	data, err := safetensors.Serialize(v, nil)
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

// readReport returns a worker's arrays, each as one vector.
func readReport(path string) (map[string][]float64, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	file, err := safetensors.Deserialize(data)
	if err != nil {
		return nil, err
	}
	report := map[string][]float64{}
	for _, named := range file.Tensors() {
		view := named.TensorView
		elements := make([]float64, view.DataLen()/view.DType().Size())
		switch view.DType() {
		case safetensors.F64:
			_, err = binary.Decode(view.Data(), binary.LittleEndian, elements)
		case safetensors.F32:
			narrow := make([]float32, len(elements))
			_, err = binary.Decode(view.Data(), binary.LittleEndian, narrow)
			vec.Of(elements).Copy(vec.Of(narrow))
		default:
			err = fmt.Errorf("%s holds %v, and no floating-point numbers", named.Name, view.DType())
		}
		if err != nil {
			return nil, err
		}
		report[named.Name] = elements
	}
	return report, nil
}
