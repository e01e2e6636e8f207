// Package deps keeps the project's chosen dependencies in go.mod.
package deps

import (
	_ "codeberg.org/sbinet/npyio"
	_ "github.com/chewxy/math32"
	_ "github.com/ebitengine/purego"
	_ "github.com/nlpodyssey/safetensors"
	_ "github.com/schollz/progressbar/v3"
	_ "github.com/spf13/cobra"
	_ "github.com/stretchr/testify/require"
	_ "golang.org/x/sys/cpu"
	_ "golang.org/x/term"
	_ "golang.org/x/text/encoding/charmap"
	_ "gonum.org/v1/gonum/optimize"
	_ "gonum.org/v1/gonum/stat/distuv"
	_ "gonum.org/v1/plot/plotter"
	_ "gorgonia.org/gorgonia"
	_ "pgregory.net/rapid"
)
