package main

import (
	"io"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/internal/catalog"
	"github.com/quasigrad/quasigrad/samplers"
)

func init() { commands = append(commands, listCommand, versionCommand) }

// fixedReport returns a command that takes no arguments and shows a report.
func fixedReport(use, short string, build func() report) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return show(cmd, build()) },
	}
	addJSONFlag(cmd)
	return cmd
}

type listReport struct {
	Models     []string `json:"models"`
	Samplers   []string `json:"samplers"`
	Estimators []string `json:"estimators"`
	Telescopes []string `json:"telescopes"`
	Solvers    []string `json:"solvers"`
	Backends   []string `json:"backends"`
}

func listCommand() *cobra.Command {
	return fixedReport("list", "List the models and plugins", func() report {
		r := listReport{
			Samplers: samplers.Names(), Estimators: catalog.Estimators, Telescopes: catalog.Telescopes,
			Solvers: catalog.Solvers(), Backends: catalog.Backends,
		}
		for _, entry := range catalog.Models() {
			r.Models = append(r.Models, entry.Name)
		}
		return r
	})
}

func (r listReport) text(w io.Writer) {
	line(w, "models:")
	for _, entry := range catalog.Models() {
		line(w, "  %-16s%s", entry.Name, entry.Summary)
	}
	line(w, "samplers:   %s", strings.Join(r.Samplers, " "))
	line(w, "estimators: %s", strings.Join(r.Estimators, " "))
	line(w, "telescopes: %s", strings.Join(r.Telescopes, " "))
	line(w, "solvers:    %s", strings.Join(r.Solvers, " "))
	line(w, "backends:   %s", strings.Join(r.Backends, " "))
}

// version is set by the linker in a release archive. Otherwise it comes from the build's information.
var version string

type versionReport struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func versionCommand() *cobra.Command {
	return fixedReport("version", "Print the version", func() report {
		r := versionReport{version, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
		if info, ok := debug.ReadBuildInfo(); ok && r.Version == "" {
			r.Version = info.Main.Version
		}
		return r
	})
}

func (r versionReport) text(w io.Writer) {
	line(w, "quasigrad %s, %s, %s", r.Version, r.Go, r.Platform)
}
