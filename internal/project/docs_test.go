package project

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func pages(t *testing.T) map[string]string {
	paths, err := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	require.NoError(t, err)
	texts := map[string]string{}
	for _, path := range append(paths, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		texts[path] = strings.ReplaceAll(string(text), "\r\n", "\n")
	}
	return texts
}

func TestLinksLeadSomewhereAndTheReadmeListsEveryPage(t *testing.T) {
	texts := pages(t)
	for path, text := range texts {
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+)(#[^)]*)?\)`).FindAllStringSubmatch(goBlock.ReplaceAllString(text, ""), -1) {
			_, err := os.Stat(filepath.Join(filepath.Dir(path), link[1]))
			assert.NoError(t, err, "in %s", path)
		}
		if name := filepath.Base(path); name != "README.md" {
			assert.Contains(t, texts[filepath.Join(root, "README.md")], "(docs/"+name+")")
		}
	}
}

var (
	goBlock = regexp.MustCompile("(?s)```go\n(.*?)```")
	// given is a hidden comment with Go declarations that a page's blocks take for granted.
	given = regexp.MustCompile(`(?s)<!-- given\n(.*?)-->`)
	// qualifier finds the packages that some code uses.
	qualifier = regexp.MustCompile(`(?:^|[^.\w])([a-z]\w*)\.[A-Z]`)
)

// Each page is a package. A block that starts with a declaration goes at its top level, and any
// other block is the body of a function that returns an error.
func TestTheGoInTheDocsCompiles(t *testing.T) {
	imports := map[string]string{"gorgonia": "gorgonia.org/gorgonia", "tensor": "gorgonia.org/tensor", "rand": "math/rand/v2"}
	for _, name := range strings.Fields("context errors fmt log math os slices testing time") {
		imports[name] = name
	}
	for _, p := range packages(t) {
		if p.public() {
			imports[p.Name] = p.ImportPath
		}
	}
	// The go command skips a folder whose name starts with an underscore, unless it is named.
	scratch, err := os.MkdirTemp(".", "_docs")
	require.NoError(t, err)
	defer func() { assert.NoError(t, os.RemoveAll(scratch)) }()
	arguments := []string{"build", "-gcflags=-e"}
	for path, text := range pages(t) {
		if source := pageSource(path, text, imports); source != "" {
			dir := filepath.Join(scratch, strings.TrimSuffix(filepath.Base(path), ".md"))
			require.NoError(t, os.Mkdir(dir, 0o777))
			require.NoError(t, os.WriteFile(filepath.Join(dir, "page.go"), []byte(source), 0o666))
			arguments = append(arguments, "./"+filepath.ToSlash(dir))
		}
	}
	require.Greater(t, len(arguments), 5)
	out, _ := exec.Command("go", arguments...).CombinedOutput()
	for line := range strings.Lines(string(out)) {
		// A block may stop at a value without using it.
		assert.True(t, strings.HasPrefix(line, "#") || strings.Contains(line, "and not used"), line)
	}
}

func pageSource(path, text string, imports map[string]string) string {
	var body strings.Builder
	for _, match := range given.FindAllStringSubmatch(text, -1) {
		body.WriteString(match[1])
	}
	blocks := goBlock.FindAllStringSubmatchIndex(text, -1)
	for _, at := range blocks {
		code := fmt.Sprintf("//line %s:%d\n%s", filepath.Base(path), 1+strings.Count(text[:at[2]], "\n"), text[at[2]:at[3]])
		if !regexp.MustCompile(`^(//.*\n)*(func|type) `).MatchString(text[at[2]:at[3]]) {
			code = "func _() error {\n" + code + "return nil\n}\n"
		}
		body.WriteString(code)
	}
	if len(blocks) == 0 {
		return ""
	}
	head, seen := "package page\n", map[string]bool{}
	for _, match := range qualifier.FindAllStringSubmatch(body.String(), -1) {
		if name := match[1]; imports[name] != "" && !seen[name] {
			head, seen[name] = head+fmt.Sprintf("import %q\n", imports[name]), true
		}
	}
	return head + body.String()
}
