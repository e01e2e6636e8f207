package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
)

// noRunError is the error for a folder with no checkpoint.
type noRunError string

func (dir noRunError) Error() string {
	return fmt.Sprintf("%s holds no saved run (it has no %s); name the folder that one was saved to", string(dir), manifestName)
}

func (noRunError) Unwrap() error { return fs.ErrNotExist }

func damaged(path string, cause error) error {
	return fmt.Errorf("%s is damaged: %w; restore the folder from a copy, or start the run again", path, cause)
}

// Read decodes a checkpoint's details, and returns the named files, which it has verified. It takes no
// lock, and may be called while another process saves. Only the error for a folder with no checkpoint
// wraps fs.ErrNotExist.
func Read(dir, kind string, details any, names ...string) (map[string][]byte, error) {
	m, err := readManifest(dir)
	if err != nil {
		return nil, err
	}
	for {
		if m.Kind != kind {
			return nil, fmt.Errorf("%s holds a run of %q, and one of %q is needed; name another folder", dir, m.Kind, kind)
		}
		files, err := m.read(dir, names)
		if err == nil {
			if err := json.Unmarshal(m.Details, details); err != nil {
				return nil, damaged(filepath.Join(dir, manifestName), err)
			}
			return files, nil
		}
		later, _ := readManifest(dir)
		if later == nil || reflect.DeepEqual(later, m) {
			return nil, err
		}
		m = later // a save overtook the reader
	}
}

func readManifest(dir string) (*manifest, error) {
	path := filepath.Join(dir, manifestName)
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file; name the run's folder", dir)
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, noRunError(dir)
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular() || info.Size() > maxManifest:
		return nil, damaged(path, fmt.Errorf("it is no plain file of at most %d MiB", maxManifest>>20))
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	m, err := decodeManifest(text)
	if errors.Is(err, errNewer) {
		return nil, fmt.Errorf("%s is too new: %w", path, err)
	} else if err != nil {
		return nil, damaged(path, err)
	}
	return m, nil
}

func (m *manifest) read(dir string, names []string) (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, name := range names {
		mark, listed := m.Files[name]
		if !listed {
			return nil, damaged(filepath.Join(dir, manifestName), fmt.Errorf("it does not list %s", name))
		}
		// In this order, a rename between the two attempts cannot hide the file.
		path := filepath.Join(dir, name)
		data, err := readMarked(path+pending, mark)
		if err != nil {
			data, err = readMarked(path, mark)
		}
		if err != nil {
			return nil, err
		}
		files[name] = data
	}
	return files, nil
}

func readMarked(path string, mark Mark) ([]byte, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular():
		return nil, damaged(path, errors.New("it is missing"))
	case err != nil:
		return nil, err
	case info.Size() < mark.Size:
		return nil, damaged(path, fmt.Errorf("it is truncated to %d of its %d bytes", info.Size(), mark.Size))
	case info.Size() > mark.Size:
		return nil, damaged(path, fmt.Errorf("it has %d bytes, and was saved with %d", info.Size(), mark.Size))
	}
	data, err := os.ReadFile(path)
	if err == nil && markOf(data) != mark {
		return nil, damaged(path, errors.New("it does not match its checksum, so it is corrupt or from another run"))
	}
	return data, err
}
