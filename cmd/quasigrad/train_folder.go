package main

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/quasigrad/quasigrad"
)

// A run's labels hold the command that began it: the model's name, and each flag given as "--name".
const modelLabel = "model"

var (
	// unsavedFlags belong to one invocation, not to the run.
	unsavedFlags = []string{"out", "resume", "force", "save-every", "json", "threads", "mpi", "help"}
	// freeFlags may differ from the run's. The data's contents are checked in place of its path.
	freeFlags = []string{"steps", "epochs", "backend", "memory-limit", "data", "eval-samples"}
)

// folderFlags say where and how train keeps its run.
type folderFlags struct {
	dir           string
	resume, force bool
	saveEvery     time.Duration
}

func addFolderFlags(flags *pflag.FlagSet) *folderFlags {
	f := &folderFlags{}
	flags.StringVar(&f.dir, "out", "", "folder for the model, its checkpoints, metrics.csv and report.html")
	flags.BoolVar(&f.resume, "resume", false, "carry on the run in --out, with its options; --steps is the total")
	flags.BoolVar(&f.force, "force", false, "replace the run in --out")
	flags.DurationVar(&f.saveEvery, "save-every", 0, "time between checkpoints, such as 5m (default: 10s, or longer if saving is slow)")
	return f
}

// options returns the library's options for the folder. It sets the flags that a resumed run had.
func (f *folderFlags) options(m *modelCommand) ([]quasigrad.Option, error) {
	flags := m.Flags()
	switch {
	case f.resume && f.force:
		return nil, errors.New("--resume keeps the folder's run and --force replaces it; give one")
	case f.dir == "" && slices.ContainsFunc([]string{"out", "resume", "force", "save-every"}, flags.Changed):
		return nil, errors.New("the run has no folder; name one with --out DIR")
	case f.dir == "":
		return nil, nil
	}
	options := []quasigrad.Option{quasigrad.WithFolder(f.dir)}
	if flags.Changed("save-every") {
		options = append(options, quasigrad.WithSaveEvery(f.saveEvery))
	}
	if f.force {
		options = append(options, quasigrad.WithOverwrite())
	}
	if f.resume {
		if err := f.recall(m); err != nil {
			return nil, err
		}
		options = append(options, quasigrad.WithResume())
	}
	return append(options, quasigrad.WithLabels(m.labels())), nil
}

func (f *folderFlags) recall(m *modelCommand) error {
	saved, err := quasigrad.Load(f.dir)
	if errors.Is(err, fs.ErrNotExist) {
		if _, absent := os.Stat(f.dir); absent == nil {
			return nil // the run was stopped before its first checkpoint
		}
	}
	if err != nil {
		return err
	}
	var replaced []string
	if m.Flags().Changed("steps") || m.Flags().Changed("epochs") {
		replaced = []string{"steps", "epochs"}
	}
	return m.recall(f.dir, saved.Labels, func(name string) bool { return !slices.Contains(replaced, name) })
}

// reserve makes a new folder before the data is read, which may take long, so that a run that is
// killed meanwhile can be resumed. The function that it returns removes the folder if it stayed empty.
func (f *folderFlags) reserve() (cancel func()) {
	if f.dir == "" || os.Mkdir(f.dir, 0o777) != nil {
		return func() {}
	}
	return func() { _ = os.Remove(f.dir) }
}

// inFlags rewrites the library's remedy for a folder that holds a run.
func inFlags(err error) error {
	if cause := errors.Unwrap(err); errors.Is(cause, fs.ErrExist) {
		return fmt.Errorf("%w; give --resume to carry it on or --force to replace it, or choose another --out", cause)
	}
	return err
}

func flagText(flag *pflag.Flag) string {
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		return strings.Join(list.GetSlice(), ",")
	}
	return flag.Value.String()
}

func (m *modelCommand) labels() map[string]string {
	labels := map[string]string{modelLabel: m.entry.Name}
	m.Flags().Visit(func(flag *pflag.Flag) {
		if !slices.Contains(unsavedFlags, flag.Name) {
			labels["--"+flag.Name] = flagText(flag)
		}
	})
	// The run may be resumed from another working directory.
	if path, err := filepath.Abs(m.choices.Data); m.choices.Data != "" && err == nil {
		labels["--data"] = path
	}
	return labels
}

// recall sets those of a run's flags that are wanted and were not given, and refuses one that was
// given another value.
func (m *modelCommand) recall(dir string, labels map[string]string, wanted func(flag string) bool) error {
	switch model := labels[modelLabel]; model {
	case m.entry.Name:
	case "":
		return notBuiltIn(dir)
	default:
		return fmt.Errorf("%s holds a run of %q, not of %q; name that model, or another folder", dir, model, m.entry.Name)
	}
	// Any other flag that the run left open is checked by its effect, when the run is resumed.
	var conflicts []string
	m.Flags().Visit(func(flag *pflag.Flag) {
		was, saved := labels["--"+flag.Name]
		if !saved {
			was = strings.Trim(flag.DefValue, "[]")
		}
		fixed := wanted(flag.Name) && !slices.Contains(freeFlags, flag.Name)
		if fixed && (saved || m.own.Lookup(flag.Name) != nil) && flagText(flag) != was {
			conflicts = append(conflicts, fmt.Sprintf("--%s was %q and is now %q", flag.Name, was, flagText(flag)))
		}
	})
	if conflicts != nil {
		return fmt.Errorf("the run in %s has other options: %s; leave out what differs, or start a new run", dir, strings.Join(conflicts, ", "))
	}
	for _, label := range slices.Sorted(maps.Keys(labels)) {
		name, isFlag := strings.CutPrefix(label, "--")
		if !isFlag || !wanted(name) || slices.Contains(unsavedFlags, name) || m.Flags().Changed(name) {
			continue
		}
		if err := m.Flags().Set(name, labels[label]); err != nil {
			return fmt.Errorf("the run in %s has an option that this version cannot take (%w); use the version that began it", dir, err)
		}
	}
	return nil
}

func notBuiltIn(dir string) error {
	return fmt.Errorf("%s holds no run of a built-in model; read it with quasigrad.Load, in the program that has its model", dir)
}
