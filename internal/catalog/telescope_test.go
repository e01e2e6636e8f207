package catalog

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/samplers"
)

func savedAs(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// trainLevelled returns a short run's outcome, metrics and warnings.
func trainLevelled(t *testing.T, model string, choices Choices, arguments ...string) (o Outcome, metrics map[string]float64, warnings string, err error) {
	entry, err := Find(model)
	require.NoError(t, err)
	var output bytes.Buffer
	flags := pflag.NewFlagSet(model, pflag.ContinueOnError)
	flags.SetOutput(&output)
	prepare := entry.Define(flags)
	require.NoError(t, flags.Parse(arguments))
	choices.Steps = 10
	task, err := prepare(t.Context(), choices)
	if err == nil {
		o, err = task.Train(t.Context(), choices)
	}
	if err == nil {
		metrics, err = task.Metrics(t.Context(), o)
	}
	return o, metrics, output.String(), err
}

func TestLevelFlagsDecideTheCost(t *testing.T) {
	text := savedAs(t, strings.Repeat("light ", 100))
	for want, arguments := range map[float64][]string{
		90: {}, 30: {"--truncate=3"},
		50: {"--q=0,0,1", "--truncate=5", "--stratified"},
	} {
		choices := Choices{Data: text}
		if want == 50 {
			choices.Telescope = "roulette"
		}
		o, metrics, _, err := trainLevelled(t, "lstm", choices, append(arguments, "--units=4", "--horizon=9")...)
		require.NoError(t, err)
		require.Equal(t, want, o.Cost)
		require.InDelta(t, 7.5, metrics["valid_bpc"], 1, "near the 8 bits of a guess")
	}
	for text, want := range map[string]estimators.LevelDistribution{
		"geometric": estimators.Geometric{}, "polynomial:2": estimators.Polynomial{Power: 2}, "3, 1": estimators.Probabilities{3, 1},
	} {
		got, err := parseQ(text)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestLSTMGeneratesTextFromItsPromptAndSeed(t *testing.T) {
	choices := Choices{Data: savedAs(t, strings.Repeat("light ", 100)), Steps: 100, Rate: 0.05}
	task, err := Load(t.Context(), "lstm", choices, "--units=8", "--horizon=9")
	require.NoError(t, err)
	o, err := task.Train(t.Context(), choices)
	require.NoError(t, err)
	generate := func(seed uint64, temperature float64) string {
		drawn, err := task.Generate(t.Context(), o, Request{Count: 9, Sampler: samplers.MC{}, Seed: seed, Prompt: "lig", Temperature: temperature})
		require.NoError(t, err)
		return drawn.Text
	}
	require.Equal(t, "light light ", generate(0, 1e-300))
	require.Equal(t, generate(1, 9), generate(1, 9))
	require.NotEqual(t, generate(1, 9), generate(2, 9))
}

const cycleTable = "year,hare,lynx\n0,30,4\n1,47,5\n2,68,9\n3,77,25\n4,45,48\n5,20,42\n6,13,27\n7,13,16\n8,16,9\n9,24,6\n"

func TestLotkaVolterraReadsTablesInAnyOrder(t *testing.T) {
	_, want, warnings, err := trainLevelled(t, "lotka-volterra", Choices{Data: savedAs(t, cycleTable)})
	require.NoError(t, err)
	require.Empty(t, warnings)
	var swapped string
	for line := range strings.FieldsSeq(cycleTable) {
		cells := strings.Split(line, ",")
		swapped += strings.Join([]string{"site", cells[1], cells[2], cells[0]}, ";") + "\r\n"
	}
	_, got, warnings, err := trainLevelled(t, "lotka-volterra", Choices{Data: savedAs(t, swapped)})
	require.NoError(t, err)
	require.Equal(t, want, got)
	require.Contains(t, warnings, `"hare" was taken as the prey`)
	require.Contains(t, warnings, `"year" was taken as the time`)
}

func TestLevelledModelsRefuseMistakes(t *testing.T) {
	table, single := Choices{Data: savedAs(t, cycleTable)}, Choices{Telescope: "single-sample"}
	for want, c := range map[string]struct {
		choices  Choices
		argument string
	}{
		"one of 3 5 9 17 33 65 129 257 513": {Choices{}, "--truncate=10"},
		"add --telescope":                   {Choices{}, "--stratified"},
		"uses no gradient":                  {Choices{Solver: "anis"}, "--truncate=9"},
		"geometric[:RATIO]":                 {single, "--q=geometric:0"},
		"a weight for each level":           {single, "--q=uniform"},
		"gives level 2 no probability":      {single, "--q=1,1"},
		"name it with --data":               {Choices{}, "--noise=1"},
		"needed, not 2":                     {table, "--columns=year,hare"},
		"which species is which":            {table, "--columns=year,lynx,hare"},
		"no column":                         {table, "--columns=year,hare,wolf"},
		"line 4 has no time":                {Choices{Data: savedAs(t, strings.Replace(cycleTable, "\n2,", "\n,", 1))}, "--noise=1"},
	} {
		_, _, _, err := trainLevelled(t, "lotka-volterra", c.choices, c.argument)
		require.ErrorContains(t, err, want)
	}
	_, _, _, err := trainLevelled(t, "learning-rate", Choices{Batch: 5})
	require.ErrorContains(t, err, "--inner-batch")
}
