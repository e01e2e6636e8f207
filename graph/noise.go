package graph

import (
	"slices"

	"gorgonia.org/gorgonia"

	"github.com/quasigrad/quasigrad/internal/ir"
	"github.com/quasigrad/quasigrad/internal/model"
)

// Normal returns standard normal noise, which the estimator fills afresh for every sample. Each
// call needs its own name.
//
// If the first axis is as long as the minibatch, each item's samples are a point set of their own.
func (b *Builder) Normal(name string, shape []int) *gorgonia.Node {
	return b.noise(model.Noise{Name: name, Shape: slices.Clone(shape), Normal: true})
}

// Uniform is [Builder.Normal] for noise that is uniform on (0, 1).
func (b *Builder) Uniform(name string, shape []int) *gorgonia.Node {
	return b.noise(model.Noise{Name: name, Shape: slices.Clone(shape)})
}

// NormalSamples is [Builder.Normal] with all of the estimator's samples at once, along a new first
// axis. It is for a loss that is no mean over the samples, such as the importance-weighted bound.
func (b *Builder) NormalSamples(name string, shape []int) *gorgonia.Node {
	return b.noise(model.Noise{Name: name, Shape: slices.Clone(shape), Normal: true, Stacked: true})
}

func (b *Builder) noise(noise model.Noise) *gorgonia.Node {
	m := b.model()
	if slices.ContainsFunc(m.Noise, func(known model.Noise) bool { return known.Name == noise.Name }) {
		b.Failf("the noise %q is declared twice; use the first node again, or another name", noise.Name)
	}
	shape := ir.Shape(noise.Shape)
	if noise.Stacked {
		shape = shape.Insert(0, m.Samples)
	}
	noise.Node = b.input(noise.Name, shape)
	m.Noise = append(m.Noise, noise)
	return noise.Node
}

// Draw marks x as a reparameterised draw with the given log density, and returns the node to use in
// its place. The pathwise estimator differentiates through x. The score estimator holds it fixed and
// differentiates the log density, summed over its elements.
func (b *Builder) Draw(x *gorgonia.Node, logDensity func(x *gorgonia.Node) *gorgonia.Node) *gorgonia.Node {
	m := b.model()
	m.Draws++
	if !m.Score {
		return x
	}
	x = StopGradient(x)
	if term := Sum(logDensity(x)); m.LogDensity == nil {
		m.LogDensity = term
	} else {
		m.LogDensity = Add(m.LogDensity, term)
	}
	return x
}

// DrawDiscrete is [Builder.Draw] for a draw that is not a smooth function of the parameters. The
// pathwise estimator refuses a model that has one.
func (b *Builder) DrawDiscrete(x *gorgonia.Node, logDensity func(x *gorgonia.Node) *gorgonia.Node) *gorgonia.Node {
	b.model().Discrete = true
	return b.Draw(x, logDensity)
}
