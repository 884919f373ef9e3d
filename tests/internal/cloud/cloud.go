// Package cloud stands in for the Google APIs that gcloud and firebase-tools call
// during a deployment. It holds one project, as JSON resources by their names.
package cloud

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

// Object is a JSON object.
type Object = map[string]any

const projectNumber = "123456789012"

// Options say what the platform does with what is deployed.
type Options struct {
	Project string
	// FunctionsURL, with a slash and a function's name, is that function's own address.
	FunctionsURL string
	// Build builds a function from its uploaded zip.
	Build func(service string, zip []byte) error
	// RunJob makes a scheduler job's request, and returns the HTTP status.
	RunJob func(job Object) int
}

// Google is the stand-in, an http.Handler.
type Google struct {
	Options
	routes []route

	mu          sync.Mutex
	resources   map[string]Object
	uploads     map[string][]byte
	hosted      map[string]string
	indexBuilds []*indexBuild
	serial      int
	calls       []Call
	faults      []*Fault
}

// Call is a request that was answered.
type Call struct {
	// Line is the method, the API and the path, as "GET run/v1/projects/...".
	Line string
	// Command is gcloud's own name for the command that called, as "gcloud.functions.deploy".
	Command string
	// Changes is set if the request asks for a change, whether or not it makes one.
	Changes bool
	At      time.Time
	Status  int
	Reply   json.RawMessage
}

// Fault makes the requests whose Line matches On fail, as often as Times says.
// A build fails by the line "BUILD " and the function's name, and a scheduler's attempt by "JOB".
type Fault struct {
	On      string
	Times   int
	Status  int
	Message string
	// Reply, if set, is the body in place of an error with Message.
	Reply Object
}

// New returns a project that has billing and nothing else.
func New(o Options) *Google {
	g := &Google{Options: o, resources: map[string]Object{}, uploads: map[string][]byte{}, hosted: map[string]string{}}
	g.serveProject()
	g.serveFirestore()
	g.serveFunctions()
	g.serveTriggers()
	g.serveScheduler()
	g.serveRegions()
	g.serveMonitoring()
	g.serveFirebase()
	return g
}

// Env points gcloud and firebase-tools at a stand-in that is served at base.
func Env(base string) (env []string) {
	for api := range strings.FieldsSeq(`artifactregistry cloudbuild cloudfunctions cloudquotas cloudresourcemanager cloudscheduler eventarc
		firestore iam logging monitoring pubsub run secretmanager serviceusage`) {
		env = append(env, "CLOUDSDK_API_ENDPOINT_OVERRIDES_"+strings.ToUpper(api)+"="+base+"/"+api+"/")
	}
	for variable, api := range map[string]string{
		"FIREBASE_API_URL": "firebase", "FIREBASE_HOSTING_API_URL": "firebasehosting", "FIREBASE_RULES_URL": "firebaserules",
		"FIRESTORE_URL": "firestore", "FIREBASE_IDENTITY_URL": "identitytoolkit", "FIREBASE_TOKEN_URL": "oauth",
		"FIREBASE_RESOURCEMANAGER_URL": "cloudresourcemanager", "FIREBASE_SERVICE_USAGE_URL": "serviceusage",
		"FIREBASE_FUNCTIONS_URL": "cloudfunctions", "FIREBASE_FUNCTIONS_V2_URL": "cloudfunctions", "CLOUD_RUN_URL": "run",
	} {
		env = append(env, variable+"="+base+"/"+api)
	}
	return env
}

// Inject adds faults, and returns a function that lifts them.
func (g *Google) Inject(faults ...Fault) (lift func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for i := range faults {
		g.faults = append(g.faults, &faults[i])
	}
	return func() {
		g.mu.Lock()
		defer g.mu.Unlock()
		for i := range faults {
			faults[i].Times = 0
		}
	}
}

// Unmet returns the faults that still wait for a request.
func (g *Google) Unmet() (faults []Fault) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, f := range g.faults {
		if f.Times > 0 {
			faults = append(faults, *f)
		}
	}
	return faults
}

func (g *Google) faultFor(line string) *Fault {
	for _, f := range g.faults {
		if f.Times > 0 && regexp.MustCompile(f.On).MatchString(line) {
			f.Times--
			return f
		}
	}
	return nil
}

// Calls returns every request so far.
func (g *Google) Calls() []Call {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.calls)
}

// Get returns a copy of the resource at a path below the project, or nil.
func (g *Google) Get(path string) Object {
	g.mu.Lock()
	defer g.mu.Unlock()
	return clone(g.resources[g.name(path)])
}

// Set replaces a resource, as somebody in the console might. Nil deletes it.
func (g *Google) Set(path string, resource Object) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.resources[g.name(path)] = clone(resource)
}

// List returns copies of the resources whose paths match, where * is one segment.
func (g *Google) List(pattern string) (list []Object) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, resource := range g.list(g.name(pattern)) {
		list = append(list, clone(resource))
	}
	return list
}

func (g *Google) name(path string) string { return "projects/" + g.Project + "/" + path }

func (g *Google) list(pattern string) []Object {
	list, matcher := []Object{}, compile(strings.ReplaceAll(pattern, "/-/", "/*/"))
	for _, name := range slices.Sorted(maps.Keys(g.resources)) {
		if matcher.MatchString(name) && g.resources[name] != nil {
			list = append(list, g.resources[name])
		}
	}
	return list
}

func (g *Google) nextID() string {
	g.serial++
	return fmt.Sprint(g.serial)
}

func compile(pattern string) *regexp.Regexp {
	return regexp.MustCompile("^" + strings.NewReplacer(`\*\*`, `[^:]+`, `\*`, `[^/:]+`).Replace(regexp.QuoteMeta(pattern)) + "$")
}

type request struct {
	// name is the path after the API's version and before any ":verb".
	name  string
	host  string
	query url.Values
	body  Object
	raw   []byte
}

// handler runs under the lock. It returns a reply, or a failure.
type handler func(request) Object

type route struct {
	line   *regexp.Regexp
	handle handler
}

func (g *Google) on(line string, handle handler) {
	g.routes = append(g.routes, route{compile(line), handle})
}

var (
	pathParts  = regexp.MustCompile(`^/(\w+)/(?:(?:admin/)?v\d\w*/)?([^:]*)`)
	commandTag = regexp.MustCompile(`command/(\S+)`)
	onlyAsks   = regexp.MustCompile(`^GET |^POST oauth/|:(getIamPolicy|testIamPermissions|test|list)$`)
)

func (g *Google) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	raw, _ := io.ReadAll(r.Body)
	path := strings.Replace(r.URL.Path, "projects/"+projectNumber, "projects/"+g.Project, 1)
	parts := pathParts.FindStringSubmatch(path)
	if parts == nil {
		http.NotFound(w, r)
		return
	}
	in := request{name: parts[2], host: r.Host, query: r.URL.Query(), raw: raw, body: Object{}}
	_ = json.Unmarshal(raw, &in.body)
	call := Call{Line: r.Method + " " + path[1:], At: time.Now()}
	call.Changes = !onlyAsks.MatchString(call.Line)
	if tag := commandTag.FindStringSubmatch(r.UserAgent()); tag != nil {
		call.Command = tag[1]
	}

	g.mu.Lock()
	reply := g.answer(call.Line, parts[1], in)
	call.Status = http.StatusOK
	if code, failed := child(reply, "error")["code"].(int); failed && reply["name"] == nil { // An operation has a name.
		call.Status = code
	}
	call.Reply, _ = json.Marshal(reply)
	g.calls = append(g.calls, call)
	g.mu.Unlock()

	w.Header().Set("Content-Type", "application/json")
	if call.Status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(call.Status)
	_, _ = w.Write(call.Reply)
}

func (g *Google) answer(line, api string, r request) Object {
	if fault := g.faultFor(line); fault != nil {
		if fault.Reply != nil {
			return fault.Reply
		}
		return Failure(fault.Status, fault.Message)
	}
	if !g.enabled(api) {
		return Failure(http.StatusForbidden, Disabled(api))
	}
	for _, route := range g.routes {
		if route.line.MatchString(line) {
			return route.handle(r)
		}
	}
	return Failure(http.StatusTeapot, "the stand-in has no route for "+line)
}

// Failure is an error in the form that all of Google's APIs share.
func Failure(status int, message string, details ...Object) Object {
	word := map[int]string{400: "FAILED_PRECONDITION", 403: "PERMISSION_DENIED", 404: "NOT_FOUND", 409: "ABORTED", 429: "RESOURCE_EXHAUSTED"}[status]
	body := Object{"code": status, "message": message, "status": word}
	if len(details) > 0 {
		body["details"] = details
	}
	return Object{"error": body}
}

func notFound(name string) Object {
	return Failure(http.StatusNotFound, "Resource '"+name+"' was not found")
}

// The handlers below serve most resources.

func fixed(reply Object) handler { return func(request) Object { return reply } }

func (g *Google) get(r request) Object {
	if g.resources[r.name] == nil {
		return notFound(r.name)
	}
	return g.resources[r.name]
}

func (g *Google) listAs(field string) handler {
	return func(r request) Object { return Object{field: g.list(r.name + "/*")} }
}

func (g *Google) create(name string, resource Object) Object {
	if g.resources[name] != nil {
		return Failure(http.StatusConflict, "Resource '"+name+"' already exists")
	}
	resource["name"] = name
	g.resources[name] = resource
	return resource
}

// patch replaces the top-level fields that the request holds.
func (g *Google) patch(r request) Object {
	maps.Copy(g.resources[r.name], r.body)
	g.resources[r.name]["name"] = r.name
	return g.resources[r.name]
}

func (g *Google) remove(r request) Object {
	delete(g.resources, r.name)
	return Object{}
}

// existing answers 404 unless the request's resource exists.
func (g *Google) existing(handle handler) handler {
	return func(r request) Object {
		if g.resources[r.name] == nil {
			return notFound(r.name)
		}
		return handle(r)
	}
}

// finished returns an operation that is done already.
func (g *Google) finished(parent, responseType string, response Object) Object {
	response = clone(response)
	response["@type"] = "type.googleapis.com/" + responseType
	return g.create(parent+"operations/"+g.nextID(), Object{"done": true, "response": response})
}

func child(parent Object, key string) Object {
	value, _ := parent[key].(Object)
	return value
}

func clone(original Object) (copied Object) {
	encoded, _ := json.Marshal(original)
	_ = json.Unmarshal(encoded, &copied)
	return copied
}

func now() string { return time.Now().UTC().Format(time.RFC3339Nano) }
