package models

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestCartPoleObeysNewton(t *testing.T) {
	// The pole is a uniform rod, so its moment of inertia about the hinge is 4/3·m·l².
	energy := func(s cartState) float64 {
		const arm = poleMass * poleHalfLength
		return (cartMass+poleMass)*s.velocity*s.velocity/2 + arm*s.velocity*s.spin*s.cos +
			2.0/3*arm*poleHalfLength*s.spin*s.spin + arm*cartGravity*s.cos
	}
	const force, seconds = 1.5, 2
	start := cartState{sin: math.Sin(1), cos: math.Cos(1)}
	end := start
	for range seconds * 100_000 {
		end = end.advanced(force, 1e-5)
	}
	assert.InDelta(t, force*end.position, energy(end)-energy(start), 1e-3, "work is the gain in energy")
	assert.InDelta(t, force*seconds, (cartMass+poleMass)*end.velocity+poleMass*poleHalfLength*end.spin*end.cos, 1e-3, "impulse is the gain in momentum")
	assert.InDelta(t, 1, math.Hypot(end.sin, end.cos), 1e-9)
}

func TestCartPoleLearnsToSwingUpAndBalance(t *testing.T) {
	task, err := CartPole{}.Build()
	require.NoError(t, err)
	assert.Len(t, task.Start, 96)
	assert.Zero(t, task.Metrics(task.Start)["balanced"])
	metrics := task.Metrics(trainFuncTask(t, task, task.Solver, 0, 0))
	assert.Greater(t, metrics["reward"], 130.0)
	assert.GreaterOrEqual(t, metrics["balanced"], 0.9)
}

// BenchmarkCartPole trains with the defaults and another seed each time, and reports the worst result.
func BenchmarkCartPole(b *testing.B) {
	reward, balanced := math.Inf(1), 1.0
	for seed := uint64(0); b.Loop(); seed++ {
		task, err := CartPole{Seed: seed}.Build()
		require.NoError(b, err)
		metrics := task.Metrics(trainFuncTask(b, task, task.Solver, seed, 0))
		reward, balanced = min(reward, metrics["reward"]), min(balanced, metrics["balanced"])
	}
	b.ReportMetric(reward, "least-reward")
	b.ReportMetric(balanced, "least-balanced")
}
