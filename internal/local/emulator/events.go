package emulator

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"path"
	"strings"
	"sync"
	"time"

	"cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/signpost-vpn/signpost/internal/store"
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
	proxy.Transport = passingOn
	proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	proxy.ServeHTTP(w, request)
}

const reconnectPause = 250 * time.Millisecond

// listener derives events from snapshots, for an emulator whose own events go
// elsewhere. An event is any difference from what it last knew, so documents that
// exist already arrive as created, and what changes while it is cut off arrives later.
type listener struct {
	client           firestorepb.FirestoreClient
	project, pattern string
	deliver          func(Event)

	known map[string]*firestorepb.Document
	// unconfirmed are the known documents that the snapshot under way has yet to show.
	unconfirmed map[string]*firestorepb.Document
}

func (e *Emulator) listen(ctx context.Context, project, pattern string, deliver func(Event)) error {
	conn, err := store.DialEmulator(e.Host)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	l := &listener{client: firestorepb.NewFirestoreClient(conn), project: project, pattern: pattern, deliver: deliver}
	l.known = map[string]*firestorepb.Document{}
	stream, err := l.connect(ctx)
	if err != nil {
		return fmt.Errorf("listen to the emulator at %s: %w", e.Host, err)
	}
	go l.run(ctx, stream)
	return nil
}

func (l *listener) connect(ctx context.Context) (firestorepb.Firestore_ListenClient, error) {
	stream, err := l.client.Listen(metadata.AppendToOutgoingContext(ctx, "google-cloud-resource-prefix", database(l.project)))
	if err != nil {
		return nil, err
	}
	return stream, stream.Send(listenRequest(l.project, l.pattern))
}

// run outlasts any restart of the emulator.
func (l *listener) run(ctx context.Context, stream firestorepb.Firestore_ListenClient) {
	for {
		err := l.follow(stream)
		if ctx.Err() != nil {
			return
		}
		slog.WarnContext(ctx, "a trigger waits for the emulator to come back", "pattern", l.pattern, "error", err)
		for err != nil {
			select {
			case <-time.After(reconnectPause):
				stream, err = l.connect(ctx)
			case <-ctx.Done():
				return
			}
		}
		slog.InfoContext(ctx, "a trigger is catching up", "pattern", l.pattern)
	}
}

// follow returns when the stream breaks.
func (l *listener) follow(stream firestorepb.Firestore_ListenClient) error {
	l.unconfirmed = maps.Clone(l.known)
	for {
		response, err := stream.Recv()
		if err != nil {
			return err
		}
		switch change := response.GetResponseType().(type) {
		case *firestorepb.ListenResponse_DocumentChange:
			doc := change.DocumentChange.GetDocument()
			l.learn(doc.GetName(), doc)
		case *firestorepb.ListenResponse_DocumentDelete:
			l.learn(change.DocumentDelete.GetDocument(), nil)
		case *firestorepb.ListenResponse_DocumentRemove:
			l.learn(change.DocumentRemove.GetDocument(), nil)
		case *firestorepb.ListenResponse_TargetChange:
			l.markSnapshot(change.TargetChange.GetTargetChangeType())
		}
	}
}

// markSnapshot takes the start and the end of a whole snapshot. A document that it has not shown is gone.
func (l *listener) markSnapshot(mark firestorepb.TargetChange_TargetChangeType) {
	switch mark {
	case firestorepb.TargetChange_RESET:
		l.unconfirmed = maps.Clone(l.known)
	case firestorepb.TargetChange_CURRENT:
		for name := range l.unconfirmed {
			l.learn(name, nil)
		}
	}
}

// learn takes a document as it is now, or nil if there is none.
func (l *listener) learn(name string, doc *firestorepb.Document) {
	delete(l.unconfirmed, name)
	was := l.known[name]
	if proto.Equal(doc, was) {
		return
	}
	l.deliver(Event{Project: l.project, Path: relative(name), Data: EventData(doc, was)})
	if doc == nil {
		delete(l.known, name)
		return
	}
	l.known[name] = doc
}

func listenRequest(project, pattern string) *firestorepb.ListenRequest {
	collection := path.Dir(pattern)
	query := &firestorepb.StructuredQuery{From: []*firestorepb.StructuredQuery_CollectionSelector{
		{CollectionId: path.Base(collection), AllDescendants: strings.Contains(collection, "/")},
	}}
	return &firestorepb.ListenRequest{
		Database: database(project),
		TargetChange: &firestorepb.ListenRequest_AddTarget{AddTarget: &firestorepb.Target{
			TargetId: 1,
			TargetType: &firestorepb.Target_Query{Query: &firestorepb.Target_QueryTarget{
				Parent:    database(project) + "/documents",
				QueryType: &firestorepb.Target_QueryTarget_StructuredQuery{StructuredQuery: query},
			}},
		}},
	}
}

// EventData encodes a DocumentEventData. Either document may be nil.
func EventData(now, was *firestorepb.Document) (data []byte) {
	for number, doc := range map[protowire.Number]*firestorepb.Document{1: now, 2: was} {
		if encoded, _ := proto.Marshal(doc); doc != nil {
			data = protowire.AppendBytes(protowire.AppendTag(data, number, protowire.BytesType), encoded)
		}
	}
	return data
}

func relative(name string) string {
	_, rest, _ := strings.Cut(name, "documents/")
	return rest
}

// passingOn keeps its connections through a burst of events.
var passingOn = &http.Transport{MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute}
