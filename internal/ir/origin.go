package ir

import (
	"errors"
	"fmt"
	"path"
	"runtime"
	"slices"
	"strings"
)

// Origin says which call in a model a node stands for.
type Origin struct {
	Name    string
	callers []uintptr
}

// Here returns the origin of a call that is being made now.
func Here(name string) *Origin {
	var callers [24]uintptr
	return &Origin{Name: name, callers: callers[:runtime.Callers(2, callers[:])]}
}

// Derivative returns the origin of the nodes that differentiate this one.
func (o *Origin) Derivative() *Origin {
	if o == nil {
		return nil
	}
	return &Origin{Name: "the derivative of " + o.Name, callers: o.callers}
}

// root is the module's folder, as the frames of a stack spell it.
var root = func() string {
	_, file, _, _ := runtime.Caller(0)
	return strings.TrimSuffix(file, "internal/ir/origin.go")
}()

// The lines of these folders and packages are of no use to the author of a model. Ours go by file,
// since a closure that is inlined takes the name of its caller's package.
var (
	folders  = []string{"graph/", "layers/", "distributions/", "flows/", "bayes/", "internal/"}
	packages = []string{"gorgonia.org/", "runtime.", "slices.", "maps.", "iter."}
)

// String gives the name, with the innermost file and line outside this library.
func (o *Origin) String() string {
	if o == nil {
		return "an operation"
	}
	frames := runtime.CallersFrames(o.callers)
	for more := len(o.callers) > 0; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if !inLibrary(frame) {
			return fmt.Sprintf("%s at %s:%d", o.Name, path.Base(frame.File), frame.Line)
		}
	}
	return o.Name
}

func inLibrary(frame runtime.Frame) bool {
	ours := slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(frame.File, root+folder) })
	theirs := slices.ContainsFunc(packages, func(prefix string) bool { return strings.HasPrefix(frame.Function, prefix) })
	return (ours || theirs) && !strings.HasSuffix(frame.File, "_test.go")
}

// failure unwinds a constructor or a pass to the nearest Catch.
type failure struct{ err error }

// Fail abandons what is being built, and makes the nearest [Catch] return the error.
func Fail(err error) { panic(failure{err}) }

// Failf is [Fail] with a formatted error.
func Failf(format string, args ...any) { Fail(fmt.Errorf(format, args...)) }

// Catch runs build and returns the error that it failed with. Any other panic, such as one in a
// user's model function or in Gorgonia, becomes an error that says where it happened.
func Catch(build func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case failure:
			err = cause.err
		default:
			message, _, _ := strings.Cut(fmt.Sprint(cause), "\n")
			err = errors.New(Here("panic").String() + ": " + message)
		}
	}()
	build()
	return nil
}
