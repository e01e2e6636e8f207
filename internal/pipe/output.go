package pipe

import (
	"io"
	"strconv"
	"strings"
	"sync"
)

// quotedBytes is how much of a program's output an error shows.
const quotedBytes = 400

// tail keeps the end of what is written to it.
type tail struct {
	mutex sync.Mutex
	kept  []byte
}

func (t *tail) Write(data []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.kept = append(t.kept, data...)
	if extra := len(t.kept) - 2*quotedBytes; extra > 0 {
		t.kept = append(t.kept[:0], t.kept[extra:]...)
	}
	return len(data), nil
}

func (t *tail) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return strings.TrimSpace(string(t.kept))
}

// quoteEnd puts the end of a text on one line, with control characters escaped.
func quoteEnd(text string) string {
	if extra := len(text) - quotedBytes; extra > 0 {
		text = "…" + strings.ToValidUTF8(text[extra:], "")
	}
	return strconv.Quote(text)
}

// sharedWriter lets the workers write to one place. It hides that place's errors, which would
// otherwise break the program's standard error.
type sharedWriter struct {
	mutex  sync.Mutex
	writer io.Writer
}

func (s *sharedWriter) Write(data []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	_, _ = s.writer.Write(data)
	return len(data), nil
}
