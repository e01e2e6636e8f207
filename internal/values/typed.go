package values

import (
	"fmt"
	"reflect"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/vec"
)

// For returns v as a value of the node's type and shape. It shares v's elements where the types agree.
func For(n *gorgonia.Node, v *vec.Vector) (gorgonia.Value, error) {
	backing, err := converted(v, n.Dtype())
	switch {
	case err != nil:
		return nil, err
	case n.IsScalar():
		return scalarOf(backing.Index(0).Interface())
	case n.Dims() == 0:
		return tensor.New(tensor.FromScalar(backing.Index(0).Interface())), nil
	}
	return tensor.New(tensor.WithShape(n.Shape()...), tensor.WithBacking(backing.Interface())), nil
}

// converted returns v's elements as a slice of the type.
func converted(v *vec.Vector, dtype tensor.Dtype) (reflect.Value, error) {
	switch {
	case dtype == tensor.Float32 && v.Float32s() != nil:
		return reflect.ValueOf(v.Float32s()), nil
	case dtype == tensor.Float64 && v.Float64s() != nil:
		return reflect.ValueOf(v.Float64s()), nil
	}
	slice := reflect.MakeSlice(reflect.SliceOf(dtype.Type), v.Len(), v.Len())
	for i := range v.Len() {
		switch element, x := slice.Index(i), v.At(i); {
		case element.CanFloat():
			element.SetFloat(x)
		case element.CanInt():
			element.SetInt(int64(x))
		case element.CanUint():
			element.SetUint(uint64(x))
		case element.Kind() == reflect.Bool:
			element.SetBool(x != 0)
		default:
			return slice, fmt.Errorf("elements of type %v are not real numbers", dtype)
		}
	}
	return slice, nil
}

func scalarOf(element any) (gorgonia.Value, error) {
	switch x := element.(type) {
	case float32:
		return gorgonia.NewF32(x), nil
	case float64:
		return gorgonia.NewF64(x), nil
	case int:
		return gorgonia.NewI(x), nil
	case int32:
		return gorgonia.NewI32(x), nil
	case int64:
		return gorgonia.NewI64(x), nil
	case uint8:
		return gorgonia.NewU8(x), nil
	case bool:
		return gorgonia.NewB(x), nil
	}
	return nil, fmt.Errorf("a scalar cannot have type %T", element)
}
