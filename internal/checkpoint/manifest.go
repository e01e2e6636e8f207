// Package checkpoint keeps a set of files in a folder, so that they all change together or not at all.
//
// run.json lists the files with their checksums. A save writes each as NAME.new, replaces run.json,
// which is the moment that it takes effect, and then renames each to NAME. A reader takes whichever of
// the two has the listed checksum, so the folder is whole wherever a writer was stopped.
package checkpoint

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
)

// Format is the version of the folder's layout.
const Format = 1

const (
	manifestName = "run.json"
	pending      = ".new"
	maxManifest  = 64 << 20
)

// Mark identifies the contents of a file.
type Mark struct {
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

func markOf(data []byte) Mark {
	sum := sha256.Sum256(data)
	return Mark{int64(len(data)), hex.EncodeToString(sum[:])}
}

// envelope is run.json. Its checksum is that of Checkpoint without white space, so that a change of
// line endings does no harm.
type envelope struct {
	Format     int             `json:"format"`
	SHA256     string          `json:"sha256"`
	Checkpoint json.RawMessage `json:"checkpoint"`
}

type manifest struct {
	Kind    string          `json:"kind"`
	Details json.RawMessage `json:"details"`
	Files   map[string]Mark `json:"files"`
}

// plainName keeps a manifest from naming anything outside its folder.
var plainName = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]*\.[a-z0-9]+$`)

func (m *manifest) check() error {
	for name := range m.Files {
		if !plainName.MatchString(name) || name == manifestName {
			return fmt.Errorf("%q cannot be a file of a checkpoint", name)
		}
	}
	return nil
}

func (m *manifest) encode() ([]byte, error) {
	body, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(envelope{Format, markOf(body).SHA256, body}, "", "  ")
	return append(text, '\n'), err
}

// errNewer is wrapped by the error for a format that this version does not know.
var errNewer = errors.New("use a newer quasigrad")

func decodeManifest(text []byte) (*manifest, error) {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	// A later format may give the other keys other types.
	var version struct{ Format int }
	if err := json.Unmarshal(text, &version); err != nil {
		return nil, fmt.Errorf("it is cut short or corrupt (%w)", err)
	}
	if version.Format > Format {
		return nil, fmt.Errorf("it has format version %d, and this program reads up to %d; %w", version.Format, Format, errNewer)
	}
	var e envelope
	var body bytes.Buffer
	if json.Unmarshal(text, &e) != nil || e.Format < 1 || json.Compact(&body, e.Checkpoint) != nil {
		return nil, errors.New("it does not describe a checkpoint")
	}
	if markOf(body.Bytes()).SHA256 != e.SHA256 {
		return nil, errors.New("it does not match its checksum, so it was edited or is corrupt")
	}
	m := &manifest{}
	if err := json.Unmarshal(body.Bytes(), m); err != nil {
		return nil, err
	}
	return m, m.check()
}
