package solvers_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/samplers"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/solvers/solvertest"
)

func TestImportanceSamplingConforms(t *testing.T) {
	for name, solver := range map[string]solvers.Solver{
		"ais":   solvers.AIS{},
		"anis":  solvers.ANIS{},
		"sobol": solvers.AIS{Sampler: samplers.Sobol{}, Particles: 32, Multinomial: true},
	} {
		t.Run(name, func(t *testing.T) { require.NoError(t, solvertest.Check(solver)) })
	}
}
