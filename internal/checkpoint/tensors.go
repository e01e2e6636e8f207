package checkpoint

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"unicode/utf8"
	"unsafe"

	"github.com/nlpodyssey/safetensors"
	"golang.org/x/sys/cpu"

	"github.com/quasigrad/quasigrad/vec"
)

// Tensor is numbers in row-major order. A scalar has an empty shape.
type Tensor struct {
	Shape  []int
	Values *vec.Vector
}

// Tensors is the content of a safetensors file. Equal tensors give equal bytes.
func Tensors(tensors map[string]Tensor) Content {
	return func(w io.Writer) error {
		views := make(map[string]view, len(tensors))
		for name, t := range tensors {
			if name == "__metadata__" || !utf8.ValidString(name) {
				return fmt.Errorf("safetensors cannot hold a tensor named %q; rename it", name)
			}
			views[name] = view{t}
		}
		return safetensors.SerializeToWriter(views, nil, w)
	}
}

// view is a safetensors.View. That package's own cannot hold a scalar.
type view struct{ tensor Tensor }

func (v view) DType() safetensors.DType {
	if v.tensor.Values.Float32s() != nil {
		return safetensors.F32
	}
	return safetensors.F64
}

func (v view) Shape() []uint64 {
	shape := make([]uint64, len(v.tensor.Shape))
	for i, n := range v.tensor.Shape {
		shape[i] = uint64(n)
	}
	return shape
}

func (v view) DataLen() uint64 { return uint64(v.tensor.Values.Len()) * v.DType().Size() }
func (v view) Data() []byte    { return LittleEndian(v.tensor.Values) }

// LittleEndian returns a vector's bytes, which may be its own memory.
func LittleEndian(v *vec.Vector) []byte {
	if f32 := v.Float32s(); f32 != nil {
		return littleEndian(f32)
	}
	return littleEndian(v.Float64s())
}

func littleEndian[T float32 | float64](values []T) []byte {
	if cpu.IsBigEndian {
		data, _ := binary.Append(nil, binary.LittleEndian, values) // floats always encode
		return data
	}
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
}

// DecodeTensors reads a safetensors file of float32 and float64 tensors.
func DecodeTensors(data []byte) (map[string]Tensor, error) {
	// The package checks the offsets' sum modulo 2⁶⁴, so a huge one could pass and then panic.
	_, metadata, err := safetensors.ReadMetadata(data)
	if err != nil {
		return nil, err
	}
	for name, info := range metadata.Tensors() {
		if info.DataOffsets[1] > uint64(len(data)) {
			return nil, fmt.Errorf("the tensor %q ends outside the file", name)
		}
	}
	file, err := safetensors.Deserialize(data)
	if err != nil {
		return nil, err
	}
	tensors := map[string]Tensor{}
	for _, named := range file.Tensors() {
		var t Tensor
		switch stored := named.TensorView; stored.DType() {
		case safetensors.F32:
			t.Values = decodeFloats[float32](stored.Data())
		case safetensors.F64:
			t.Values = decodeFloats[float64](stored.Data())
		default:
			return nil, fmt.Errorf("the tensor %q holds %v, not F32 or F64", named.Name, stored.DType())
		}
		for _, n := range named.TensorView.Shape() {
			if n > math.MaxInt {
				return nil, fmt.Errorf("the tensor %q has an axis of length %d", named.Name, n)
			}
			t.Shape = append(t.Shape, int(n))
		}
		tensors[named.Name] = t
	}
	return tensors, nil
}

func decodeFloats[T float32 | float64](data []byte) *vec.Vector {
	values := make([]T, len(data)/int(unsafe.Sizeof(T(0))))
	_, _ = binary.Decode(data, binary.LittleEndian, values) // data is long enough
	return vec.Of(values)
}
