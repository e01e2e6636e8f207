package project

import (
	"encoding/json"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	root   = "../.."
	module = "github.com/quasigrad/quasigrad"
)

type listed struct {
	ImportPath, Name, Dir  string
	GoFiles, Imports, Deps []string
}

// path is the package's place in the module; the root package's is "".
func (p listed) path() string { return local(p.ImportPath) }

func local(importPath string) string {
	return strings.TrimPrefix(strings.TrimPrefix(importPath, module), "/")
}

// public reports whether the package is promised to users.
func (p listed) public() bool {
	first, _, _ := strings.Cut(p.path(), "/")
	return p.Name != "main" && first != "bench" && !strings.Contains(p.ImportPath, "/internal")
}

var list = sync.OnceValues(func() ([]byte, error) {
	cmd := exec.Command("go", "list", "-json=ImportPath,Name,Dir,GoFiles,Imports,Deps", "./...")
	cmd.Dir = root
	return cmd.Output()
})

func packages(t *testing.T) (all []listed) {
	out, err := list()
	require.NoError(t, err)
	for decoder := json.NewDecoder(strings.NewReader(string(out))); decoder.More(); {
		var p listed
		require.NoError(t, decoder.Decode(&p))
		all = append(all, p)
	}
	return all
}
