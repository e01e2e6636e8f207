package models

import "math"

// The cart and pole of Barto, Sutton and Anderson (1983), without friction, in SI units.
const (
	cartMass       = 1.0
	poleMass       = 0.1
	poleHalfLength = 0.5
	cartGravity    = 9.8
	cartMaxForce   = 10.0

	cartStateSize = 4
	unitWeights   = 6 // of a hidden unit: five inputs and the output
)

// cartState holds the pole's angle from upright as its sine and cosine.
type cartState struct {
	position, velocity, sin, cos, spin float64
}

// advanced returns the state after one semi-implicit Euler step.
func (s cartState) advanced(force, seconds float64) cartState {
	const perMass = 1 / (cartMass + poleMass)
	push := (force + poleMass*poleHalfLength*s.spin*s.spin*s.sin) * perMass
	angular := (cartGravity*s.sin - s.cos*push) / (poleHalfLength * (4.0/3 - poleMass*perMass*s.cos*s.cos))
	s.velocity += seconds * (push - poleMass*poleHalfLength*perMass*angular*s.cos)
	s.spin += seconds * angular
	s.position += seconds * s.velocity
	// The Cayley transform turns by 2·atan(t) and stays on the unit circle, for far less than math.Sincos.
	t := seconds / 2 * s.spin
	scale := 1 / (1 + t*t)
	sin, cos := 2*t*scale, (1-t*t)*scale
	s.sin, s.cos = s.sin*cos+s.cos*sin, s.cos*cos-s.sin*sin
	return s
}

// force runs the policy: a layer of softsign units, and a clipped linear output. Every input changes
// sign in a mirror, so the policy has the task's symmetry.
func (s cartState) force(policy []float64) float64 {
	var output float64
	velocity, tilt, spin := s.velocity/2, 2*s.sin, s.spin/2 // to about unit scale
	swing := spin * s.cos
	for ; len(policy) >= unitWeights; policy = policy[unitWeights:] {
		input := policy[0]*s.position + policy[1]*velocity + policy[2]*tilt + policy[3]*spin + policy[4]*swing
		output += policy[5] * input / (1 + math.Abs(input))
	}
	return cartMaxForce * max(-1, min(1, output))
}

// reward is 1 with the pole upright and still at the origin. Without the last factor, whirling the
// pole round is a local optimum.
func (s cartState) reward() float64 {
	height := (1 + s.cos) / 2
	centred := 0.7 + 0.3/(1+s.position*s.position/4)
	return height * height * centred / (1 + 0.3*s.spin*s.spin)
}

// balanced uses the limits of the classic balancing task: 12° and 2.4 m.
func (s cartState) balanced() bool {
	const cos12Degrees = 0.9781476
	return s.cos > cos12Degrees && math.Abs(s.position) < 2.4
}

// cartEpisode plays a policy from a hanging pole, disturbed by four normal numbers. It returns the
// total reward, and for how many steps at the end the pole was balanced.
func cartEpisode(policy, normal []float64) (reward float64, balanced int) {
	const steps, seconds, disturbance = 200, 0.04, 0.1
	s := cartState{position: disturbance * normal[0], velocity: disturbance * normal[1], spin: disturbance * normal[2]}
	s.sin, s.cos = math.Sincos(math.Pi + disturbance*normal[3])
	for range steps {
		s = s.advanced(s.force(policy), seconds)
		reward += s.reward()
		balanced++
		if !s.balanced() {
			balanced = 0
		}
	}
	return reward, balanced
}
