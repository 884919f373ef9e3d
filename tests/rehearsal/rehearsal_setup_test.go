//go:build gcloud

package rehearsal_test

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const (
	region = "europe-west1"
	// hostingRange holds hostingProxy, as Google's published ranges hold Hosting's proxies.
	hostingRange = "198.51.100.0/24"
	hostingProxy = "198.51.100.7"
	firstSecret  = "secrets/signpost-app-secret/versions/1"
)

// rehearsal is an empty project on the stand-in, and an operator with a checkout,
// the real gcloud and the real firebase-tools. scripts/rehearse runs these tests.
type rehearsal struct {
	t       testing.TB
	project string
	google  *cloud.Google
	// source is a copy of the checkout, which a test may change.
	source string
	// env points both programs at the stand-in.
	env []string
	// parts are those that deploy is asked for. With none it takes its default.
	parts []string
	// release is the checkout of the last release, if that has been deployed.
	release string
}

// newRehearsal builds nothing and runs nothing, unless an option says how.
func newRehearsal(t testing.TB, options ...func(*cloud.Options)) *rehearsal {
	t.Helper()
	requireLoopbackAlone(t)
	o := cloud.Options{
		Project:      fmt.Sprint("rehearsal-", Serial.Add(1)),
		FunctionsURL: "http://127.0.0.1",
		Build:        func(string, []byte) error { return nil },

		RunJob: func(Object) int { return http.StatusOK },
	}
	for _, option := range options {
		option(&o)
	}
	r := &rehearsal{t: t, project: o.Project, google: cloud.New(o), source: copyCheckout(t)}
	server := httptest.NewServer(r.google)
	t.Cleanup(server.Close)

	gcloud, err := warmGcloud()
	Must(t, err)
	home := t.TempDir()
	token := filepath.Join(home, "token")
	Must(t, os.WriteFile(token, []byte(operatorToken), 0o600))
	r.env = append(slices.Concat(cloud.Env(server.URL), gcloudOffline),
		"HOME="+home, "PATH="+gcloud+":"+Absolute("tests/web/node_modules/.bin")+":"+os.Getenv("PATH"),
		"CLOUDSDK_CONFIG="+filepath.Join(home, "gcloud"), "CLOUDSDK_AUTH_ACCESS_TOKEN_FILE="+token,
		"FIREBASE_TOKEN="+operatorToken, "METADATA_SERVER_DETECTION=none", "NO_UPDATE_NOTIFIER=1", "CI=true", "GOPROXY=off",
	)
	for _, name := range []string{"GOCACHE", "GOMODCACHE"} {
		r.env = append(r.env, name+"="+strings.TrimSpace(Execute(t, ".", nil, "go", "env", name).OK(t)))
	}
	t.Cleanup(r.checkReplies)
	return r
}

const operatorToken = "token-of-the-operator"

func requireLoopbackAlone(t testing.TB) {
	t.Helper()
	interfaces, err := net.Interfaces()
	Must(t, err)
	for _, i := range interfaces {
		// Some kernels put idle tunnel devices in every namespace.
		if i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 {
			t.Fatalf("the rehearsal runs only with loopback alone, and here is %s; use scripts/rehearse", i.Name)
		}
	}
}

// fromScript returns a path that scripts/rehearse has prepared.
func fromScript(t testing.TB, variable string) string {
	t.Helper()
	dir := os.Getenv(variable)
	if dir == "" {
		t.Fatalf("%s is not set; use scripts/rehearse", variable)
	}
	return dir
}

func copyCheckout(t testing.TB) string {
	dir := t.TempDir()
	listed := Execute(t, ".", nil, "git", "ls-files", "--cached", "--others", "--exclude-standard").OK(t)
	for name := range strings.FieldsSeq(listed) {
		content, err := os.ReadFile(name)
		if err != nil {
			continue // It has been deleted, or is a link to a folder.
		}
		Must(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		Must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return dir
}

// edit changes the first occurrence of some text in a file of the checkout.
func (r *rehearsal) edit(name, old, replacement string) {
	r.t.Helper()
	file := filepath.Join(r.source, name)
	content := ReadFile(r.t, file)
	Contains(r.t, content, old)
	Must(r.t, os.WriteFile(file, []byte(strings.Replace(content, old, replacement, 1)), 0o600))
}

// run is a command's result, and the requests that it made.
type run struct {
	Result
	calls []cloud.Call
}

// shell runs a command line in the checkout.
func (r *rehearsal) shell(line string) run {
	r.t.Helper()
	return r.execute("/bin/sh", "-c", line)
}

func (r *rehearsal) execute(program string, args ...string) run {
	r.t.Helper()
	before, started := len(r.google.Calls()), time.Now()
	ran := run{Result: Execute(r.t, r.source, r.env, program, args...)}
	ran.calls = r.google.Calls()[before:]
	r.t.Logf("%s %s took %s", filepath.Base(program), strings.Join(args, " "), time.Since(started).Round(time.Second))
	return ran
}

// deploy runs `signpost deploy`. It waits two minutes at most, unless a flag says otherwise.
func (r *rehearsal) deploy(flags ...string) run {
	r.t.Helper()
	if r.parts != nil && !slices.Contains(flags, "--only") {
		flags = append(flags, "--parts", strings.Join(r.parts, ","))
	}
	command := []string{"FIRESTORE_EMULATOR_HOST=" + Firestore().Host, Binary(r.t), "deploy", "--project", r.project, "--region", region, "--wait=2m"}
	ran := r.execute("env", slices.Concat(command, flags)...)
	Lacks(r.t, ran.Out+ran.Errors, operatorToken)
	if secret := r.google.Secret(firstSecret); len(secret) > 0 {
		Lacks(r.t, ran.Out+ran.Errors, string(secret))
	}
	return ran
}

// changes returns the requests that asked for a change.
func (r run) changes() (lines []string) {
	for _, call := range r.calls {
		if call.Changes {
			lines = append(lines, call.Line)
		}
	}
	return lines
}

// commands returns the gcloud commands that asked for a change, each once.
func (r run) commands() (commands []string) {
	for _, call := range r.calls {
		if call.Changes && call.Command != "" {
			commands = append(commands, call.Command)
		}
	}
	slices.Sort(commands)
	return slices.Compact(commands)
}

// matching returns the requests whose line matches.
func (r run) matching(pattern string) []cloud.Call {
	line := regexp.MustCompile(pattern)
	return slices.DeleteFunc(slices.Clone(r.calls), func(call cloud.Call) bool { return !line.MatchString(call.Line) })
}

func (r run) count(pattern string) int { return len(r.matching(pattern)) }

func (r run) first(pattern string) time.Time { return r.matching(pattern)[0].At }

// built returns the functions whose deployment Google accepted, in order of name.
func (r run) built() (services []string) {
	for _, call := range r.calls {
		var operation Object
		_ = json.Unmarshal(call.Reply, &operation)
		if target := Text(operation, "metadata.target"); call.Changes && target != "" {
			services = append(services, path.Base(target))
		}
	}
	slices.Sort(services)
	return slices.Compact(services)
}

// functions are those of the parts that deploy is asked for.
func (r *rehearsal) functions() []serve.Function {
	return functions.Deployed(serve.Settings{Parts: r.parts})
}

func (r *rehearsal) services() (services []string) {
	for _, f := range r.functions() {
		services = append(services, f.Service())
	}
	slices.Sort(services)
	return services
}

func functionPath(service string) string { return "locations/" + region + "/functions/" + service }

func servicePath(service string) string { return "locations/" + region + "/services/" + service }

const (
	sweepJob = "locations/" + region + "/jobs/signpost-sweep"
	watchJob = "locations/" + region + "/jobs/signpost-watch"
)

// change and remove do to a resource what somebody in the console might.
func (r *rehearsal) change(resource, fields Object) {
	r.google.Set(r.pathOf(resource), With(resource, fields))
}

func (r *rehearsal) remove(resource Object) { r.google.Set(r.pathOf(resource), nil) }

func (r *rehearsal) pathOf(resource Object) string {
	return strings.TrimPrefix(Text(resource, "name"), "projects/"+r.project+"/")
}

func (r *rehearsal) account(name string) string {
	return "signpost-" + name + "@" + r.project + ".iam.gserviceaccount.com"
}

func (r *rehearsal) variables(service string) Object {
	variables, _ := Dig(r.google.Get(functionPath(service)), "serviceConfig.environmentVariables").(Object)
	return variables
}

func (r *rehearsal) callers(service string) []string {
	return r.google.Grants(servicePath(service))["roles/run.invoker"]
}

// checkReplies holds all that the stand-in answered against Google's definitions.
func (r *rehearsal) checkReplies() {
	calls := r.google.Calls()
	for _, call := range calls {
		if call.Status == http.StatusTeapot {
			r.t.Errorf("the stand-in has no route for %s", call.Line)
		}
	}
	if report := r.conform(calls); !regexp.MustCompile(`^\d+ replies conform\n$`).MatchString(report) {
		r.t.Errorf("the stand-in departs from Google's definitions:\n%.3000s", report)
	}
}

func (r *rehearsal) conform(calls []cloud.Call) string {
	encoded, err := json.Marshal(append([]cloud.Call{}, calls...))
	Must(r.t, err)
	Must(r.t, os.WriteFile(filepath.Join(r.source, "calls.json"), encoded, 0o600))
	module := strings.TrimSpace(Execute(r.t, ".", nil, "go", "list", "-m", "-f", "{{.Dir}}", "google.golang.org/api").OK(r.t))
	const script = `"$1" tests/internal/cloud/conform.py "$2" "$3" < calls.json`
	return Execute(r.t, r.source, r.env, "/bin/sh", "-c", script, "sh", fromScript(r.t, "REHEARSAL_PYTHON"), fromScript(r.t, "REHEARSAL_SDK"), module).OK(r.t)
}
