package project_test

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

var update = flag.Bool("update", false, "rewrite the files that follow from the catalog and the field table")

// generated checks that the text between two marks of a file is want.
func generated(t *testing.T, path, from, to, want string) {
	t.Helper()
	before, rest, _ := strings.Cut(ReadFile(t, path), from)
	got, after, _ := strings.Cut(rest, to)
	if *update {
		Must(t, os.WriteFile(path, []byte(before+from+want+to+after), 0o600))
		return
	}
	Equal(t, path+" (to rewrite it: go test ./tests/project -run Follows -update)", got, want)
}

func TestHostingFollowsTheCatalog(t *testing.T) {
	var rewrites []string
	for _, f := range functions.Catalog() {
		for _, route := range f.Routes {
			source := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route.Path, "*")
			sources := []string{source}
			if strings.HasSuffix(source, "/") {
				sources = []string{strings.TrimSuffix(source, "/"), source + "**"}
			}
			for _, source := range sources {
				line := fmt.Sprintf(`      {"source": %q, "run": {"serviceId": %q, "region": "us-central1"}}`, source, f.Service())
				if !slices.Contains(rewrites, line) {
					rewrites = append(rewrites, line)
				}
			}
		}
	}
	Contains(t, rewrites[len(rewrites)-1], `"/api/**"`) // Hosting takes the first match.
	generated(t, "firebase.json", `"rewrites": [`, "\n    ]", "\n"+strings.Join(rewrites, ",\n"))
}

func TestTheIndexFileFollowsTheParts(t *testing.T) {
	generated(t, "firestore.indexes.json", "{", "\n}", strings.TrimSuffix(IndexesOf(t).String()[1:], "\n}\n"))
}

func TestFirebaseToolsAcceptsTheConfig(t *testing.T) {
	Slow(t, "it loads Firebase's JavaScript")
	t.Parallel()
	const script = `
		const validate = require("firebase-tools/lib/firebaseConfigValidate").getValidator();
		const { FirestoreApi } = require("firebase-tools/lib/firestore/api");
		const { indexes, fieldOverrides } = require("../../firestore.indexes.json");
		indexes.forEach((index) => new FirestoreApi().validateIndex(index));
		fieldOverrides.forEach((field) => new FirestoreApi().validateField(field));
		console.log(validate(require("../../firebase.json")) || JSON.stringify(validate.errors), validate({ hosting: { rewrites: 1 } }));`
	Equal(t, "valid, and a broken one", Execute(t, WebDir(t), FirebaseEnv(t), "node", "--input-type=commonjs", "-e", script).OK(t), "true false\n")
}

func TestOpenAPIAgreesWithTheCatalog(t *testing.T) {
	schemes := map[serve.Caller]string{
		serve.App: "idToken", serve.Reseller: "resellerToken", serve.Node: "nodeToken", serve.Provider: "providerToken",
	}
	want, got := map[string]string{}, map[string]string{}
	for _, f := range functions.Catalog() {
		for _, route := range f.Routes {
			if !strings.HasSuffix(route.Path, "/") {
				want[route.Method+" "+route.Path] = schemes[f.Caller]
			}
		}
	}
	for path, item := range Spec().Paths.Map() {
		for method, operation := range item.Operations() {
			got[method+" "+path] = ""
			for _, requirement := range (*operation.Security)[:min(1, len(*operation.Security))] {
				for scheme := range requirement {
					got[method+" "+path] = scheme
				}
			}
		}
	}
	Equal(t, "routes and their credentials", got, want)
}

// shortKinds are the words that the top of the reference explains.
var shortKinds = strings.NewReplacer(
	"true or false", "flag", "a hex colour such as #FF6B6B", "colour", "an http, https, tg or mailto link", "link", "an http or https URL", "URL",
	"up to 32 letters, digits, dashes and underscores", "a name", " such as vpn.example.com", "", "a whole number from ", "from ", ", each a map", " maps",
	"text of up to", "up to",
)

func TestTheReferenceFollowsTheFieldTable(t *testing.T) {
	const head = "| Field | Meaning | Value |\n|---|---|---|\n"
	var page strings.Builder
	firstWith := map[string]string{} // A long text is given once, and later fields refer to it.
	var table func(path string, fields []schema.Field)
	table = func(path string, fields []schema.Field) {
		for _, f := range fields {
			name, value := schema.Join(path, f.Key), shortKinds.Replace(f.Type.Expect.EN)
			if name == "settings" || name == "theme" || name == "vpn" {
				fmt.Fprintf(&page, "\n## `%s`\n\n%s", name, head)
				table(name, f.Type.Fields)
				continue
			}
			if f.Required {
				value += ". Required"
			} else if f.Default != nil {
				value += ". Default: `" + strings.NewReplacer("map[", "", "]", "", ":", ": ", " ", ", ").Replace(fmt.Sprint(f.Default)) + "`"
			}
			meaning := strings.TrimSuffix(strings.TrimSuffix(f.Label.EN+". "+f.Help.EN, " "), ".")
			for _, text := range []*string{&meaning, &value} {
				if first := cmp.Or(firstWith[*text], name); first == name {
					firstWith[*text] = name
				} else if len(*text) > 45 {
					*text = "As `" + first + "`"
				}
			}
			fmt.Fprintf(&page, "| `%s` | %s | %s |\n", name, meaning, value)
			if f.Type.Item != nil {
				table(name+"[]", f.Type.Item.Fields)
			} else if !strings.HasPrefix(name, "overrides") {
				table(name, f.Type.Fields)
			}
		}
	}
	table("", provider.Fields)
	generated(t, "docs/providers/fields.md", "## The document\n\n"+head, "\n## Reading", page.String())
}

func TestLinksInTheManualLeadSomewhere(t *testing.T) {
	pages, err := filepath.Glob("docs/*.md")
	Must(t, err)
	inFolders, err := filepath.Glob("docs/*/*.md")
	Must(t, err)
	for _, page := range slices.Concat(pages, inFolders, []string{"README.md"}) {
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`).FindAllStringSubmatch(ReadFile(t, page), -1) {
			target := filepath.Join(filepath.Dir(page), cmp.Or(link[1], filepath.Base(page)))
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if link[2] != "" && !slices.Contains(anchors(ReadFile(t, target)), link[2]) {
				t.Errorf("%s: %s has no heading %s", page, target, link[2])
			}
		}
	}
}

func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(page, -1) {
		all = append(all, "#"+strings.ReplaceAll(regexp.MustCompile(`[^a-z0-9 -]`).ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return all
}
