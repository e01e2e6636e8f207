package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"
)

// number is a float64 that is null in JSON when it is not finite.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

func numbers(named map[string]float64) map[string]number {
	converted := make(map[string]number, len(named))
	for name, value := range named {
		converted[name] = number(value)
	}
	return converted
}

// report is a command's result.
type report interface {
	// text writes it for people. Its JSON form is for scripts.
	text(w io.Writer)
}

func addJSONFlag(cmd *cobra.Command) { cmd.Flags().Bool("json", false, "print one JSON object") }

// show writes the report to standard output, as JSON if that flag is set.
func show(cmd *cobra.Command, r report) error {
	out := &errorWriter{Writer: cmd.OutOrStdout()}
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		return failed(json.NewEncoder(out).Encode(r))
	}
	r.text(out)
	return failed(out.err)
}

// errorWriter remembers the first error, so that a report's lines need no checks.
type errorWriter struct {
	io.Writer
	err error
}

func (w *errorWriter) Write(p []byte) (n int, err error) {
	if w.err == nil {
		n, w.err = w.Writer.Write(p)
	}
	return n, w.err
}

// line writes a line whose failure is either remembered by the writer or of no consequence.
func line(w io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }

func warner(cmd *cobra.Command) func(string) {
	return func(warning string) { line(cmd.ErrOrStderr(), "warning: %s", warning) }
}
