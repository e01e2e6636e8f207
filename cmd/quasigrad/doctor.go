package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/internal/jit"
	"github.com/quasigrad/quasigrad/internal/lanes"
	"github.com/quasigrad/quasigrad/internal/mpi"
	"github.com/quasigrad/quasigrad/internal/parallel"
	"github.com/quasigrad/quasigrad/internal/simd"
)

func init() { commands = append(commands, doctorCommand) }

type doctorReport struct {
	CPU  cpuReport  `json:"cpu"`
	CUDA cudaReport `json:"cuda"`
	MPI  mpiReport  `json:"mpi"`
}

type cpuReport struct {
	Platform  string       `json:"platform"`
	Threads   int          `json:"threads"`
	SIMD      simd.Level   `json:"simd"`
	Supported []simd.Level `json:"supported"`
	JIT       bool         `json:"jit"`
	Problems  []string     `json:"problems"`
}

type mpiReport struct {
	Library  string   `json:"library"`
	Problems []string `json:"problems"`
}

func doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "doctor", Short: "Say which CPU features, CUDA and MPI are here, and test the GPU", Args: cobra.NoArgs,
		Long: "Says what was found and what is missing. With a GPU, it also runs the backend conformance suite\n" +
			"and trains a VAE on the CPU and on the GPU, and times both. It fails only if those go wrong.",
	}
	functions := cmd.Flags().Int("functions", 100, "random functions in the conformance suite; 0 leaves the GPU untested")
	addJSONFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *functions < 0 {
			return fmt.Errorf("--functions is %d; it must be at least 0", *functions)
		}
		library, missing := mpi.Probe()
		r := doctorReport{CPU: probeCPU(), CUDA: probeCUDA(), MPI: mpiReport{library, messages(missing)}}
		var err error
		if r.CUDA.Usable && *functions > 0 {
			line(cmd.ErrOrStderr(), "testing the GPU against the CPU")
			if err = r.CUDA.test(cmd.Context(), *functions); err != nil {
				r.CUDA.Usable, r.CUDA.Problems = false, messages(err)
				err = errors.New("the GPU failed its test; use the cpu backend, and report the output above as a bug")
			}
		}
		return cmp.Or(cmd.Context().Err(), show(cmd, r), failed(err))
	}
	return cmd
}

// messages lists the errors that are not nil. It is never null in JSON.
func messages(errs ...error) []string {
	texts := []string{}
	for _, err := range errs {
		if err != nil {
			texts = append(texts, err.Error())
		}
	}
	return texts
}

func probeCPU() cpuReport {
	return cpuReport{
		Platform: runtime.GOOS + "/" + runtime.GOARCH, Threads: parallel.Threads(0), SIMD: simd.Active(), Supported: simd.Supported(),
		JIT:      jit.Supports(simd.Active()) && !strings.EqualFold(os.Getenv(lanes.Variable), "off"),
		Problems: messages(simd.Err(), lanes.Err()),
	}
}

func (r doctorReport) text(w io.Writer) {
	line(w, "CPU")
	finding(w, "platform", fmt.Sprintf("%s, %d threads", r.CPU.Platform, r.CPU.Threads))
	finding(w, "vectors", fmt.Sprintf("%s, of %v", r.CPU.SIMD, r.CPU.Supported))
	finding(w, "fused code", map[bool]string{true: "generated (JIT on)", false: "interpreted (JIT off)"}[r.CPU.JIT])
	problems(w, r.CPU.Problems)
	r.CUDA.text(w)
	line(w, "MPI")
	finding(w, "library", r.MPI.Library)
	problems(w, r.MPI.Problems)
}

func finding(w io.Writer, name, value string) { line(w, "  %-13s%s", name, cmp.Or(value, "not found")) }

func problems(w io.Writer, texts []string) {
	for _, text := range texts {
		line(w, "  - %s", text)
	}
}
