package project

import (
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	loader "golang.org/x/tools/go/packages"
)

var otherSystems = flag.Bool("other-systems", false, "type-check the module for macOS and Windows")

// Checking the types is much quicker than the builds in scripts/release.
func TestTypesHoldOnOtherSystems(t *testing.T) {
	if !*otherSystems {
		t.Skip("it takes a while, so it needs -other-systems")
	}
	for _, target := range [][]string{{"GOOS=darwin", "GOARCH=arm64"}, {"GOOS=windows", "GOARCH=amd64"}} {
		config := loader.Config{Mode: loader.LoadAllSyntax, Dir: root, Env: append(append(os.Environ(), "CGO_ENABLED=0"), target...)}
		loaded, err := loader.Load(&config, "./...")
		require.NoError(t, err)
		require.NotEmpty(t, loaded)
		require.Zero(t, loader.PrintErrors(loaded), "errors with %s", target)
	}
}
