//go:build gcloud

package rehearsal_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"cloud.google.com/go/secretmanager/apiv1/secretmanagerpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	"github.com/signpost-vpn/signpost/internal/local/standin"
	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// platform runs what a rehearsal deploys, in the place of Cloud Build, Cloud Run,
// Eventarc, Cloud Scheduler and Hosting. It knows only what the stand-in was told.
type platform struct {
	*rehearsal
	// world has the project's Firestore, and the stand-in for FCM.
	world *World
	// hosting is the site's address.
	hosting             string
	auth, secretManager string

	mu sync.Mutex
	// awake holds the address of each function that has been started, by revision.
	awake map[revision]string
}

type revision struct{ service, updateTime string }

// frontEnd is the address from which requests reach a function.
const frontEnd = "127.0.0.2"

func newPlatform(t testing.TB, options ...func(*cloud.Options)) *platform {
	t.Helper()
	p := &platform{awake: map[revision]string{}}
	direct, hosting := httptest.NewServer(http.HandlerFunc(p.serveDirect)), httptest.NewServer(http.HandlerFunc(p.serveHosting))
	t.Cleanup(direct.Close)
	t.Cleanup(hosting.Close)
	p.hosting = hosting.URL
	p.rehearsal = newRehearsal(t, slices.Insert(options, 0, func(o *cloud.Options) {
		o.FunctionsURL, o.RunJob = direct.URL, p.runJob
		o.Build = func(_ string, upload []byte) error {
			_, err := buildUpload(upload)
			return err
		}
	})...)
	p.world = NewWorld(t, func(o *Setup) { o.Settings.Project, o.Triggers = p.project, p.trigger })

	// The Auth that all tests share signs nobody in to a project, as the doctor needs.
	mux := http.NewServeMux()
	standin.Auth{Project: p.project}.Register(mux)
	auth := httptest.NewServer(mux)
	t.Cleanup(auth.Close)
	p.auth = auth.Listener.Addr().String()

	server, listener := grpc.NewServer(), Listen(t)
	secretmanagerpb.RegisterSecretManagerServiceServer(server, storedSecrets{google: p.google})
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	p.secretManager = listener.Addr().String()
	return p
}

// emulatorEnv is what a process needs to use the project's data on this machine.
func (p *platform) emulatorEnv() []string {
	return []string{
		"FIRESTORE_EMULATOR_HOST=" + Firestore().Host, "FIREBASE_AUTH_EMULATOR_HOST=" + p.auth,
		"SIGNPOST_FCM_EMULATOR_HOST=" + p.world.Settings.FCMEmulator, "SIGNPOST_SECRET_MANAGER_EMULATOR_HOST=" + p.secretManager,
	}
}

// woken returns the functions that have been started, in order of name.
func (p *platform) woken() (services []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for r := range p.awake {
		services = append(services, r.service)
	}
	slices.Sort(services)
	return slices.Compact(services)
}

// wake returns the address of a function's process, which starts on first use.
func (p *platform) wake(service string) (string, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	function := p.google.Get(functionPath(service))
	current := revision{service, Text(function, "updateTime")}
	if address := p.awake[current]; address != "" {
		return address, nil
	}
	app, err := buildUpload(p.google.Uploaded(function))
	if err != nil {
		return "", err
	}
	port, err := child.FreePort()
	if err != nil {
		return "", err
	}
	cmd := exec.CommandContext(p.world.Ctx, app)
	cmd.Env = append(p.emulatorEnv(), fmt.Sprint("PORT=", port), "FUNCTION_TARGET="+Text(function, "buildConfig.entryPoint"))
	variables := p.variables(service)
	// On Google Cloud K_SERVICE makes a function trust its peer. It also forbids emulators, so the peer is named instead.
	variables["SIGNPOST_TRUSTED_PROXIES"] = Text(variables, "SIGNPOST_TRUSTED_PROXIES") + "," + frontEnd
	for name, value := range variables {
		cmd.Env = append(cmd.Env, fmt.Sprint(name, "=", value))
	}
	cmd.Stderr = Logs
	process, err := child.Start(cmd)
	if err != nil {
		return "", err
	}
	if err := process.Await(p.world.Ctx, func() bool { return Listening(Loopback(port)) }); err != nil {
		return "", err
	}
	p.awake[current] = "http://" + Loopback(port)
	return p.awake[current], nil
}

// admit wakes a function if its IAM policy lets member call it. Otherwise it returns the status of the refusal.
func (p *platform) admit(service, member string) (address string, refusal int) {
	if p.google.Get(servicePath(service)) == nil {
		return "", http.StatusNotFound
	}
	if !slices.Contains(p.callers(service), member) {
		return "", http.StatusForbidden
	}
	address, err := p.wake(service)
	if err != nil {
		p.t.Errorf("%s did not start: %v", service, err)
		return "", http.StatusServiceUnavailable
	}
	return address, 0
}

var fromFrontEnd = &http.Transport{DialContext: (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(frontEnd)}}).DialContext}

// forward passes a request on, with its caller and then any proxies added to X-Forwarded-For.
func (p *platform) forward(w http.ResponseWriter, r *http.Request, service string, proxies ...string) {
	address, refusal := p.admit(service, "allUsers")
	if refusal != 0 {
		w.WriteHeader(refusal)
		return
	}
	target, _ := url.Parse(address)
	caller, _, _ := net.SplitHostPort(r.RemoteAddr)
	proxy := httputil.ReverseProxy{Transport: fromFrontEnd, Rewrite: func(passed *httputil.ProxyRequest) {
		passed.SetURL(target)
		passed.Out.Header.Set("X-Forwarded-For", strings.Join(slices.Concat(r.Header["X-Forwarded-For"], []string{caller}, proxies), ","))
		passed.Out.Header.Set("X-Forwarded-Host", r.Host)
	}}
	proxy.ServeHTTP(w, r)
}

// serveDirect serves each function at its own URL.
func (p *platform) serveDirect(w http.ResponseWriter, r *http.Request) {
	service, rest, _ := strings.Cut(r.URL.Path[1:], "/")
	r.URL.Path = "/" + rest
	p.forward(w, r, service)
}

// serveHosting takes a file, or else the first of the released rewrites that matches.
func (p *platform) serveHosting(w http.ResponseWriter, r *http.Request) {
	if file, err := gzip.NewReader(bytes.NewReader(p.google.Hosted(r.URL.Path))); err == nil {
		_, _ = io.Copy(w, file)
		return
	}
	for _, rewrite := range p.rewrites() {
		glob := strings.NewReplacer(`\*\*`, `.*`, `\*`, `[^/]+`).Replace(regexp.QuoteMeta(Text(rewrite, "glob")))
		if !regexp.MustCompile("^" + glob + "$").MatchString(r.URL.Path) {
			continue
		}
		if Text(rewrite, "run.region") != region {
			break
		}
		p.forward(w, r, Text(rewrite, "run.serviceId"), hostingProxy)
		return
	}
	http.NotFound(w, r)
}

func (r *rehearsal) rewrites() []any {
	return Items(r.google.Get("sites/"+r.project+"/channels/live"), "release.version.config.rewrites")
}

// trigger delivers a document's events if the function was deployed to ask for them.
func (p *platform) trigger(f serve.Function, _ stack.Deliver) stack.Deliver {
	return func(ctx context.Context, e emulator.Event) bool {
		trigger := Dig(p.google.Get(functionPath(f.Service())), "eventTrigger")
		asked := slices.ContainsFunc(Items(trigger, "eventFilters"), func(filter any) bool { return Text(filter, "value") == f.Document })
		if !asked {
			return true
		}
		address, refusal := p.admit(f.Service(), "serviceAccount:"+Text(trigger, "serviceAccountEmail"))
		return refusal == 0 && Post(ctx, address, e)
	}
}

func (p *platform) runJob(job Object) int {
	service := strings.TrimPrefix(Text(job, "httpTarget.uri"), "https://"+region+"-"+p.project+".cloudfunctions.net/")
	address, refusal := p.admit(service, "serviceAccount:"+Text(job, "httpTarget.oidcToken.serviceAccountEmail"))
	if refusal != 0 {
		return refusal
	}
	return Send(p.t, Text(job, "httpTarget.httpMethod"), address, nil).Status
}

// storedSecrets serves functions the versions that gcloud stored.
type storedSecrets struct {
	secretmanagerpb.UnimplementedSecretManagerServiceServer
	google *cloud.Google
}

func (s storedSecrets) AccessSecretVersion(_ context.Context, r *secretmanagerpb.AccessSecretVersionRequest) (*secretmanagerpb.AccessSecretVersionResponse, error) {
	secret := s.google.Secret(strings.TrimPrefix(r.GetName(), "projects/"+s.google.Project+"/"))
	if len(secret) == 0 {
		return nil, status.Error(codes.NotFound, "no such version")
	}
	sum := int64(crc32.Checksum(secret, crc32.MakeTable(crc32.Castagnoli)))
	return &secretmanagerpb.AccessSecretVersionResponse{Payload: &secretmanagerpb.SecretPayload{Data: secret, DataCrc32C: &sum}}, nil
}

// builds holds a func() (string, error) for each source that has been uploaded.
var builds sync.Map

// buildUpload builds a zip that gcloud uploaded. Zips with the same files are built once.
func buildUpload(upload []byte) (app string, err error) {
	archive, err := zip.NewReader(bytes.NewReader(upload), int64(len(upload)))
	if err != nil {
		return "", err
	}
	if _, err := fs.Stat(archive, "go.mod"); err != nil {
		return "", errors.New("the upload has no go.mod")
	}
	var files []string
	for _, file := range archive.File {
		files = append(files, fmt.Sprint(file.Name, " ", file.CRC32))
	}
	slices.Sort(files)
	dir := filepath.Join(Scratch, fmt.Sprintf("build-%x", sha256.Sum256(fmt.Append(nil, files))))
	stored, _ := builds.LoadOrStore(dir, sync.OnceValues(func() (string, error) {
		if err := os.CopyFS(filepath.Join(dir, "source"), archive); err != nil {
			return "", err
		}
		// Built as the nodes' programs are, it finds most packages in Go's cache, whichever folder it is in.
		return BuildWithGeneratedMain(dir, filepath.Join(dir, "source"), "GOFLAGS=-trimpath "+serve.BuildFlags, "CGO_ENABLED=0")
	}))
	return stored.(func() (string, error))()
}
