package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/quasigrad/quasigrad/internal/experiments"
	page "github.com/quasigrad/quasigrad/internal/report"
)

func init() { commands = append(commands, reproduceCommand) }

func reproduceCommand() *cobra.Command {
	parent := &cobra.Command{Use: "reproduce NAME", Short: "Repeat a paper's experiments, and say whether each of its claims held"}
	for _, paper := range experiments.Papers() {
		var settings experiments.Settings
		cmd := &cobra.Command{Use: paper.Name, Short: paper.Citation, Args: cobra.NoArgs}
		flags := cmd.Flags()
		flags.BoolVar(&settings.Full, "full", false, "run the full-size experiments (default: a form that takes about 2 minutes at most)")
		flags.Uint64Var(&settings.Seed, "seed", 0, "the first of the seeds")
		flags.IntVar(&settings.Threads, "threads", 0, "most threads to use (default: every core)")
		flags.StringVar(&settings.Data, "data", "", "file or folder to read in place of the default data")
		out := flags.String("out", "", "folder for NAME.md, NAME.html and the plots (default: the plots alone, in the working directory)")
		addJSONFlag(cmd)
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return reproduce(cmd, paper, settings, *out) }
		parent.AddCommand(cmd)
	}
	requireSubcommand(parent, "paper")
	return parent
}

type reproduction struct {
	Paper    string              `json:"paper"`
	Citation string              `json:"citation"`
	Full     bool                `json:"full"`
	Seconds  number              `json:"seconds"`
	Claims   []experiments.Claim `json:"claims"`
	Tables   []experiments.Table `json:"tables"`
	Files    []string            `json:"files"`

	command string
}

func reproduce(cmd *cobra.Command, paper experiments.Paper, settings experiments.Settings, out string) error {
	if settings.Threads < 0 {
		return fmt.Errorf("--threads is %d; it must be at least 0, which means every core", settings.Threads)
	}
	if err := checkWritable(out); err != nil {
		return fmt.Errorf("the plots could not be saved (%w); choose another folder with --out", err)
	}
	began, started := time.Now(), false
	settings.Log = func(format string, args ...any) {
		started = true
		line(cmd.ErrOrStderr(), "%4.0f s  %s", time.Since(began).Seconds(), fmt.Sprintf(format, args...))
	}
	findings, err := paper.Run(cmd.Context(), settings)
	if err != nil && started {
		return failed(err)
	} else if err != nil {
		return err
	}
	r := &reproduction{
		Paper: paper.Name, Citation: paper.Citation, Full: settings.Full, Seconds: number(time.Since(began).Seconds()),
		Claims: findings.Claims, Tables: findings.Tables, Files: []string{}, command: "quasigrad reproduce " + paper.Name,
	}
	if settings.Full {
		r.command += " --full"
	}
	if settings.Seed != 0 {
		r.command += fmt.Sprint(" --seed ", settings.Seed)
	}
	// The findings are printed even if the files cannot be written.
	unsaved := r.save(out, findings)
	return errors.Join(show(cmd, r), failed(unsaved))
}

// checkWritable makes the folder, and finds out before minutes of work whether files can be made in it.
func checkWritable(dir string) error {
	dir = filepath.Clean(dir)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, ".quasigrad")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func (r *reproduction) save(out string, findings *experiments.Findings) error {
	var errs []error
	write := func(name string, data []byte) {
		path := filepath.Join(out, name)
		if err := os.WriteFile(path, data, 0o666); err != nil {
			errs = append(errs, err)
		} else {
			r.Files = append(r.Files, path)
		}
	}
	if out == "" {
		for _, p := range findings.Pictures {
			write("quasigrad-"+p.Name+".png", p.PNG)
		}
		return errors.Join(errs...)
	}
	var markdown, html bytes.Buffer
	r.markdown(&markdown)
	web := page.Page{Title: r.Citation, Summary: r.command, Prose: []page.Table{page.Table(r.claimsTable())}}
	for _, table := range r.Tables {
		web.Tables = append(web.Tables, page.Table(table))
	}
	for _, p := range findings.Pictures {
		write(p.Name+".png", p.PNG)
		line(&markdown, "\n![%s](%s.png)\n\n%s", p.Name, p.Name, p.Caption)
		web.Pictures = append(web.Pictures, page.Picture(p))
	}
	errs = append(errs, web.Write(&html))
	write(r.Paper+".md", markdown.Bytes())
	write(r.Paper+".html", html.Bytes())
	return errors.Join(errs...)
}

func (r *reproduction) claimsTable() experiments.Table {
	table := experiments.Table{Title: "Claims", Header: []string{"claim", "measured", "held"}}
	for _, claim := range r.Claims {
		table.Rows = append(table.Rows, []string{claim.Claim, claim.Measured, heldText(claim)})
	}
	return table
}

func heldText(claim experiments.Claim) string {
	if claim.Held {
		return "held"
	}
	return "NOT HELD"
}

func (r *reproduction) markdown(w io.Writer) {
	line(w, "## %s\n\n`%s` took %.0f s.", r.Citation, r.command, r.Seconds)
	for _, table := range append([]experiments.Table{r.claimsTable()}, r.Tables...) {
		markdownTable(w, table, false)
	}
}

func (r *reproduction) text(w io.Writer) {
	line(w, "%s", r.Citation)
	for _, table := range r.Tables {
		markdownTable(w, table, true)
	}
	line(w, "")
	for _, claim := range r.Claims {
		line(w, "%-8s  %s\n%8s  %s", heldText(claim), claim.Claim, "", claim.Measured)
	}
	for _, path := range r.Files {
		line(w, "wrote %s", path)
	}
}

var markdownCell = strings.NewReplacer("|", `\|`, "\n", " ", "<", `\<`, "*", `\*`)

// markdownTable writes a table, with its columns lined up if it is for a terminal.
func markdownTable(w io.Writer, table experiments.Table, aligned bool) {
	rows := append([][]string{table.Header, strings.Fields(strings.Repeat("--- ", len(table.Header)))}, table.Rows...)
	widths := map[int]int{}
	for _, row := range rows {
		for i, cell := range row {
			if aligned {
				widths[i] = max(widths[i], utf8.RuneCountInString(markdownCell.Replace(cell)))
			}
		}
	}
	line(w, "\n%s:\n", table.Title)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = fmt.Sprintf("%-*s", widths[i], markdownCell.Replace(cell))
		}
		line(w, "| %s |", strings.Join(cells, " | "))
	}
}
