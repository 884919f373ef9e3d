package project_test

import (
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestImportsRunOneWay(t *testing.T) {
	// Each floor may import only itself and those before it. The root package has no folder.
	floors := []string{"docs", "internal", "shared", "functions", "", "cmd", "examples", "tests"}
	floor := func(path string) int {
		folder, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(path, Module), "/"), "/")
		return slices.Index(floors, folder)
	}
	listed := Execute(t, ".", nil, "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}} {{join .TestImports " "}} {{join .XTestImports " "}}`, "./...").OK(t)
	checked := 0
	for line := range strings.Lines(listed) {
		paths := strings.Fields(line)
		if floor(paths[0]) < 0 {
			t.Errorf("%s is on no floor", paths[0])
		}
		for _, imported := range paths[1:] {
			if !strings.HasPrefix(imported, Module) {
				continue
			}
			checked++
			if floor(imported) > floor(paths[0]) {
				t.Errorf("%s imports %s", paths[0], imported)
			}
		}
	}
	Equal(t, "imports were found", checked > 50, true)
	Lacks(t, Execute(t, ".", nil, "go", "list", "-deps", ".").OK(t), "internal/local", "sqlite")
	Lacks(t, Execute(t, ".", nil, "go", "list", "-deps", "./shared/client", "./shared/mobile").OK(t), "google")
}

// sourceFiles returns the product's Go files, without their tests, by their paths in the checkout.
func sourceFiles(t *testing.T) map[string]*ast.File {
	const template = `{{range .GoFiles}}{{$.ImportPath}}/{{.}} {{end}}`
	listed := Execute(t, ".", nil, "go", "list", "-f", template, "./cmd/...", "./functions/...", "./internal/...", "./shared/...").OK(t)
	files := map[string]*ast.File{}
	for name := range strings.FieldsSeq(listed) {
		name = strings.TrimPrefix(name, Module+"/")
		file, err := parser.ParseFile(gotoken.NewFileSet(), name, nil, 0)
		Must(t, err)
		files[name] = file
	}
	return files
}

// firestoreCalls returns the calls by which a file names a collection or a field of one.
func firestoreCalls(file *ast.File) (found []string) {
	for node := range ast.Preorder(file) {
		call, isCall := node.(*ast.CallExpr)
		if !isCall {
			continue
		}
		method, isMethod := call.Fun.(*ast.SelectorExpr)
		if isMethod && slices.Contains([]string{"Collection", "CollectionGroup", "Doc", "Where"}, method.Sel.Name) {
			found = append(found, method.Sel.Name)
		}
	}
	return found
}

func TestOnlyASubjectKnowsACollection(t *testing.T) {
	// The demo makes up a past that no rule would allow, and the doctor tries indexes by name.
	exempt := []string{"cmd/signpost/internal/demo", "cmd/signpost/internal/doctor"}
	inSubjects := 0
	for name, file := range sourceFiles(t) {
		calls := firestoreCalls(file)
		switch {
		case strings.HasPrefix(name, "shared/internal/"):
			t.Errorf("%s belongs to no subject", name)
		case strings.HasPrefix(name, "shared/"):
			inSubjects += len(calls)
		case len(calls) > 0 && !slices.Contains(exempt, path.Dir(name)):
			t.Errorf("%s calls %v; move that under shared/<subject>", name, calls)
		}
	}
	Equal(t, "the subjects' own calls were found", inSubjects > 100, true)
}

func TestFunctionsStandApartFromTheirPlumbing(t *testing.T) {
	var names []string
	for _, f := range functions.Catalog() {
		names = append(names, strconv.Quote(f.Name))
	}
	var declared []string
	for name, file := range sourceFiles(t) {
		if path.Dir(name) != "functions" {
			continue
		}
		before := len(declared)
		for node := range ast.Preorder(file) {
			if literal, ok := node.(*ast.BasicLit); ok && slices.Contains(names, literal.Value) {
				declared = append(declared, literal.Value)
			}
		}
		Equal(t, name+" declares a function", len(declared) > before, strings.HasPrefix(name, "functions/function_"))
	}
	Equal(t, "functions that were found", slices.Sorted(slices.Values(declared)), slices.Sorted(slices.Values(names)))
}
