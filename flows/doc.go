// Package flows holds variational families: Gaussians, and normalizing flows.
//
// A [Flow] is a bijection with a cheap log-determinant, and a [Chain] of them is one too. A
// [Distribution] pushes standard normal noise through a flow with free parameters. It fits any log
// density, and if the flow is [Invertible] it also fits data by maximum likelihood. A [Scope] with a
// context amortises the same flows, as a VAE's posterior needs.
//
// The noise comes from the run's sampler, so with Sobol' points any of these is a quasi-Monte Carlo
// flow (Wenzel, Buchholz and Mandt, 2018).
package flows
