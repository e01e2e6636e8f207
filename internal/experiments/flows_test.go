package experiments

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// requireHeld finds a claim by part of its text.
func requireHeld(t *testing.T, findings *Findings, part string, held bool) {
	t.Helper()
	for _, claim := range findings.Claims {
		if strings.Contains(claim.Claim, part) {
			assert.Equal(t, held, claim.Held, "%s: %s", claim.Claim, claim.Measured)
			return
		}
	}
	require.Fail(t, "no such claim", part)
}

func TestFlowsFindThatSobolPointsHelpMostAtTheStart(t *testing.T) {
	findings, err := runFlows(t.Context(), Settings{Smoke: true, Log: t.Logf})
	require.NoError(t, err)
	requireHeld(t, findings, "estimate the mean", true)
	requireHeld(t, findings, "once trained", false)
	assert.Len(t, findings.Pictures, 3)
}

func TestCouplingsFindThatPairsLowerTheDiscrepancy(t *testing.T) {
	findings, err := runCouplings(t.Context(), Settings{Smoke: true, Log: t.Logf})
	require.NoError(t, err)
	requireHeld(t, findings, "coupled lengths", true)
	assert.Len(t, findings.Tables, 5)
	assert.Len(t, findings.Pictures, 3)
}

func TestMeanIntervalIsStudents(t *testing.T) {
	mean, half := meanInterval([]float64{1, 2, 3})
	assert.Equal(t, 2.0, mean)
	assert.InDelta(t, 2.4841, half, 1e-4)
}

func TestEachRunStopsAtAnError(t *testing.T) {
	failure, runs := errors.New("no good"), 0
	assert.ErrorIs(t, eachRun(1, 5, func(int) error { runs++; return failure }), failure)
	assert.Equal(t, 1, runs)
}
