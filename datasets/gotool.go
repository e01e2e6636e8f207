package datasets

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const goCommandTimeout = 10 * time.Minute

// usualGoRoots are where Go's installers and the common package managers put it.
var usualGoRoots = []string{
	"/usr/local/go", "/usr/lib/go", "/usr/lib/golang", "/snap/go/current",
	"/opt/homebrew/opt/go/libexec", "/usr/local/opt/go/libexec", `C:\Program Files\Go`,
}

func findGoCommand() (string, error) {
	candidates := []string{"go"}
	for _, root := range append([]string{os.Getenv("GOROOT")}, usualGoRoots...) {
		if filepath.IsAbs(root) {
			candidates = append(candidates, filepath.Join(root, "bin", "go"))
		}
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", errors.New("there is no go command on PATH")
}

// runGo runs the go command in an empty folder, so that the user's own module is neither read nor changed.
func runGo(ctx context.Context, args ...string) ([]byte, error) {
	path, err := findGoCommand()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "quasigrad-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	ctx, cancel := context.WithTimeout(ctx, goCommandTimeout)
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = dir, &stderr, time.Second
	cmd.Env = append(cmd.Environ(), "GO111MODULE=on", "GOWORK=off")
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("go %s: %s", args[0], cmp.Or(oneLine(stderr.String()), cmp.Or(ctx.Err(), err).Error()))
	}
	return out, err
}

// downloadModule returns the folder of module (path@version) in Go's module cache.
func downloadModule(ctx context.Context, module string) (string, error) {
	out, err := runGo(ctx, "mod", "download", "-json", module)
	var result struct{ Dir, Error string }
	decodeErr := json.Unmarshal(out, &result)
	if result.Error != "" {
		return "", fmt.Errorf("go mod download: %s", oneLine(result.Error))
	}
	return result.Dir, cmp.Or(err, decodeErr)
}

func oneLine(s string) string { return strings.Join(strings.Fields(s), " ") }
