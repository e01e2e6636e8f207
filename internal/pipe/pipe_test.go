package pipe

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/quasigrad/quasigrad"
	"github.com/quasigrad/quasigrad/estimators"
	"github.com/quasigrad/quasigrad/solvers"
	"github.com/quasigrad/quasigrad/vec"
)

// TestMain lets the test binary stand in for a user's program.
func TestMain(m *testing.M) {
	if len(os.Args) == 3 && os.Args[1] == "act" {
		act(os.Args[2])
		return
	}
	os.Exit(m.Run())
}

func acting(role string) string { return fmt.Sprintf(`"%s" act %s`, os.Args[0], role) }

// act answers with the distance to (1, …, 1), and misbehaves at its sixth point if the role says so.
func act(role string) {
	if command, ok := strings.CutPrefix(role, "parent:"); ok {
		_, _ = Start(context.Background(), Config{Command: command, Dim: 1, Workers: 1})
		time.Sleep(time.Minute)
	}
	input := bufio.NewScanner(os.Stdin)
	for count := 1; input.Scan(); count++ {
		var loss float64
		for field := range strings.SplitSeq(input.Text(), " ") {
			x, err := strconv.ParseFloat(field, 64)
			if err != nil {
				panic(err)
			}
			loss += math.Abs(x - 1)
		}
		switch {
		case role == "windows":
			fmt.Printf("\ufeff %g \r\n\r\n", loss)
		case role == "nan" && count%7 == 0:
			fmt.Println([]string{"nan", "-inf", "Infinity"}[count%3])
		case role == "noisy":
			fmt.Println(loss + math.Sin(float64(count*count))/10)
		case role == "costly":
			fmt.Println(costly([]float64{loss}))
		case role == "twice":
			fmt.Printf("%g\n%g\n", loss, loss)
		case count == 6 && misbehave(role):
		default:
			fmt.Println(loss)
		}
	}
	fmt.Fprint(os.Stderr, "saved")
}

func misbehave(role string) bool {
	switch role {
	case "crash":
		fmt.Fprintln(os.Stderr, strings.Repeat("traceback\n", 9999)+"out of fuel")
		os.Exit(3)
	case "quit":
		os.Exit(0)
	case "hang":
		time.Sleep(time.Minute)
	case "words":
		fmt.Println("loss: \x1b[1m4")
	case "flood":
		for {
			fmt.Print(strings.Repeat("x", 4096))
		}
	default:
		return false
	}
	return true
}

func start(t testing.TB, config Config) *Program {
	t.Helper()
	program, err := Start(t.Context(), config)
	require.NoError(t, err)
	t.Cleanup(program.Close)
	return program
}

func TestSearchThroughAProgramIsTheSameForAnyWorkerCount(t *testing.T) {
	var results []Progress
	for workers, role := range map[int]string{1: "plain", 3: "windows"} {
		var stderr bytes.Buffer
		program := start(t, Config{Command: acting(role), Dim: 3, Workers: workers, Stderr: &stderr})
		_, report, err := search(program, 0, DefaultSteps)
		require.NoError(t, err)
		assert.True(t, report.Converged)
		program.Close()
		assert.Equal(t, strings.Repeat("saved", workers), stderr.String(), "each copy runs once, and ends by itself")
		results = append(results, program.Progress())
	}
	assert.InDeltaSlice(t, []float64{1, 1, 1}, results[0].Best, 1e-4)
	assert.Equal(t, results[0], results[1])
}

func TestOccasionalNonFiniteLossesAreCounted(t *testing.T) {
	program := start(t, Config{Command: acting("nan"), Dim: 3, Workers: 1})
	_, _, err := search(program, 0, DefaultSteps)
	require.NoError(t, err)
	progress := program.Progress()
	assert.Equal(t, progress.Evaluations/7, progress.NonFinite)
	assert.InDelta(t, 0, progress.Loss, 1e-3)
}

func TestTheAnswerIsTheLastIterateOnlyForANoisyProgram(t *testing.T) {
	for _, role := range []string{"plain", "noisy"} {
		program := start(t, Config{Command: acting(role), Dim: 3, Workers: 1})
		estimator, solver := Adapt(DefaultES(3), solvers.Adam{Rate: DefaultRate})
		result, err := quasigrad.Minimize(t.Context(), program, make([]float64, 3), quasigrad.WithEstimator(estimator), quasigrad.WithSolver(solver))
		require.NoError(t, err)
		answer, err := program.Answer(result.Theta, result.Diagnostics)
		require.NoError(t, err)
		assert.InDeltaSlice(t, []float64{1, 1, 1}, answer.Best, 0.05)
		if role == "noisy" {
			assert.Equal(t, result.Theta.Float64s(), answer.Best)
			assert.Greater(t, answer.Loss, program.Progress().Loss)
		} else {
			assert.Equal(t, program.Progress(), answer)
		}
	}
}

func TestFailuresKeepTheBestPoint(t *testing.T) {
	for role, want := range map[string][]string{
		"crash": {"exit status 3", `out of fuel"`},
		"quit":  {"must keep reading"},
		"hang":  {"timeout of 1s", "flush"},
		"words": {"not a number", `"loss: \x1b[1m4"`},
		"flood": {"not a number", "xxx"},
	} {
		t.Run(role, func(t *testing.T) {
			t.Parallel()
			config := Config{Command: acting(role), Dim: 2, Workers: 1}
			if role == "hang" {
				config.Timeout = time.Second
			}
			program := start(t, config)
			_, _, err := search(program, 0, DefaultSteps)
			for _, part := range append(want, "its last output") {
				require.ErrorContains(t, err, part)
			}
			assert.Less(t, len(err.Error()), 800)
			assert.Equal(t, 1, strings.Count(err.Error(), "\n"))
			progress := program.Progress()
			assert.Equal(t, 5, progress.Evaluations)
			assert.Less(t, progress.Loss, 2.0)
			assert.Equal(t, math.Abs(progress.Best[0]-1)+math.Abs(progress.Best[1]-1), progress.Loss)
		})
	}
}

func TestFailuresFromTheStart(t *testing.T) {
	for command, want := range map[string]string{
		"no-such-program-anywhere": "no-such-program-anywhere",
		acting("twice"):            "more than one line",
	} {
		_, _, err := search(start(t, Config{Command: command, Dim: 2, Workers: 2}), 0, DefaultSteps)
		assert.ErrorContains(t, err, want)
	}
}

func TestCancellingInterruptsAnEvaluation(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	program, err := Start(ctx, Config{Command: acting("hang"), Dim: 1, Workers: 2})
	require.NoError(t, err)
	defer program.Close()
	_, _, err = search(program, 0, DefaultSteps)
	assert.ErrorIs(t, err, context.DeadlineExceeded)
}

func TestBadSettingsAreRefused(t *testing.T) {
	for want, config := range map[string]Config{
		"command is empty": {Command: " ", Dim: 1},
		"dimension is 0":   {Command: "x"},
		"from 1 to 1024":   {Command: "x", Dim: 1, Workers: 1e6},
		"timeout is -1s":   {Command: "x", Dim: 1, Timeout: -time.Second},
	} {
		_, err := Start(t.Context(), config)
		assert.ErrorContains(t, err, want)
	}
	_, err := start(t, Config{Command: acting("plain"), Dim: 2}).Evaluate(estimators.Query{Theta: vec.Of([]float64{1})})
	assert.ErrorContains(t, err, "1 start values for dimension 2")
}

func TestParseLoss(t *testing.T) {
	for text, want := range map[string]string{
		"-1.5E-3": "-0.0015", "+.5": "0.5", "-nan": "NaN", "-nan(ind)": "NaN", "NaN": "NaN", "1e999": "+Inf", "-Infinity": "-Inf",
	} {
		loss, ok := parseLoss(text)
		assert.True(t, ok, text)
		assert.Equal(t, want, fmt.Sprint(loss))
	}
	for _, text := range []string{"1,5", "1 2", "nanometre", "[1]", "None"} {
		_, ok := parseLoss(text)
		assert.False(t, ok, text)
	}
}
