package emulator

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"time"
)

const written = "google.cloud.firestore.document.v1.written"

// Event is one write to a document.
type Event struct {
	Project string
	// Path is the document's, such as providers/acme.
	Path string
	// Data is a DocumentEventData in protobuf.
	Data []byte
}

// Request returns the HTTP request in which Eventarc would deliver the event.
func (e Event) Request(ctx context.Context, target string) *http.Request {
	request, _ := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(e.Data))
	for name, value := range map[string]string{
		"Content-Type": "application/protobuf", "Ce-Specversion": "1.0", "Ce-Id": rand.Text(), "Ce-Type": written,
		"Ce-Source":  "//firestore.googleapis.com/" + database(e.Project),
		"Ce-Subject": (&url.URL{Path: "documents/" + e.Path}).EscapedPath(), "Ce-Time": time.Now().UTC().Format(time.RFC3339Nano),
	} {
		request.Header.Set(name, value)
	}
	return request
}

// Watch calls deliver for each write to a document that matches pattern, until
// ctx ends. deliver must not block.
func (e *Emulator) Watch(ctx context.Context, project, id, pattern string, deliver func(Event)) error {
	if e.events == nil {
		return e.listen(ctx, project, pattern, deliver)
	}
	id = e.events.port + "-" + id // The port says which process the events are for.
	key := project + "/" + id
	e.events.watchers.Store(key, deliver)
	context.AfterFunc(ctx, func() { e.events.watchers.Delete(key) })
	err := e.call(ctx, http.MethodPost, "/emulator/v1/projects/"+project+"/eventarcTrigger?eventarcTriggerId="+id, map[string]any{
		"eventType": written, "database": "(default)", "namespace": "(default)",
		"document": map[string]string{"value": pattern, "matchType": "PATH_PATTERN"},
	})
	if err != nil {
		return fmt.Errorf("register trigger %s: %w", id, err)
	}
	return nil
}

// receiver stands where the emulator expects the Functions emulator.
type receiver struct {
	address, port string
	server        *http.Server
	watchers      sync.Map // func(Event) by "project/trigger"
}

func startReceiver(ctx context.Context) (*receiver, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	r := &receiver{address: listener.Addr().String(), server: &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}}
	_, r.port, _ = net.SplitHostPort(r.address)
	mux.HandleFunc("POST /functions/projects/{project}/triggers/{id}", r.receive)
	go func() { _ = r.server.Serve(listener) }()
	return r, nil
}

// receive undoes the emulator's quirk: the body is labelled protobuf but is base64 text.
func (r *receiver) receive(w http.ResponseWriter, request *http.Request) {
	if port, _, _ := strings.Cut(request.PathValue("id"), "-"); port != r.port {
		passOn(w, request, port)
		return
	}
	data, err := io.ReadAll(base64.NewDecoder(base64.StdEncoding, request.Body))
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	project := request.PathValue("project")
	watcher, _ := r.watchers.Load(project + "/" + request.PathValue("id"))
	if deliver, ok := watcher.(func(Event)); ok {
		deliver(Event{Project: project, Path: relative(request.Header.Get("Ce-Subject")), Data: data})
	}
}

// passOn gives an event to a process that shares the emulator. If that process has ended, the event is dropped.
func passOn(w http.ResponseWriter, request *http.Request, port string) {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: net.JoinHostPort("127.0.0.1", port)})
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	proxy.ServeHTTP(w, request)
}
