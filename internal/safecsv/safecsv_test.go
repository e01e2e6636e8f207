package safecsv

import (
	"io"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEscape(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "+A1": "'+A1", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", " \t=A1": " \t'=A1", "＝A1": "'＝A1",
		"a;=A1": "a;'=A1", "a\n=A1": "a\n'=A1", `a;"=A1`: `a;"'=A1`,
		"-2.5e-3": "-2.5e-3", "a-b": "a-b", "(Intercept)": "(Intercept)", "": "",
	} {
		require.Equal(t, want, Escape(cell))
	}
}

func TestWriter(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out)
	w.Text("=x", `a,"b"`)
	w.EndRow()
	w.Numbers(-0.1, math.Inf(-1))
	w.EndRow()
	require.NoError(t, w.Flush())
	require.Equal(t, "'=x,\"a,\"\"b\"\"\"\n-0.1,NA\n", out.String())
}

func TestWriteErrorIsKept(t *testing.T) {
	r, closed := io.Pipe()
	require.NoError(t, r.Close())
	w := NewWriter(closed)
	w.Text(strings.Repeat("x", 10_000))
	w.EndRow()
	require.ErrorIs(t, w.Flush(), io.ErrClosedPipe)
}
