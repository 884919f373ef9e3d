//go:build gcloud

package rehearsal_test

import (
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/ecdsa"
	"debug/elf"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestRehearsalOfAFirstDeployment(t *testing.T) {
	t.Parallel()
	var builds overlap
	p := newPlatform(t, builds.holdUntil(8))
	planned := p.deploy("--dry-run")
	Equal(t, "requests of a dry run", len(planned.calls), 0)

	first := p.deploy("--trusted-proxies", hostingRange, "--alert-email", operatorMail)
	n := len(functions.Catalog())
	Contains(t, first.OK(t), fmt.Sprintf("[1/%d] subscription-config deployed in", n), fmt.Sprintf("[%d/%d] ", n, n))
	Equal(t, "builds at once", builds.most(), 8)
	Equal(t, "functions awake", p.woken(), []string{"sweep", "watch"})
	swept, err := upkeep.LastSweep(t.Context(), p.world.DB)
	Must(t, err)
	Equal(t, "the sweep has finished", !swept.IsZero(), true)
	Equal(t, "runs of the jobs", first.count(`:run$`), 2)

	checkIndexesCameFirst(t, first)
	p.checkDoctorPasses()
	p.checkPlanWasRun(planned.OK(t), first)
	p.checkUpload()
	p.checkFunctions()
	p.checkProject()
	p.checkSafeguards()
	p.checkAlerts(operatorMail)
	Equal(t, "the address was stored before the builds", first.first(`^POST monitoring/`).Before(first.first(`^PUT upload/`)), true)
	p.checkAddresses(first)
	p.checkPrograms()

	p.world.Provider("acme", nil, OldDomain, NewDomain)
	p.registerAndDecrypt("ann")
	p.migrate("ann")

	second := p.deploy()
	Equal(t, "unchanged functions", strings.Count(second.OK(t), "is unchanged\n"), n)
	Equal(t, "changes of a run with nothing to do", second.changes(), nil)
	Contains(t, second.Out, "Alerts go to "+operatorMail, "billing/budgets?project="+p.project)
	p.checkSecretsCanBeCopied(second)

	p.runTheManual()
	p.checkDoctorFindsFaults()
}

// overlap counts builds that are under way together.
type overlap struct {
	mu            sync.Mutex
	running, peak int
}

// holdUntil keeps every build but the first from ending until n have run together, however slow the machine.
func (v *overlap) holdUntil(n int) func(*cloud.Options) {
	return func(o *cloud.Options) {
		build := o.Build
		o.Build = func(service string, upload []byte) error {
			if service == functions.Catalog()[0].Service() {
				return build(service, upload)
			}
			v.add(1)
			defer v.add(-1)
			for deadline := time.Now().Add(time.Minute); v.most() < n && time.Now().Before(deadline); {
				time.Sleep(50 * time.Millisecond)
			}
			return build(service, upload)
		}
	}
}

func (v *overlap) add(n int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.running += n
	v.peak = max(v.peak, v.running)
}

func (v *overlap) most() int {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.peak
}

// checkPlanWasRun finds each gcloud command of a dry run among those that reached the stand-in.
func (r *rehearsal) checkPlanWasRun(plan string, ran run) {
	reached := []string{"gcloud meta list-files-for-upload"} // This calls no API.
	for _, call := range ran.calls {
		if call.Command != "" {
			reached = append(reached, strings.ReplaceAll(call.Command, ".", " "))
		}
	}
	planned := regexp.MustCompile(`(?m)(?:^|with: )(gcloud .*)`).FindAllStringSubmatch(plan, -1)
	Equal(r.t, "commands were planned", len(planned) > len(functions.Catalog()), true)
	for _, line := range planned {
		if !slices.ContainsFunc(reached, func(command string) bool { return strings.HasPrefix(line[1], command+" ") }) {
			r.t.Errorf("never run: %s", line[1])
		}
	}
}

// checkIndexesCameFirst finds no index still being built in the last listings before the first upload.
func checkIndexesCameFirst(t Tester, ran run) {
	firstUpload := ran.first(`^PUT upload/`)
	for _, list := range []string{"indexes", "fields"} {
		var latest string
		for _, call := range ran.matching(`^GET firestore/.*/` + list + `$`) {
			if call.At.Before(firstUpload) {
				latest = string(call.Reply)
			}
		}
		Contains(t, latest, "/collectionGroups/")
		Lacks(t, latest, "CREATING")
	}
	Contains(t, ran.Out, "indexes to be built")
}

// checkUpload holds the zip against gcloud's listing, which the fingerprint is made from.
func (r *rehearsal) checkUpload() {
	upload := r.google.Uploaded(r.google.Get(functionPath("subscription-config")))
	archive, err := zip.NewReader(bytes.NewReader(upload), int64(len(upload)))
	Must(r.t, err)
	var files []string
	for _, file := range archive.File {
		if !file.FileInfo().IsDir() {
			files = append(files, file.Name)
		}
	}
	slices.Sort(files)
	listed := r.shell("gcloud meta list-files-for-upload").OK(r.t)
	Equal(r.t, "uploaded files", files, slices.Sorted(strings.FieldsSeq(listed)))
	Contains(r.t, listed, "go.mod\n", "function.go\n")
	Lacks(r.t, listed, "_test.go", "\nREADME.md", "firebase.json", "cmd/", "docs/operator", ".png")
}

// checkFunctions holds what gcloud sent against the catalog.
func (r *rehearsal) checkFunctions() {
	for _, f := range r.functions() {
		deployed := r.google.Get(functionPath(f.Service()))
		config := deployed["serviceConfig"]
		Equal(r.t, f.Name, []string{Text(deployed, "state"), Text(deployed, "buildConfig.entryPoint"), Text(config, "serviceAccountEmail")},
			[]string{"ACTIVE", f.Name, r.account(string(f.Access))})
		Equal(r.t, f.Name+"'s size", []int{Number(config, "maxInstanceRequestConcurrency"), Number(config, "maxInstanceCount"), Number(config, "timeoutSeconds")},
			[]int{f.Size.Concurrency, f.Size.MaxInstances, int(f.Size.Timeout.Seconds())})
		runtime := []string{"GOGC=" + Text(config, "environmentVariables.GOGC"), "GOMEMLIMIT=" + Text(config, "environmentVariables.GOMEMLIMIT")}
		Equal(r.t, f.Name+"'s Go settings", append(runtime, Text(deployed, "buildConfig.environmentVariables.GOFLAGS")), append(f.Size.RuntimeEnv(), serve.BuildFlags))
		Equal(r.t, f.Name+"'s parts", Text(config, "environmentVariables.SIGNPOST_PARTS"), strings.Join(r.parts, ","))
		caller := "allUsers"
		if f.Caller == serve.Platform {
			caller = "serviceAccount:" + r.account("invoker")
		}
		Equal(r.t, f.Name+"'s callers", r.callers(f.Service()), []string{caller})
		if f.Document != "" {
			Equal(r.t, f.Name+"'s trigger", []string{Text(deployed, "eventTrigger.retryPolicy"), Text(deployed, "eventTrigger.triggerRegion")},
				[]string{"RETRY_POLICY_RETRY", Text(r.google.Get("databases/(default)"), "locationId")})
		}
	}
}

// checkProject holds all but the functions against the checkout.
func (r *rehearsal) checkProject() {
	source := func(name string) string { return ReadFile(r.t, filepath.Join(r.source, name)) }
	member := func(name string) []string { return []string{"serviceAccount:" + r.account(name)} }
	ruleset := strings.TrimPrefix(Text(r.google.Get("releases/cloud.firestore"), "rulesetName"), "projects/"+r.project+"/")
	Equal(r.t, "rules", Text(r.google.Get(ruleset), "source.files.0.content"), source("firestore.rules"))
	Equal(r.t, "indexes", len(r.google.List("databases/*/collectionGroups/*/indexes/*")), r.countWanted("indexes"))
	Equal(r.t, "field overrides", len(r.google.List("databases/*/collectionGroups/*/fields/*")), r.countWanted("fieldOverrides"))
	rewrites := slices.DeleteFunc(Items(Parse(r.t, source("firebase.json")), "hosting.rewrites"), func(rewrite any) bool {
		return !slices.Contains(r.services(), Text(rewrite, "run.serviceId"))
	})
	Equal(r.t, "rewrites", len(r.rewrites()), len(rewrites))
	Equal(r.t, "anonymous sign-in", Dig(r.google.Get("config"), "signIn.anonymous.enabled"), any(true))
	const reader = "roles/secretmanager.secretAccessor"
	Equal(r.t, "the secret's readers", r.google.Grants("secrets/signpost-app-secret"), map[string][]string{reader: append(member("secret"), member("sign")...)})
	Equal(r.t, "the signing key's readers", r.google.Grants("secrets/signpost-signing-key"), map[string][]string{reader: member("sign")})
	Equal(r.t, "senders of pushes", r.google.Grants("")["roles/firebasecloudmessaging.admin"], member("push"))
	Equal(r.t, "the secret is long", len(r.google.Secret(firstSecret)) >= 50, true)
}

// countWanted counts the different entries of a list in the index files. Deploy deletes none of a release's.
func (r *rehearsal) countWanted(list string) int {
	files, err := filepath.Glob(filepath.Join(r.source, "shared", cmp.Or(strings.Join(r.parts, ","), "*"), "indexes.json"))
	Must(r.t, err)
	if r.release != "" {
		files = append(files, filepath.Join(r.release, "firestore.indexes.json"))
	}
	wanted := map[string]bool{}
	for _, file := range files {
		for _, entry := range Items(Parse(r.t, ReadFile(r.t, file)), list) {
			wanted[fmt.Sprint(entry)] = true
		}
	}
	return len(wanted)
}

// checkAddresses holds `signpost urls` against the stand-in, and against what a deployment printed.
func (r *rehearsal) checkAddresses(deployed run) {
	urls := r.execute(Binary(r.t), "urls", "--project", r.project, "--json").JSON(r.t)
	const key = "?key=" + cloud.APIKey
	want := Object{
		"url": "https://" + r.project + ".web.app", "apiKey": cloud.APIKey,
		"signUpUrl":  "https://identitytoolkit.googleapis.com/v1/accounts:signUp" + key,
		"refreshUrl": "https://securetoken.googleapis.com/v1/token" + key,
	}
	for _, value := range want {
		Contains(r.t, deployed.Out, fmt.Sprintln(value))
	}
	public := Object{}
	for _, f := range functions.Catalog() {
		if f.Caller != serve.Platform {
			public[f.Service()] = Text(r.google.Get(functionPath(f.Service())), "serviceConfig.uri")
			Contains(r.t, deployed.Out, fmt.Sprintln(public[f.Service()]))
		}
	}
	want["functions"] = public
	Equal(r.t, "addresses", urls, any(want))
	Equal(r.t, "web apps", len(r.google.List("webApps/*")), 1)
}

func (p *platform) config(secret []byte, query string) Object {
	p.t.Helper()
	return Decrypt(p.t, Send(p.t, http.MethodGet, ConfigURL(p.hosting, OldDomain, "")+query, nil), strings.TrimSpace(string(secret)), OldDomain)
}

// registerAndDecrypt is an app's first start, through Hosting.
func (p *platform) registerAndDecrypt(user string) {
	p.t.Helper()
	Equal(p.t, "registration", Standing(p.world.App(p.hosting, user, "register", Registration(user, OldDomain)).OK(p.t)), "premium")
	Equal(p.t, "config", Standing(p.config(p.google.Secret(firstSecret), "")), "premium")
	p.world.Settle()
}

// migrate moves the provider, and has its one device follow.
func (p *platform) migrate(user string) {
	p.t.Helper()
	w := p.world
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(p.t, "flags", w.Flags(), map[string]string{user: NewDomain})
	Equal(p.t, "pushes", w.PushesByToken(), map[string]int{"token-of-" + user: 1})
	key, err := redirectformat.ParsePrivateKey(string(p.google.Secret("secrets/signpost-signing-key/versions/1")))
	Must(p.t, err)
	reader := redirectformat.Reader{Secret: string(p.google.Secret(firstSecret)), Keys: []*ecdsa.PublicKey{&key.PublicKey}}
	claims, err := reader.Open(Send(p.t, http.MethodGet, RedirectURL(p.hosting, OldDomain), nil).Body, OldDomain, time.Now())
	Must(p.t, err)
	Equal(p.t, "the redirect", claims.To, NewDomain)
	device := DeviceID(user, OldDomain)
	Contains(p.t, w.App(p.hosting, user, "sync", Object{"deviceId": device}).Body, NewDomain)
	w.App(p.hosting, user, "ack", Object{"deviceId": device, "subscriptionNewDomain": NewDomain}).OK(p.t)
	w.Settle()
	Equal(p.t, "flags once the device has moved", w.Flags(), nil)
	Contains(p.t, w.Progress(), "1 flagged, 1 pushed, 0 failed, 1 moved")
}

// runTheManual runs each gcloud command of docs/operator/deploy.md.
func (r *rehearsal) runTheManual() {
	var printed string
	for _, line := range regexp.MustCompile(`(?m)^(.*\| )?gcloud .*--project=my-project$`).FindAllString(ReadFile(r.t, "docs/operator/deploy.md"), -1) {
		printed += r.shell(strings.ReplaceAll(line, "my-project", r.project)).OK(r.t)
	}
	Equal(r.t, "the secret was printed", strings.Contains(printed, string(r.google.Secret(firstSecret))), true)
	Equal(r.t, "versions of the two secrets", len(r.google.List("secrets/*/versions/*")), 4)
	_, err := redirectformat.ParsePrivateKey(string(r.google.Secret("secrets/signpost-signing-key/versions/2")))
	Must(r.t, err)
}

func TestRehearsalNoticesRepliesThatGoogleWouldNotGive(t *testing.T) {
	t.Parallel()
	call := func(line, reply string) cloud.Call {
		return cloud.Call{Line: line, Status: http.StatusOK, Reply: json.RawMessage(reply)}
	}
	const function = "GET cloudfunctions/v2/projects/p/locations/l/functions/f"
	report := newRehearsal(t).conform([]cloud.Call{
		call(function, `{"state": "ACTIVE"}`),
		call(function, `{"state": "HAPPY"}`),
		call(function, `{"serviceConfig": {"colour": "red"}}`),
		call(function+"/children", `{}`),
		call("GET firebaserules/v1/projects/p/releases/r", `{"size": 1}`),
	})
	Contains(t, report, "['state']", "['colour']", "no such method", "unknown field 'size'", "\n1 replies conform")
}

// checkPrograms installs the program as a provider does.
func (p *platform) checkPrograms() {
	installed := InstallBy(p.t, download.Command(p.hosting))
	Contains(p.t, Execute(p.t, Scratch, nil, installed, "node", "setup", "--help").OK(p.t), "--update")
	for name, machine := range map[string]elf.Machine{"x86_64": elf.EM_X86_64, "aarch64": elf.EM_AARCH64} {
		packed, err := gzip.NewReader(bytes.NewReader(p.google.Hosted("/download/signpost-linux-" + name)))
		Must(p.t, err)
		content, err := io.ReadAll(packed)
		Must(p.t, err)
		p.t.Logf("the program for %s has %d bytes", name, len(content))
		program, err := elf.NewFile(bytes.NewReader(content))
		Must(p.t, err)
		Equal(p.t, "its machine", program.Machine, machine)
		Equal(p.t, "it needs no loader", program.Section(".interp") == nil, true)
	}
}
