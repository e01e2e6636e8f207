// Package describe turns settings into named text, so that two runs' options can be compared.
package describe

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// Options are settings by name. One that is at its default is absent.
type Options map[string]string

// Add describes a value, and each exported field of it that is not zero, as name.Field. So a field
// that a later version adds leaves the description as it was. Of a function, only its presence shows.
func (o Options) Add(name string, value any) {
	o.add(name, reflect.ValueOf(value), 0)
}

// maxDepth ends a cycle of pointers, and maxText is the length past which text is cut and hashed.
const maxDepth, maxText = 8, 200

func (o Options) add(name string, v reflect.Value, depth int) {
	if depth > maxDepth {
		return
	}
	switch v.Kind() {
	case reflect.Invalid:
	case reflect.Interface, reflect.Pointer:
		o.add(name, v.Elem(), depth+1)
	case reflect.Struct:
		o[name] = v.Type().String()
		for i := range v.NumField() {
			if field := v.Type().Field(i); field.IsExported() && !v.Field(i).IsZero() {
				o.add(name+"."+field.Name, v.Field(i), depth+1)
			}
		}
	case reflect.Func, reflect.Chan, reflect.UnsafePointer:
		o[name] = v.Type().String()
	case reflect.Slice, reflect.Array, reflect.Map:
		if kind := v.Type().Elem().Kind(); kind <= reflect.Complex128 || kind == reflect.String {
			o.set(name, fmt.Sprint(v))
			return
		}
		for key, element := range v.Seq2() {
			o.add(fmt.Sprintf("%s[%v]", name, key), element, depth+1)
		}
	default:
		o.set(name, fmt.Sprint(v))
	}
}

func (o Options) set(name, text string) {
	if len(text) > maxText {
		text = fmt.Sprintf("%.40s… (%.8x)", text, sha256.Sum256([]byte(text)))
	}
	o[name] = strings.ToValidUTF8(text, "\ufffd") // as JSON would
}

// Differences names the first few ways in which o differs from saved, or returns "".
func (o Options) Differences(saved Options) string {
	return o.Contrast(saved, "%s was %s and is now %s")
}

// Contrast is Differences in a format that takes the name, the saved value and o's.
func (o Options) Contrast(saved Options, format string) string {
	const most = 3
	all := Options{}
	maps.Copy(all, saved)
	maps.Copy(all, o)
	var named, differing []string
	for _, name := range slices.Sorted(maps.Keys(all)) {
		// The fields of two different plugins differ as a matter of course.
		within := func(parent string) bool { return strings.HasPrefix(name, parent+".") }
		if o[name] == saved[name] || slices.ContainsFunc(differing, within) {
			continue
		}
		if len(named) == most {
			return strings.Join(named, "; ") + "; and more"
		}
		differing = append(differing, name)
		named = append(named, fmt.Sprintf(format, name, cmp.Or(saved[name], "not set"), cmp.Or(o[name], "not set")))
	}
	return strings.Join(named, "; ")
}
