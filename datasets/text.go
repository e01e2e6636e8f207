package datasets

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxTextBytes = 1 << 30

// ReadText returns the bytes of a file, unpacked if it is gzipped. So that text gives the same bytes however
// it was saved, a file with a byte-order mark becomes UTF-8 without one, and UTF-8 text loses the CR of
// each CRLF. It refuses an empty file, and more than 1 GiB.
func ReadText(path string) ([]byte, error) {
	text, err := readFile(path, maxTextBytes)
	if err != nil {
		return nil, err
	}
	if text, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), text); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(text) == 0 {
		return nil, fmt.Errorf("%s is empty; give a file of text", path)
	}
	if crlf := []byte("\r\n"); bytes.Contains(text, crlf) && utf8.Valid(text) {
		text = bytes.ReplaceAll(text, crlf, crlf[1:])
	}
	return text, nil
}

// Opticks returns the text of Isaac Newton's Opticks (567 kB), which every Go installation has in src/testdata.
// It looks under $GOROOT, asks the go command, and tries the usual places of installation.
func Opticks(ctx context.Context) ([]byte, error) {
	const file = "src/testdata/Isaac.Newton-Opticks.txt"
	root := os.Getenv("GOROOT")
	holdsFile := func() bool {
		_, err := os.Stat(filepath.Join(root, file))
		return root != "" && err == nil
	}
	// A binary built with -trimpath does not know the GOROOT that built it, so the runtime is no help.
	if !holdsFile() {
		out, _ := runGo(ctx, "env", "GOROOT") // on failure, the usual places remain
		root = strings.TrimSpace(string(out))
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, root = range append([]string{root}, usualGoRoots...) {
		if holdsFile() {
			return ReadText(filepath.Join(root, file))
		}
	}
	return nil, fmt.Errorf("cannot find the default text, GOROOT/%s; install Go, set GOROOT, or name a text file with --data", file)
}

func readFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return nil, fmt.Errorf("%s is a folder; give a file", path)
	}
	data, err := readAll(f, info.Size(), limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}

// readAll reads and unpacks up to limit bytes. size is the length of r, or 0 if that is unknown.
func readAll(r io.Reader, size, limit int64) ([]byte, error) {
	tooLarge := fmt.Errorf("larger than the limit of %d MiB; use a part of it", limit>>20)
	if size > limit {
		return nil, tooLarge
	}
	r, zipped, err := unzipped(r)
	if err != nil {
		return nil, err
	}
	r = io.LimitReader(r, limit+1)
	var data []byte
	if zipped || size == 0 {
		data, err = io.ReadAll(r)
	} else {
		buffer := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
		_, err = buffer.ReadFrom(r)
		data = buffer.Bytes()
	}
	switch {
	case err != nil && zipped:
		return nil, damagedGzip(err)
	case err != nil:
		return nil, err
	case int64(len(data)) > limit:
		return nil, tooLarge
	}
	return data, nil
}
