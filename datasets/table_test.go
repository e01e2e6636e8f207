package datasets

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const cleanTable = "x,city,n\n1.5,Zürich,3\n-2.25,Bern,1200\n4,Zürich,5\n"

func encoded(e encoding.Encoding, text string) string {
	out, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return out
}

func respelled(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanTable) }

var savedForms = map[string]string{
	"clean":                 cleanTable,
	"BOM":                   "\ufeff" + cleanTable,
	"UTF-16":                encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), respelled(",", "\t", "\n", "\r\n")),
	"UTF-16 without a BOM":  encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), cleanTable),
	"Windows-1252":          encoded(charmap.Windows1252, cleanTable),
	"decomposed accent":     strings.Replace(cleanTable, "ü", "u\u0308", 1),
	"CR":                    respelled("\n", "\r"),
	"no last line end":      strings.TrimSpace(cleanTable),
	"semicolons":            respelled(",", ";"),
	"decimal commas":        respelled(",", ";", ".", ","),
	"thousands points":      respelled(",", ";", ".", ",", "1200", "1.200,0"),
	"thousands commas":      respelled("1200", `"1,200"`),
	"thousands spaces":      respelled("1200", "1\u00a0200", "-", "−"),
	"quoted decimal commas": respelled("1.5", `"1,5"`, "-2.25", `"-2,25"`),
	"spaces":                respelled(",", "   ", "\n", " \n  "),
	"spaces and commas":     respelled(",", " ", ".", ","),
	"bars":                  respelled(",", "|"),
	"padding":               respelled(",", " , ", "Bern", `" Bern"`),
	"empty rows":            respelled("\n", "\n\n,,\n  \n"),
	"trailing delimiter":    respelled("\n", ",\n"),
	"trailing in data":      respelled("3\n", "3,\n", "0\n", "0,\n", "5\n", "5,\n"),
	"title":                 "Sales by city\n" + respelled(",", ", "),
	"title with a comma":    "Sales, 2024\n" + cleanTable,
	"title with a quote":    "\"Sales\n" + cleanTable,
	"padded title":          "Sales,,\n,,\n" + cleanTable,
	"title over spaces":     "Sales by city\n" + respelled(",", " "),
	"title over semicolons": "Sales, 2024\n" + respelled(",", ";", ".", ","),
	"export details":        "Exported,today,\nRows,3,\n\n" + cleanTable,
	"group names":           "Where,,Count\n" + cleanTable,
	"Excel's sep line":      "sep=;\n" + respelled(",", ";"),
	"code fence":            "```csv\n" + cleanTable + "```\n",
	"pandas index":          ",x,city,n\n0,1.5,Zürich,3\n1,-2.25,Bern,1200\n2,4,Zürich,5\n",
	"R row names":           "\"x\" \"city\" \"n\"\n\"1\" 1.5 \"Zürich\" 3\n\"2\" -2.25 \"Bern\" 1200\n\"3\" 4 \"Zürich\" 5\n",
}

func mustTable(t testing.TB, text string, options TableOptions) *Table {
	t.Helper()
	table, err := ReadTableFrom(strings.NewReader(text), options)
	require.NoError(t, err)
	return table
}

func requireCleanTable(t *testing.T, table *Table) {
	t.Helper()
	require.Equal(t, []string{"x", "city", "n"}, table.Names())
	for name, want := range map[string][]float64{"x": {1.5, -2.25, 4}, "N": {3, 1200, 5}} {
		got, err := table.Numbers(name)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
	levels, codes := Column{table, 1}.Labels()
	require.Equal(t, []string{"Bern", "Zürich"}, levels)
	require.Equal(t, []int32{1, 0, 1}, codes)
}

func TestSavedFormsReadAlike(t *testing.T) {
	for name, text := range savedForms {
		t.Run(name, func(t *testing.T) { requireCleanTable(t, mustTable(t, text, TableOptions{})) })
	}
}

func TestTableFromGzipOnStandardInput(t *testing.T) {
	f, err := os.Open(put(t, filepath.Join(t.TempDir(), "table"), gzipped(t, []byte(cleanTable))))
	require.NoError(t, err)
	stdin := os.Stdin
	os.Stdin = f
	t.Cleanup(func() { os.Stdin, _ = stdin, f.Close() })
	table, err := ReadTable("-", TableOptions{})
	require.NoError(t, err)
	requireCleanTable(t, table)
}

func TestGuessesAreReported(t *testing.T) {
	require.Empty(t, mustTable(t, savedForms["pandas index"], TableOptions{}).Warnings())
	for text, want := range map[string]string{
		savedForms["title"]: "line 2 was taken", savedForms["Windows-1252"]: "--encoding",
		savedForms["R row names"]: "row name", "x,,y\n1,2,3\n4,5,6\n": "column 2",
	} {
		require.Contains(t, strings.Join(mustTable(t, text, TableOptions{}).Warnings(), "\n"), want)
	}
}

func readX(text string, options TableOptions) ([]float64, error) {
	table, err := ReadTableFrom(strings.NewReader(text), options)
	if err != nil {
		return nil, err
	}
	return table.Numbers("x")
}

func TestEachAmbiguityNamesTheOptionThatSettlesIt(t *testing.T) {
	for _, c := range []struct {
		text, flag string
		options    TableOptions
		want       float64
	}{
		{"x\ty\n1,234\t2\n", "--decimal", TableOptions{Decimal: "comma"}, 1.234},
		{"x\ty\n1,234\t2\n", "--decimal", TableOptions{Decimal: "."}, 1234},
		{"x;y\n1.234;2,5\n", "--decimal", TableOptions{Decimal: ","}, 1234},
		{"x;a,b\n1;c,d\n", "--delimiter", TableOptions{Delimiter: ";"}, 1},
		{"x:y\n1:2\n", "--delimiter", TableOptions{Delimiter: ":"}, 1},
		{encoded(charmap.Windows1251, "x,город\n1,Тверь\n"), "--encoding", TableOptions{Encoding: "windows-1251"}, 1},
		{"a,b\n1,2\n\nx,y\n3,4\n5,6\n7,8\n9,1\n", "--header-row", TableOptions{HeaderRow: 4}, 3},
		{"left,right\nx,y\n3,4\n5,6\n", "--header-row", TableOptions{HeaderRow: 2}, 3},
	} {
		_, err := readX(c.text, TableOptions{})
		require.ErrorContains(t, err, c.flag, c.text)
		got, err := readX(c.text, c.options)
		require.NoError(t, err, c.text)
		require.Equal(t, c.want, got[0])
	}
}

func TestSmallAndOddTables(t *testing.T) {
	for text, want := range map[string][]float64{
		"x\n1\n2\n":                                {1, 2},
		"x\n1,5\n2,5\n":                            {1.5, 2.5},
		",x\n0,7\n1,8\n":                           {7, 8},
		"x;y\n1,234;2,5\n":                         {1.234},
		"x,y\n1.234,2\n":                           {1.234},
		"x,2019,2020\n1,2,3\n4,5,6\n":              {1, 4},
		"name;x\nDoe, J;1\nRoe, J;2\n":             {1, 2},
		"a,x\n\"p\nq,\"\"r\",1\n\"5\" nail,2\n":    {1, 2},
		"x,a,b,c\n1,,,\n2,,,\n3,u,v,w\n4,u,v,w\n":  {1, 2, 3, 4},
		"x\n1234567890123\n+1e3\n.5\n5.\n1 000\n":  {1234567890123, 1000, 0.5, 5, 1000},
		"Title\nx\ty z\n1\ta b\n2\tc d\n3\te f\n ": {1, 2, 3},
	} {
		got, err := readX(text, TableOptions{})
		require.NoError(t, err, text)
		require.Equal(t, want, got, text)
	}
}

func TestBadTables(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "no table",
		",,\n,,\n":                            "no table",
		"x,y\n":                               "no rows",
		"1,2\n3,4\n":                          "line 1 holds numbers",
		"x,y\n1,5,2,5\n3,5,4,5\n":             "line 2 looks like data",
		"x,y\n1,2\n3,4,5\n6,7\n8,9\n":         "line 3 has 3 cells",
		"x,y\r\n1,2\r\n3,4\r\n5":              "line 4 has 1 cells",
		"x,y\n1,2\n3,\"4\n5,6\n7,8\n":         "line 3: a quote",
		"x,y\n1,2\n\n3,4\nten,4\n":            `line 5 (row 3 of the data): "ten" in column "x"`,
		"x,y\n1,2\nInf,4\n":                   "finite",
		"x,y\n1,2\n1e999,4\n":                 "line 3",
		"x,y\n1,2\n0x10,4\n":                  "line 3",
		"x,y\n1,2\n1 2,4\n":                   "line 3",
		"x;y\n1,5;2\n2.5;4\n":                 "another decimal mark",
		"x,y\nkg,m\n1,2\n3,4\n":               "row of units",
		"x,x\n1,2\n":                          "several columns",
		"y,xs\n1,2\n":                         `did you mean "xs"`,
		"x,y\né,\xe9\n":                       "line 2 is not UTF-8",
		"PK\x03\x04":                          "save the table as CSV",
		"\x1f\x8b\x08":                        "gzip",
		strings.Repeat("\x01\x02z", 50):       "binary",
		strings.Repeat("a,", 10_001) + "\n1,": "limit of 10000 columns",
	} {
		_, err := readX(text, TableOptions{})
		assert.ErrorContains(t, err, want, "%.40q", text)
	}
	for _, options := range []TableOptions{
		{Delimiter: "ab"}, {Decimal: ";"}, {Decimal: ","}, {Encoding: "morse"}, {HeaderRow: -1}, {HeaderRow: 9},
	} {
		_, err := readX(cleanTable, options)
		require.ErrorContains(t, err, "--", options)
	}
	_, err := readX("\ufeff"+cleanTable, TableOptions{Encoding: "gbk"})
	require.ErrorContains(t, err, "marked as utf-8")
}

func TestColumns(t *testing.T) {
	table := mustTable(t, "n,word,flag,id,mass\n10,no,True,9007199254740993,5 kg\nNA,Yes,false,9007199254740992,6 kg\n"+
		"9.0,\"a \"\"b\"\"\",TRUE,007,7 kg\n9,,n/a,7,8 kg\n", TableOptions{})
	for j, want := range []struct {
		levels  []string
		codes   []int32
		numeric bool
	}{
		{[]string{"9", "10"}, []int32{1, -1, 0, 0}, true},
		{[]string{`a "b"`, "no", "Yes"}, []int32{1, 2, 0, -1}, false},
		{[]string{"FALSE", "TRUE"}, []int32{1, 0, 1, -1}, false},
		{[]string{"007", "7", "9007199254740992", "9007199254740993"}, []int32{3, 2, 0, 1}, true},
		{[]string{"5 kg", "6 kg", "7 kg", "8 kg"}, []int32{0, 1, 2, 3}, true},
	} {
		levels, codes := Column{table, j}.Labels()
		require.Equal(t, want.levels, levels)
		require.Equal(t, want.codes, codes)
		require.Equal(t, want.numeric, Column{table, j}.IsNumeric())
	}
	n, err := table.Numbers("n")
	require.NoError(t, err)
	require.True(t, math.IsNaN(n[1]))
	_, err = table.Column("wrod")
	require.ErrorContains(t, err, `did you mean "word"`)
}

func FuzzReadTable(f *testing.F) {
	for _, text := range savedForms {
		f.Add([]byte(text), uint8(0))
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		options := TableOptions{Delimiter: []string{"", ",", "space", "tab"}[choice%4], HeaderRow: int(choice / 4 % 3)}
		table, err := parseTable(data, options)
		if err != nil {
			require.NotContains(t, err.Error(), "\n")
			return
		}
		require.Positive(t, table.Rows())
		for j := range table.Names() {
			column := Column{table, j}
			levels, codes := column.Labels()
			values, err := column.Numbers()
			require.True(t, err != nil || column.IsNumeric())
			for row, code := range codes {
				require.Less(t, int(code), len(levels))
				require.Equal(t, column.Missing(row), code < 0)
				require.True(t, err != nil || math.IsNaN(values[row]) == (code < 0) && !math.IsInf(values[row], 0))
			}
		}
	})
}

// BenchmarkReadTable reads 734,000 rows of 7 columns and converts every column.
func BenchmarkReadTable(b *testing.B) {
	text := bytes.NewBufferString("s,d,age,price,service,dept,y\n")
	for i := range 734_000 {
		fmt.Fprintf(text, "%d,%d,%d,%.2f,%d,dept%d,%d\n", i/25, i*7%1128, i%8, float64(i%9973)/7, i%2, i%14, i%5)
	}
	path := put(b, filepath.Join(b.TempDir(), "table.csv"), text.Bytes())
	b.SetBytes(int64(text.Len()))
	b.ReportAllocs()
	for b.Loop() {
		table, err := ReadTable(path, TableOptions{})
		require.NoError(b, err)
		for _, j := range []int{0, 1, 5} {
			Column{table, j}.Labels()
		}
		for _, name := range []string{"age", "price", "service", "y"} {
			_, err := table.Numbers(name)
			require.NoError(b, err)
		}
	}
}
