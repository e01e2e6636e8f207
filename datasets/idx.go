package datasets

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/quasigrad/quasigrad/internal/pages"
)

const (
	maxIDXBytes     = math.MaxInt32
	idxUnsignedByte = 0x08
	maxDeflateRatio = 1032
)

var gzipMagic = []byte{0x1f, 0x8b}

// unzipped gives the contents of r, through gzip if they start as gzip does.
func unzipped(r io.Reader) (contents io.Reader, zipped bool, err error) {
	buffered := bufio.NewReaderSize(r, 64<<10)
	magic, err := buffered.Peek(len(gzipMagic))
	if err != nil && err != io.EOF {
		return nil, false, err
	}
	if !bytes.Equal(magic, gzipMagic) {
		return buffered, false, nil
	}
	z, err := gzip.NewReader(buffered)
	if err != nil {
		return nil, true, fmt.Errorf("damaged gzip data: %w", err)
	}
	return z, true, nil
}

// idxArray is an IDX array of unsigned bytes.
type idxArray struct {
	dims []int
	data []uint8
}

func (a idxArray) header() []byte {
	header := []byte{0, 0, idxUnsignedByte, byte(len(a.dims))}
	for _, d := range a.dims {
		header = binary.BigEndian.AppendUint32(header, uint32(d))
	}
	return header
}

// readIDX reads an array of the given rank. It allocates only once the file is known to hold what its header claims.
func readIDX(path string, rank int) (a idxArray, err error) {
	f, err := os.Open(path)
	if err != nil {
		return a, err
	}
	defer func() {
		_ = f.Close()
		if err != nil {
			a, err = idxArray{}, fmt.Errorf("%s: %w", path, err)
		}
	}()
	info, err := f.Stat()
	if err != nil {
		return a, err
	}
	r, zipped, err := unzipped(f)
	if err != nil {
		return a, err
	}
	var size int64
	if a.dims, size, err = readIDXHeader(r, rank); err != nil {
		return a, err
	}
	headerSize := int64(len(a.header()))
	held := info.Size()
	if zipped {
		if held, err = gzipSize(f, held, headerSize+size); err != nil {
			return a, damagedGzip(err)
		}
	}
	switch held -= headerSize; {
	case held < size:
		return a, fmt.Errorf("truncated: the header claims %d bytes of data (shape %v) but the file holds %d; get the file again", size, a.dims, held)
	case held > size:
		return a, fmt.Errorf("the file holds more than the %d bytes of data (shape %v) that its header claims; get the file again", size, a.dims)
	}
	a.data = pages.Make[uint8](int(size))
	if _, err = io.ReadFull(r, a.data); err == nil {
		_, err = io.Copy(io.Discard, r) // gzip verifies its checksum at the end
	}
	if err != nil && zipped {
		err = damagedGzip(err)
	}
	return a, err
}

func damagedGzip(err error) error {
	return fmt.Errorf("truncated or damaged gzip data (%w); get the file again", err)
}

func readIDXHeader(r io.Reader, rank int) (dims []int, size int64, err error) {
	header := make([]byte, 4+4*rank)
	n, err := io.ReadFull(r, header)
	switch {
	case n >= 2 && (header[0] != 0 || header[1] != 0):
		return nil, 0, fmt.Errorf("not an IDX file: it starts with %q; get the file again", header[:n])
	case n >= 4 && header[2] != idxUnsignedByte:
		return nil, 0, fmt.Errorf("IDX element type 0x%02x is not supported; save the array as unsigned bytes (0x08)", header[2])
	case n >= 4 && int(header[3]) != rank:
		return nil, 0, fmt.Errorf("the IDX array has %d dimensions, not %d; are the image and label files swapped?", header[3], rank)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, 0, fmt.Errorf("truncated: %d bytes are too few for an IDX header; get the file again", n)
	case err != nil:
		return nil, 0, err
	}
	size = 1
	for i := range rank {
		d := int64(binary.BigEndian.Uint32(header[4+4*i:]))
		if d == 0 {
			return nil, 0, errors.New("the IDX array is empty: its header has a dimension of 0")
		}
		if size *= d; size > maxIDXBytes {
			return nil, 0, errors.New("the IDX header claims more than the limit of 2 GiB; the file is damaged or too large")
		}
		dims = append(dims, int(d))
	}
	return dims, size, nil
}

// gzipSize finds the unpacked size of f, or some size above want. The trailer gives it at once for a whole file of one
// member; any other file is unpacked and counted.
func gzipSize(f io.ReaderAt, packed, want int64) (int64, error) {
	var trailer [4]byte
	if _, err := f.ReadAt(trailer[:], packed-4); err != nil {
		return 0, err
	}
	if int64(binary.LittleEndian.Uint32(trailer[:])) == want && want <= maxDeflateRatio*packed {
		return want, nil
	}
	z, err := gzip.NewReader(io.NewSectionReader(f, 0, packed))
	if err != nil {
		return 0, err
	}
	return io.Copy(io.Discard, io.LimitReader(z, want+1))
}
