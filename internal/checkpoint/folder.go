package checkpoint

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// Mode says what to do about a run that a folder already holds.
type Mode int

const (
	// Create refuses the folder.
	Create Mode = iota
	// Resume keeps the run. The folder must exist, but may be empty.
	Resume
	// Overwrite replaces the run at the first Commit, and not before.
	Overwrite
)

const lockName = ".quasigrad.lock"

// errLocked is what lock returns if someone else holds the file.
var errLocked = errors.New("locked")

// Folder is a folder that this process alone may save to, until Close or its death.
type Folder struct {
	dir   string
	lock  *os.File
	saved *manifest // nil if there is no checkpoint
}

// Open makes the folder if need be, locks it, and checks that it can be written to. The names are
// those of the files that the caller will write. Other files are left alone.
//
// The error for files that are in the way wraps fs.ErrExist, so that the caller can add its own remedy.
func Open(dir string, mode Mode, names ...string) (*Folder, error) {
	if dir == "" {
		return nil, errors.New("the folder's name is empty")
	}
	if _, err := os.Stat(dir); mode == Resume && errors.Is(err, fs.ErrNotExist) {
		return nil, noRunError(dir)
	}
	f := &Folder{dir: dir}
	err := os.MkdirAll(dir, 0o777)
	if err == nil {
		f.lock, err = os.OpenFile(f.Path(lockName), os.O_CREATE|os.O_RDWR, 0o666)
	}
	if err != nil {
		return nil, f.unwritable(err)
	}
	if err := lock(f.lock); err != nil {
		_ = f.lock.Close() // nothing was written
		if errors.Is(err, errLocked) {
			return nil, fmt.Errorf("%s is in use by another run; wait for that to end, or choose another folder", dir)
		}
		return nil, fmt.Errorf("%s cannot be locked (%w); choose a folder on another file system", dir, err)
	}
	if err := f.prepare(mode, names); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// existsError says what is in the way of a new run.
type existsError string

func (e existsError) Error() string { return string(e) }
func (existsError) Unwrap() error   { return fs.ErrExist }

func (f *Folder) prepare(mode Mode, names []string) (err error) {
	f.saved, err = readManifest(f.dir)
	switch absent := errors.Is(err, fs.ErrNotExist); {
	case mode == Create && !absent:
		return existsError(f.dir + " already holds a run")
	case mode == Resume && err != nil && !absent:
		return err
	}
	for _, name := range append(names[:len(names):len(names)], manifestName) {
		info, err := os.Lstat(f.Path(name))
		if err == nil && info.IsDir() {
			return fmt.Errorf("%s is a folder, where the run needs a file; move it, or choose another folder", f.Path(name))
		} else if err == nil && f.saved == nil && mode != Overwrite {
			return existsError(fmt.Sprintf("%s has a %s, but no %s to resume from", f.dir, name, manifestName))
		}
	}
	probe := f.Path(manifestName + pending)
	if _, err := writeNew(probe, Bytes([]byte("\n")), false); err != nil {
		return f.unwritable(err)
	}
	return cmp.Or(os.Remove(probe), f.settle())
}

func (f *Folder) unwritable(cause error) error {
	// The cause is not wrapped: fs.ErrExist and fs.ErrNotExist have other meanings here.
	return fmt.Errorf("%s cannot be written to (%v); choose another folder", f.dir, cause)
}

// Path returns the path of a file in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.dir, name) }

// HasRun reports whether the folder holds a checkpoint.
func (f *Folder) HasRun() bool { return f.saved != nil }

// settle finishes a save that was stopped after it took effect, or clears away one stopped before.
func (f *Folder) settle() error {
	if f.saved == nil {
		return nil
	}
	for name, mark := range f.saved.Files {
		path := f.Path(name)
		if _, err := os.Lstat(path + pending); err != nil {
			continue
		}
		if _, err := readMarked(path+pending, mark); err == nil {
			if err := rename(path+pending, path); err != nil {
				return err
			}
		} else if _, err := readMarked(path, mark); err == nil {
			_ = os.Remove(path + pending) // the next save would replace it anyway
		}
	}
	return nil
}

// Content writes a file.
type Content func(io.Writer) error

// Bytes is the content of a file that is already in memory.
func Bytes(data []byte) Content {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// Commit replaces the checkpoint. The kind names the command that saves it, and the details are
// encoded as JSON. If it fails, the folder still has a whole checkpoint, if it had one.
func (f *Folder) Commit(kind string, details any, files map[string]Content) error {
	if err := f.commit(kind, details, files); err != nil {
		return fmt.Errorf("the run could not be saved to %s: %w; the checkpoint there, if any, is whole", f.dir, err)
	}
	return nil
}

func (f *Folder) commit(kind string, details any, files map[string]Content) (err error) {
	m := &manifest{Kind: kind, Files: map[string]Mark{}}
	for name := range files {
		m.Files[name] = Mark{}
	}
	m.Details, err = json.Marshal(details)
	if err = cmp.Or(err, m.check(), f.settle()); err != nil {
		return err
	}
	if err := f.stage(m, files); err != nil {
		for name := range files {
			_ = os.Remove(f.Path(name + pending)) // gives a full disk its space back
		}
		return err
	}
	previous := f.saved
	f.saved = m
	syncFolder(f.dir)
	for name := range files {
		if err := rename(f.Path(name+pending), f.Path(name)); err != nil {
			return err
		}
	}
	if previous != nil {
		for name := range previous.Files {
			if files[name] == nil {
				_ = os.Remove(f.Path(name)) // of an overwritten run, and harmless if it stays
			}
		}
	}
	return nil
}

// stage writes the pending files, and then the manifest that makes them the checkpoint.
func (f *Folder) stage(m *manifest, files map[string]Content) (err error) {
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if m.Files[name], err = writeNew(f.Path(name+pending), files[name], true); err != nil {
			return err
		}
	}
	text, err := m.encode()
	if err != nil {
		return err
	}
	if len(text) > maxManifest {
		return fmt.Errorf("its description is past the limit of %d MiB", maxManifest>>20)
	}
	syncFolder(f.dir)
	return replace(f.Path(manifestName), Bytes(text), true)
}

// Write replaces a file that is no part of the checkpoint, such as a report, all at once.
func (f *Folder) Write(name string, content Content) error {
	if !plainName.MatchString(name) {
		return fmt.Errorf("%q is no name for a file of a run; use small letters, digits, - and _", name)
	}
	return replace(f.Path(name), content, false)
}

// Close releases the folder. The lock's file stays, since removing it would race with the next owner.
func (f *Folder) Close() error {
	if f.lock == nil {
		return nil
	}
	file := f.lock
	f.lock = nil
	return errors.Join(unlock(file), file.Close())
}
