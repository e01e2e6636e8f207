package experiments

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestQuasiNewtonFindsTheBetterRateAndTheFewerSteps(t *testing.T) {
	findings, err := runQuasiNewton(t.Context(), Settings{Smoke: true, Log: t.Logf})
	require.NoError(t, err)
	requireHeld(t, findings, "falls at a better rate", true)
	requireHeld(t, findings, "ends nearer the optimum", true)
	for i, row := range findings.Tables[1].Rows {
		switch i % (tunedAdam + 1) {
		case defaultSQN:
			assert.Regexp(t, `^\d\d?$`, row[3], row)
		case paperAdaGrad:
			assert.Equal(t, "over 1500", row[3], row)
		}
	}
	assert.Len(t, findings.Pictures, 2)
}
