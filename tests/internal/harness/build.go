package harness

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/signpost-vpn/signpost/functions/serve"
)

// The buildpack's own main does the same, on every interface.
const generatedMain = `package main

import (
	"log"
	"os"

	"github.com/GoogleCloudPlatform/functions-framework-go/funcframework"

	_ "github.com/signpost-vpn/signpost"
)

func main() { log.Fatal(funcframework.StartHostPort("127.0.0.1", os.Getenv("PORT"))) }
`

const generatedModule = `module functions.local/app

go 1.26.0

require github.com/signpost-vpn/signpost v0.0.0

replace github.com/signpost-vpn/signpost => %q
`

// BuildWithGeneratedMain builds the module at source in the folder app, as the
// buildpack does with the given variables, and returns the program.
func BuildWithGeneratedMain(app, source string, env ...string) (string, error) {
	sums, err := os.ReadFile(filepath.Join(source, "go.sum"))
	if err != nil {
		return "", err
	}
	for name, content := range map[string]string{"main.go": generatedMain, "go.mod": fmt.Sprintf(generatedModule, source), "go.sum": string(sums)} {
		if err := os.WriteFile(filepath.Join(app, name), []byte(content), 0o600); err != nil {
			return "", err
		}
	}
	for _, args := range [][]string{{"mod", "tidy"}, {"build", "-o", "app"}} {
		cmd := exec.CommandContext(context.Background(), "go", args...)
		cmd.Dir, cmd.Env = app, append(os.Environ(), env...)
		if output, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("%s: %w\n%s", cmd, err, output)
		}
	}
	return filepath.Join(app, "app"), nil
}

// BuildAsDeployed builds the whole checkout under the Functions Framework. It
// says nothing of which files gcloud uploads; the rehearsal builds those.
func BuildAsDeployed(t testing.TB) string {
	app, err := BuildWithGeneratedMain(t.TempDir(), Absolute("."), "GOFLAGS="+serve.BuildFlags)
	Must(t, err)
	return app
}

const Module = "github.com/signpost-vpn/signpost"
