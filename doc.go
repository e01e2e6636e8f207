// Package quasigrad minimises F(θ) = E[f(noise, data; θ)], where f is written once as a Gorgonia graph.
//
// Where the noise comes from (package samplers), how the gradient is estimated (package estimators),
// how a step is taken (package solvers) and where it all runs are options of [Fit], and none of them
// changes the model (package graph).
//
// [Minimize] does the same for a Go function. [Loss] and [Predict] evaluate a trained model. For a
// loop of your own, [Start] takes single steps and [Compile] gives losses and gradients.
//
// [WithFolder] keeps a run on disk, [WithResume] carries it on, and [Load] reads it back.
//
// All randomness is a pure function of the seed, and results do not depend on the number of threads.
package quasigrad
