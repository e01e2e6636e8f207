package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// execute runs the command in this process.
func execute(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	var out, errOut bytes.Buffer
	status = run(t.Context(), args, strings.NewReader(""), &out, &errOut)
	return status, out.String(), errOut.String()
}

// executeJSON runs a command that must succeed, and returns its one JSON object.
func executeJSON(t *testing.T, args ...string) (object map[string]any) {
	t.Helper()
	status, stdout, stderr := execute(t, append(args, "--json")...)
	require.Zero(t, status, stderr)
	require.NoError(t, json.Unmarshal([]byte(stdout), &object), stdout)
	return object
}

// barImages writes an image set of 4 × 4 images, each with one white row, and returns its folder.
func barImages(t *testing.T) string {
	dir := t.TempDir()
	for name, count := range map[string]uint32{"train": 200, "t10k": 40} {
		images, _ := binary.Append(nil, binary.BigEndian, []uint32{0x803, count, 4, 4})
		labels, _ := binary.Append(nil, binary.BigEndian, []uint32{0x801, count})
		for i := range count {
			labels = append(labels, byte(i%4))
			for pixel := range uint32(16) {
				images = append(images, map[bool]byte{true: 255}[pixel/4 == i%4])
			}
		}
		require.NoError(t, os.WriteFile(filepath.Join(dir, name+"-images-idx3-ubyte"), images, 0o600))
		require.NoError(t, os.WriteFile(filepath.Join(dir, name+"-labels-idx1-ubyte"), labels, 0o600))
	}
	return dir
}

func TestTrainVAELearnsAndDraws(t *testing.T) {
	data := barImages(t)
	t.Chdir(t.TempDir())
	r := executeJSON(t, "train", "vae", "--data", data, "--encoder", "16", "--decoder", "16", "--latent", "2", "--rate", "0.02", "--epochs", "600")
	for _, key := range []string{"model", "steps", "seconds", "step_ms", "loss", "converged", "stop", "cost", "metrics", "out"} {
		require.Contains(t, r, key)
	}
	require.Equal(t, 1200.0, r["steps"])
	// Four equally likely images have −ln 4 at best, and independent pixels −9.
	elbo := r["metrics"].(map[string]any)["test_elbo"].(float64)
	require.True(t, elbo > -3.5 && elbo < -1.3, elbo)
	drawn, err := os.ReadFile(r["pictures"].([]any)[0].(string))
	require.NoError(t, err)
	_, err = png.Decode(bytes.NewReader(drawn))
	require.NoError(t, err)
}

func TestVarianceFallsWithSamplesAndWithSobol(t *testing.T) {
	rows := executeJSON(t, "variance", "vae", "--data", barImages(t), "--encoder", "8", "--decoder", "8", "--latent", "2", "--batch", "4", "--repeats", "400")["rows"].([]any)
	at := func(i int) float64 { return rows[i].(map[string]any)["variance"].(float64) }
	require.InEpsilon(t, 4, at(0)/at(1), 0.25)
	require.Less(t, at(3), at(1)/3)
}

func TestPoints(t *testing.T) {
	status, stdout, stderr := execute(t, "points", "-n", "3", "-d", "2", "--no-scramble")
	require.Equal(t, []any{0, "0,0\n0.5,0.5\n0.75,0.25\n"}, []any{status, stdout})
	require.Contains(t, stderr, "power of two")
}

func TestMinimizeFindsAKinkAndKeepsTheBestPointOfACrash(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the objective is a POSIX shell line")
	}
	t.Setenv("QUASIGRAD_TEST_OBJECTIVE", "1")
	r := executeJSON(t, "minimize", "--dim", "2", "--exec", "'"+os.Args[0]+"'")
	require.InDeltaSlice(t, []any{1.0, -2.0}, r["best"], 1e-3)

	status, stdout, stderr := execute(t, "minimize", "--dim", "1", "--workers", "1", "--exec", "read x; echo 7; read x; echo oops")
	require.Equal(t, statusFailed, status)
	require.Contains(t, stdout, "loss 7 ")
	require.Contains(t, stderr, "oops")
}

// TestMain doubles as the program that minimize runs.
func TestMain(m *testing.M) {
	if os.Getenv("QUASIGRAD_TEST_OBJECTIVE") == "" {
		os.Exit(m.Run())
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var x, y float64
		_, _ = fmt.Sscan(lines.Text(), &x, &y)
		fmt.Println(math.Abs(x-1) + math.Abs(y+2))
	}
}

func TestBadInputExitsWithTwoAndNamesTheCause(t *testing.T) {
	for command, want := range map[string]string{
		"":                                         "name a command",
		"trian":                                    `no command is named "trian": use one of`,
		"train vea --steps 3":                      `no model is named "vea": use one of cartpole`,
		"train lad --solver adma":                  "use one of sgd, adagrad, adam",
		"train lad --sampler sobel":                "use one of mc, sobol",
		"train lad --steps 0":                      "at least 1",
		"train lad --steps 1 --epochs 1":           "give one",
		"train lad --rate 0.1":                     "has no learning rate",
		"train lad --estimator es":                 "uses no gradient",
		"train lad --backend tape":                 "not a graph",
		"train lad --latent 2":                     "unknown flag: --latent",
		"train cartpole --estimator pathwise":      "has no gradient",
		"train vae --data nowhere":                 "nowhere",
		"points -n 3 --sampler antithetic":         "even",
		"points -d 0":                              "at least 1",
		"points --sampler mc --no-scramble":        "no unscrambled form",
		"minimize --dim 2":                         "--exec",
		"minimize --exec true --dim 2 --start 1,x": "no number",
	} {
		status, stdout, stderr := execute(t, strings.Fields(command)...)
		require.Equal(t, statusBadInput, status, command)
		require.Empty(t, stdout, command)
		require.Contains(t, stderr, want, command)
		require.LessOrEqual(t, strings.Count(stderr, "\n"), 2, command)
	}
}
