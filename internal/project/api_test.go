package project

import (
	"flag"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var extend = flag.Bool("extend", false, "add new exported names to api.txt")

// An interface is one line with all its methods, since adding one breaks its implementations.
func TestNothingPromisedIsRemovedOrChanged(t *testing.T) {
	var current []string
	for _, p := range packages(t) {
		if p.public() {
			for _, line := range exported(t, p) {
				current = append(current, filepath.ToSlash(filepath.Join("quasigrad", p.path()))+": "+line)
			}
		}
	}
	slices.Sort(current)
	path := filepath.Join(root, "api.txt")
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	promised := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promised {
		assert.True(t, slices.Contains(current, line), "promised, but removed or changed: %s", line)
	}
	if *extend && !t.Failed() {
		require.NoError(t, os.WriteFile(path, []byte(strings.Join(current, "\n")+"\n"), 0o666))
		return
	}
	for _, line := range current {
		assert.True(t, slices.Contains(promised, line), "to promise this for good, run go test ./internal/project -extend: %s", line)
	}
}

func exported(t *testing.T, p listed) (lines []string) {
	for _, name := range p.GoFiles {
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(p.Dir, name), nil, 0)
		require.NoError(t, err)
		ast.Inspect(file, dropParameterNames)
		for _, declaration := range file.Decls {
			switch d := declaration.(type) {
			case *ast.FuncDecl:
				lines = append(lines, function(d)...)
			case *ast.GenDecl:
				lines = append(lines, general(d)...)
			}
		}
	}
	return lines
}

// dropParameterNames leaves only the types in signatures, as the names are no part of the promise.
func dropParameterNames(n ast.Node) bool {
	if signature, ok := n.(*ast.FuncType); ok {
		for _, list := range []*ast.FieldList{signature.Params, signature.Results} {
			if list == nil {
				continue
			}
			var unnamed []*ast.Field
			for _, field := range list.List {
				unnamed = append(unnamed, slices.Repeat([]*ast.Field{{Type: field.Type}}, max(len(field.Names), 1))...)
			}
			list.List = unnamed
		}
	}
	return true
}

func function(d *ast.FuncDecl) []string {
	name := d.Name.Name
	if d.Recv != nil {
		receiver := types.ExprString(d.Recv.List[0].Type)
		if !ast.IsExported(strings.TrimPrefix(receiver, "*")) {
			return nil
		}
		name = "(" + receiver + ") " + name
	}
	if !d.Name.IsExported() {
		return nil
	}
	if generic := d.Type.TypeParams; generic != nil {
		for _, field := range generic.List {
			name += fmt.Sprintf("[%v %s]", field.Names[0], types.ExprString(field.Type))
		}
	}
	return []string{"func " + name + strings.TrimPrefix(types.ExprString(d.Type), "func")}
}

func general(d *ast.GenDecl) (lines []string) {
	for position, spec := range d.Specs {
		switch s := spec.(type) {
		case *ast.ValueSpec:
			for i, name := range s.Names {
				if !name.IsExported() {
					continue
				}
				line := d.Tok.String() + " " + name.Name
				if d.Tok == token.CONST && i < len(s.Values) {
					line += " = " + types.ExprString(s.Values[i])
				} else if d.Tok == token.CONST {
					line += fmt.Sprint(" = iota at ", position)
				}
				lines = append(lines, line)
			}
		case *ast.TypeSpec:
			if s.Name.IsExported() {
				lines = append(lines, typeLines(s)...)
			}
		}
	}
	return lines
}

func typeLines(s *ast.TypeSpec) []string {
	structure, ok := s.Type.(*ast.StructType)
	if _, borrowed := s.Type.(*ast.SelectorExpr); borrowed { // an internal type, which has no exported fields
		return []string{"type " + s.Name.Name + " struct"}
	} else if !ok {
		return []string{"type " + s.Name.Name + " " + types.ExprString(s.Type)}
	}
	lines := []string{"type " + s.Name.Name + " struct"}
	for _, field := range structure.Fields.List {
		kind := types.ExprString(field.Type)
		if len(field.Names) == 0 && ast.IsExported(kind[strings.LastIndexAny(kind, "*.")+1:]) {
			lines = append(lines, "embedded "+s.Name.Name+" "+kind)
		}
		for _, name := range field.Names {
			if name.IsExported() {
				lines = append(lines, "field "+s.Name.Name+"."+name.Name+" "+kind)
			}
		}
	}
	return lines
}
