package project

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// tiers lists the public packages from the bottom up. One may depend only on those of earlier tiers.
var tiers = [][]string{
	{"vec", "samplers"}, {"estimators"}, {"solvers"}, {"datasets", "graph"}, {"", "layers", "distributions"},
	{"flows"}, {"bayes"}, {"models"}, {"compare", "regression"},
}

// tier is that of a package or of the one that it lies under, or -1.
func tier(path string) int {
	first, _, _ := strings.Cut(path, "/")
	return slices.IndexFunc(tiers, func(names []string) bool { return slices.Contains(names, first) })
}

func TestImportsPointOneWay(t *testing.T) {
	for _, p := range packages(t) {
		if !p.public() {
			continue
		}
		own := tier(p.path())
		assert.NotEqual(t, -1, own, "%s needs a tier", p.ImportPath)
		for _, dependency := range p.Deps {
			if other := local(dependency); strings.HasPrefix(dependency, module) && !strings.HasPrefix(p.path(), other+"/") {
				assert.Less(t, tier(other), max(own, 0), "%s depends on %s", p.ImportPath, dependency)
			}
			forbidden := []string{"github.com/spf13/", "github.com/schollz/"}
			if p.path() != "compare" {
				forbidden = append(forbidden, "gonum.org/v1/plot")
			}
			if own <= tier("solvers") && p.path() != "solvers/adapter" {
				forbidden = append(forbidden, "gorgonia.org/", module+"/internal/ir")
			}
			for _, prefix := range forbidden {
				assert.False(t, strings.HasPrefix(dependency, prefix), "%s depends on %s", p.ImportPath, dependency)
			}
		}
	}
}
