package delimited

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var byteOrderMarks = []struct {
	mark, name string
	encoding   encoding.Encoding
}{
	{"\xef\xbb\xbf", "utf-8", unicode.UTF8},
	{"\xff\xfe\x00\x00", "utf-32le", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "utf-32be", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", "utf-16le", utf16LE},
	{"\xfe\xff", "utf-16be", utf16BE},
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

var foreignFormats = map[string]string{
	"PK\x03\x04":       "a spreadsheet or zip archive",
	"\xd0\xcf\x11\xe0": "an Excel workbook",
	"PAR1\x15":         "a Parquet file",
	"%PDF-":            "a PDF file",
}

// Decode converts data from the named encoding, or from the one it detects if name is empty. A guess comes with a warning.
func Decode(data []byte, name string) (text, warning string, err error) {
	for magic, format := range foreignFormats {
		if bytes.HasPrefix(data, []byte(magic)) {
			return "", "", fmt.Errorf("this is %s, not text; save the table as CSV", format)
		}
	}
	data, from, err := declaredEncoding(data, name)
	if err != nil {
		return "", "", err
	}
	head := data[:min(len(data), 1024)]
	if from == nil {
		from = unmarkedUTF16(head)
	}
	if (from == nil || from == unicode.UTF8) && isBinary(head) {
		return "", "", errors.New("this is binary data, not text; save the table as CSV, or name its encoding with --encoding")
	}
	if from == nil || from == unicode.UTF8 {
		if utf8.Valid(data) {
			return string(data), "", nil
		}
		bad, western := surveyInvalid(data)
		line := LineOf(string(data[:bad]), bad)
		if from != nil || !western {
			return "", "", fmt.Errorf("line %d is not UTF-8 (byte 0x%02X); save the file as UTF-8, or name its encoding with "+
				"--encoding, such as windows-1252, windows-1251, gbk or shift_jis", line, data[bad])
		}
		from = charmap.Windows1252
		warning = fmt.Sprintf("line %d is not UTF-8, so the file was read as Windows-1252; --encoding names another encoding", line)
	}
	decoded, err := from.NewDecoder().Bytes(data)
	if err != nil {
		return "", "", err
	}
	text = string(decoded)
	if bad := strings.IndexRune(text, utf8.RuneError); bad >= 0 {
		return "", "", fmt.Errorf("line %d is not valid %v; name the right encoding with --encoding", LineOf(text, bad), from)
	}
	return text, warning, nil
}

// declaredEncoding gives the encoding that a byte-order mark or the user states, if any, and data without the mark.
func declaredEncoding(data []byte, name string) ([]byte, encoding.Encoding, error) {
	plain := func(s string) string { return strings.ReplaceAll(strings.ToLower(s), "-", "") }
	for _, bom := range byteOrderMarks {
		if rest, ok := bytes.CutPrefix(data, []byte(bom.mark)); ok {
			if !strings.HasPrefix(plain(bom.name), plain(name)) {
				return nil, nil, fmt.Errorf("the file is marked as %s, not %s; leave out --encoding", bom.name, Quote(name))
			}
			return rest, bom.encoding, nil
		}
	}
	if name == "" {
		return data, nil, nil
	}
	for _, spelling := range []string{name, plain(name)} {
		if from, err := htmlindex.Get(spelling); err == nil {
			return data, from, nil
		}
	}
	return nil, nil, fmt.Errorf("unknown --encoding %s; use a name such as utf-8, utf-16le, windows-1252, gbk or shift_jis", Quote(name))
}

// unmarkedUTF16 knows UTF-16 by the zero halves of its digits and delimiters.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/4 && zeros[0] <= zeros[1]/8:
		return utf16LE
	case zeros[0] > len(head)/4 && zeros[1] <= zeros[0]/8:
		return utf16BE
	}
	return nil
}

func isBinary(head []byte) bool {
	controls := 0
	for _, b := range head {
		if b > 0 && b < '\t' || b > '\r' && b < 0x1a {
			controls++
		}
	}
	return controls > 2+len(head)/50
}

// surveyInvalid finds the first byte that is not UTF-8, and tells whether data looks like Windows-1252: accents among
// ASCII letters, with no UTF-8 mixed in and no whole words of high bytes, as other scripts have.
func surveyInvalid(data []byte) (first int, western bool) {
	first, western = -1, true
	for i, run := 0, 0; i < len(data) && (western || first < 0); {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size == 1 {
			run++
			if first < 0 {
				first = i
			}
		} else {
			run = 0
		}
		western = western && size == 1 && run < 4
		i += size
	}
	return first, western
}
