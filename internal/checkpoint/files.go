package checkpoint

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"io"
	"os"
	"runtime"
	"time"
)

// marker works out the mark of all that is written to it.
type marker struct {
	hash hash.Hash
	size int64
}

func newMarker() *marker { return &marker{hash: sha256.New()} }

func (m *marker) Write(p []byte) (int, error) {
	m.size += int64(len(p))
	return m.hash.Write(p)
}

func (m *marker) mark() Mark { return Mark{m.size, hex.EncodeToString(m.hash.Sum(nil))} }

// create makes an empty file, and never writes through a link that has its name.
func create(path string) (*os.File, error) {
	_ = os.Remove(path) // if it stays, opening fails
	return os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o666)
}

// writeNew writes a file, and leaves none if that fails. A durable one survives a power cut.
func writeNew(path string, content Content, durable bool) (Mark, error) {
	file, err := create(path)
	if err != nil {
		return Mark{}, err
	}
	m := newMarker()
	buffered := bufio.NewWriter(io.MultiWriter(file, m))
	if err = cmp.Or(content(buffered), buffered.Flush()); err == nil && durable {
		err = file.Sync()
	}
	if err = cmp.Or(err, file.Close()); err != nil {
		_ = os.Remove(path)
	}
	return m.mark(), err
}

func replace(path string, content Content, durable bool) error {
	if _, err := writeNew(path+pending, content, durable); err != nil {
		return err
	}
	return rename(path+pending, path)
}

// rename waits a while on Windows, which refuses while a reader or a virus scanner has either file open.
func rename(from, to string) error {
	err := os.Rename(from, to)
	for wait := time.Millisecond; err != nil && runtime.GOOS == "windows" && wait < 5*time.Second; wait *= 2 {
		time.Sleep(wait)
		err = os.Rename(from, to)
	}
	return err
}

// syncFolder makes the renames so far durable, where the system has a way to.
func syncFolder(dir string) {
	if folder, err := os.Open(dir); err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
}
