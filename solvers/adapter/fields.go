package adapter

import (
	"fmt"
	"reflect"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/quasigrad/quasigrad/vec"
)

// fields is the state of a solver, found by reflection: Gorgonia exports none of it.
type fields struct {
	state   vec.State
	numbers map[string]reflect.Value // the entries that are copies, with their originals
	seen    map[any]bool
}

func (r *run) fields() fields {
	f := fields{vec.State{}, map[string]reflect.Value{}, map[any]bool{}}
	f.walk("steps", reflect.ValueOf(&r.steps))
	f.walk("solver", reflect.ValueOf(r.solver))
	return f
}

func (f fields) load(saved vec.State) error {
	if err := f.state.Load(saved); err != nil {
		return err
	}
	for name, original := range f.numbers {
		original.Set(reflect.ValueOf(f.state[name].At(0)).Convert(original.Type()))
	}
	return nil
}

func (f fields) walk(name string, v reflect.Value) {
	if !v.IsValid() {
		return
	}
	switch x := v.Interface().(type) {
	case *gorgonia.Node, *gorgonia.ExprGraph:
		return
	case *tensor.Dense:
		if x != nil {
			f.walk(name, reflect.ValueOf(x.Data()))
		}
		return
	case []float32:
		f.state[name] = vec.Of(x)
		return
	case []float64:
		f.state[name] = vec.Of(x)
		return
	}
	switch v.Kind() {
	case reflect.Pointer:
		if !f.seen[v.Interface()] {
			f.seen[v.Interface()] = true
			f.walk(name, v.Elem())
		}
	case reflect.Interface:
		f.walk(name, v.Elem())
	case reflect.Struct:
		for i := 0; i < v.NumField() && v.CanAddr(); i++ {
			field := v.Field(i)
			f.walk(name+"."+v.Type().Field(i).Name, reflect.NewAt(field.Type(), field.Addr().UnsafePointer()).Elem())
		}
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			f.walk(fmt.Sprint(name, ".", i), v.Index(i))
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			label := key.Interface()
			if node, ok := label.(gorgonia.Namer); ok {
				label = node.Name()
			}
			f.walk(fmt.Sprint(name, ".", label), value)
		}
	default:
		if v.CanSet() && (v.CanFloat() || v.CanInt() || v.CanUint()) {
			f.state[name], f.numbers[name] = vec.Of([]float64{v.Convert(reflect.TypeFor[float64]()).Float()}), v
		}
	}
}
