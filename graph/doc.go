// Package graph is the language that models are written in: Gorgonia nodes, with operations that
// broadcast as NumPy's do, need no error check, and can be differentiated any number of times.
//
// A model is a function of a [Builder], which hands it parameters, data and noise:
//
//	func line(b *graph.Builder) *gorgonia.Node {
//		slope := b.Param("slope", nil)
//		return graph.Mean(graph.Square(graph.Sub(graph.Mul(slope, b.Data("x")), b.Data("y"))))
//	}
//
// It is written for one sample of the noise. The compiler repeats the part that depends on the noise
// for each sample, and runs the rest once.
//
// These operations and Gorgonia's own mix freely. An operation that cannot be built, say for a shape
// mistake, returns a node that carries the error, which comes out of [Compile] or quasigrad.Fit with
// the file and line of the call. A negative axis counts from the end.
package graph
