package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestGeneratedFilesAreCurrent(t *testing.T) {
	for name, want := range files() {
		got, err := os.ReadFile(filepath.Join("..", name))
		require.NoError(t, err)
		current := strings.ReplaceAll(string(got), "\r\n", "\n") == want
		require.True(t, current, "%s is stale: run go generate ./internal/vmath", name)
	}
}
