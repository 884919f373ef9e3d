package project_test

import (
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"go/types"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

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
}

// sourceFiles returns the product's Go files, without their tests, by their paths in the checkout.
func sourceFiles(t *testing.T) map[string]*ast.File {
	const template = `{{range .GoFiles}}{{$.ImportPath}}/{{.}} {{end}}`
	listed := Execute(t, ".", nil, "go", "list", "-f", template, "./cmd/...", "./functions/...", "./internal/...", "./shared/...").OK(t)
	files := map[string]*ast.File{}
	for name := range strings.FieldsSeq(listed) {
		name = strings.TrimPrefix(name, Module+"/")
		file, err := parser.ParseFile(gotoken.NewFileSet(), name, nil, parser.ParseComments)
		Must(t, err)
		files[name] = file
	}
	return files
}

func TestWingsImportOnlyWhatIsBeneathThem(t *testing.T) {
	for _, rule := range []struct {
		packages string
		// mayUse are the folders of shared that they may depend on, directly or not.
		mayUse []string
		// mayNotUse is a word that the path of no dependency may hold.
		mayNotUse string
	}{
		{"./shared/wire/...", []string{"wire"}, "google."},
		{"./shared/client ./shared/mobile", []string{"wire", "client", "mobile"}, "google."},
		{"./shared/provider/...", []string{"wire", "provider"}, ""},
		{"./shared/app/...", []string{"wire", "provider", "app"}, ""},
		{"./shared/vpn/...", []string{"wire", "provider", "app", "vpn"}, ""},
		{"./shared/vpn/protocol ./shared/vpn/profile", []string{"wire", "vpn/protocol", "vpn/profile", "vpn/routing"}, "google."},
		{"./shared/vpn/entitlement", []string{"wire", "vpn/entitlement"}, "google."},
		{"./cmd/signpost/internal/nodedaemon ./cmd/signpost/internal/nodesetup ./cmd/signpost/internal/xrayapi", []string{"wire", "vpn/protocol"}, "firestore"},
		{"./internal/...", nil, ""},
	} {
		t.Run(rule.packages, func(t *testing.T) {
			used := Execute(t, ".", nil, "go", append([]string{"list", "-deps"}, strings.Fields(rule.packages)...)...).OK(t)
			Contains(t, used, Module)
			for path := range strings.FieldsSeq(used) {
				folder, isShared := strings.CutPrefix(path, Module+"/shared/")
				if isShared && !slices.ContainsFunc(rule.mayUse, func(allowed string) bool { return strings.HasPrefix(folder, allowed) }) {
					t.Errorf("they depend on shared/%s", folder)
				}
				if rule.mayNotUse != "" && strings.Contains(path, rule.mayNotUse) {
					t.Errorf("they depend on %s", path)
				}
			}
		})
	}
}

// collectionsNamed returns the argument of each call by which a file names a collection.
func collectionsNamed(file *ast.File) (found []string) {
	for node := range ast.Preorder(file) {
		call, isCall := node.(*ast.CallExpr)
		if !isCall || len(call.Args) != 1 {
			continue
		}
		if method, isMethod := call.Fun.(*ast.SelectorExpr); isMethod && strings.HasPrefix(method.Sel.Name, "Collection") {
			found = append(found, types.ExprString(call.Args[0]))
		}
	}
	return found
}

func TestOnlyItsOwnerNamesACollection(t *testing.T) {
	// The demo makes up a past that no rule would allow, the doctor tries indexes by name, and the upgrade
	// works on raw documents. The store tests for an outage with a document that never exists.
	exempt := []string{"cmd/signpost/internal/demo", "cmd/signpost/internal/doctor", "shared/upkeep/upgrade", "internal/store"}
	files, comments, checked := sourceFiles(t), map[string]string{}, 0
	for name, file := range files {
		comments[path.Dir(name)] += file.Doc.Text()
	}
	for name, file := range files {
		comment := comments[path.Dir(name)]
		for _, collection := range collectionsNamed(file) {
			checked++
			literal, err := strconv.Unquote(collection)
			isOwnConstant := err != nil && !strings.Contains(collection, ".")
			isDescribed := strings.Contains(comment, "It owns th") && (isOwnConstant || err == nil && strings.Contains(comment, literal+"/{"))
			if !isDescribed && !slices.Contains(exempt, path.Dir(name)) {
				t.Errorf("%s names the collection %s, which its package's comment does not own", name, collection)
			}
		}
	}
	Equal(t, "collections were found", checked > 30, true)
}
