package checkpoint

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
)

// Log is a file that grows between checkpoints. A checkpoint keeps its mark, so that a resumed run
// can drop what was logged after that.
type Log struct {
	*bufio.Writer
	file   *os.File
	marker *marker
}

// OpenLog cuts a log back to a mark, and appends to it. The zero mark starts it anew.
//
// People open logs in spreadsheets, which is no reason to refuse their run. A file that does not begin
// as marked is therefore renamed, and aside is its new name.
func (f *Folder) OpenLog(name string, mark Mark) (log *Log, aside string, err error) {
	path := f.Path(name)
	log = &Log{marker: newMarker()}
	if _, err := os.Lstat(path); err == nil && mark.Size > 0 {
		if log.file, err = os.OpenFile(path, os.O_RDWR, 0); err != nil {
			return nil, "", f.unwritable(err)
		}
		if _, err := io.CopyN(log.marker, log.file, mark.Size); err != nil || log.marker.mark() != mark {
			aside = f.unusedName(name)
			if err := cmp.Or(log.file.Close(), rename(path, f.Path(aside))); err != nil {
				return nil, "", err
			}
			log = &Log{marker: newMarker()}
		} else if err := log.file.Truncate(mark.Size); err != nil {
			return nil, "", cmp.Or(err, log.file.Close())
		}
	}
	if log.file == nil {
		if log.file, err = create(path); err != nil {
			return nil, "", f.unwritable(err)
		}
	}
	log.Writer = bufio.NewWriterSize(io.MultiWriter(log.file, log.marker), 1<<16)
	return log, aside, nil
}

func (f *Folder) unusedName(name string) string {
	extension := filepath.Ext(name)
	for n := 1; ; n++ {
		other := fmt.Sprintf("%s-%d%s", strings.TrimSuffix(name, extension), n, extension)
		if _, err := os.Lstat(f.Path(other)); err != nil {
			return other
		}
	}
}

// Empty reports whether the log has nothing in it.
func (l *Log) Empty() bool { return l.marker.size == 0 && l.Buffered() == 0 }

// Sync makes the log durable, and returns its mark.
func (l *Log) Sync() (Mark, error) {
	err := cmp.Or(l.Flush(), l.file.Sync())
	return l.marker.mark(), err
}

// Close writes out the rest.
func (l *Log) Close() error { return cmp.Or(l.Flush(), l.file.Close()) }
