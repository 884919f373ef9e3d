// Package stack takes the place of Google Cloud around the functions: one port
// for every route and function, Eventarc, Cloud Scheduler, and the stand-ins.
// It knows the functions only as HTTP handlers.
package stack

import (
	"context"
	"fmt"
	"maps"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/sethvargo/go-envconfig"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/standin"
)

// Stack is a running stack.
type Stack struct {
	URL      string
	FCM      *standin.FCM
	Telegram *standin.Telegram

	project, host string
	server        *http.Server
	queues        []*queue

	// blocked has the domains that are played as blocked.
	blocked sync.Map
	// serving is closed once hosting and byName are set.
	serving chan struct{}
	hosting http.Handler
	byName  map[string]http.Handler

	// ctx ends when the stack stops.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Listen takes a loopback port, or a free one for port 0. The stand-ins answer
// at once, and other requests wait until Serve.
func Listen(ctx context.Context, project string, port int) (*Stack, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
	if err != nil {
		return nil, fmt.Errorf("%w; choose another port with --port", err)
	}
	s := &Stack{FCM: &standin.FCM{}, Telegram: &standin.Telegram{}, project: project, host: listener.Addr().String(), serving: make(chan struct{})}
	s.URL = "http://" + s.host
	s.ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	mux := http.NewServeMux()
	s.FCM.Register(mux)
	s.Telegram.Register(mux)
	standin.Auth{Project: project}.Register(mux)
	standin.RegisterHostingLookups(mux, s.URL)
	s.registerDomains(mux)
	mux.HandleFunc("/", s.route)
	s.server = &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
	go func() { _ = s.server.Serve(listener) }()
	return s, nil
}

// Trigger delivers an event for each write to a document that matches pattern.
func (s *Stack) Trigger(firestore *emulator.Emulator, name, pattern string, deliver Deliver) error {
	q := &queue{ctx: s.ctx, deliver: deliver, running: &s.running}
	s.queues = append(s.queues, q)
	return firestore.Watch(s.ctx, s.project, name, pattern, q.accept)
}

// Schedule calls a function now, and again after each pause.
func (s *Stack) Schedule(pause time.Duration, deliver Deliver) {
	s.running.Go(func() {
		for s.ctx.Err() == nil {
			deliver(s.ctx, emulator.Event{})
			select {
			case <-time.After(pause):
			case <-s.ctx.Done():
			}
		}
	})
}

// Events adds up the counts of all triggers.
func (s *Stack) Events() (total Counts) {
	for _, q := range s.queues {
		q.mu.Lock()
		total.Seen += q.counts.Seen
		total.Open += q.counts.Open
		total.Failures += q.counts.Failures
		total.Oversized += q.counts.Oversized
		q.mu.Unlock()
	}
	return total
}

// Stop ends the stack, but not its emulator.
func (s *Stack) Stop() {
	s.stop()
	_ = s.server.Close()
	s.Events() // Taking each queue's lock waits out any worker that was being started.
	s.running.Wait()
}

// Loopback is the proxies that a stack trusts, so that a caller can choose its address.
var Loopback = []string{"127.0.0.0/8", "::1/128"}

// Complete gives the stack's addresses, and an app secret, to the settings that
// have none. settings points to a struct whose env tags name the variables.
func (s *Stack) Complete(settings any) error {
	return envconfig.ProcessWith(s.ctx, &envconfig.Config{Target: settings, Lookuper: envconfig.MapLookuper(map[string]string{
		"GOOGLE_CLOUD_PROJECT":        s.project,
		"FIREBASE_AUTH_EMULATOR_HOST": s.host,
		"SIGNPOST_FCM_EMULATOR_HOST":  s.host,
		"SIGNPOST_TELEGRAM_URL":       s.URL + "/dev/telegram",
		"SIGNPOST_APP_SECRET":         "local-app-secret",
		"SIGNPOST_URL":                s.URL,
	})})
}

// Env returns the variables that give another process the same settings.
func Env(settings any) map[string]string {
	env := map[string]string{}
	for field, value := range reflect.ValueOf(settings).Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("env"), ",")
		if name == "" || value.IsZero() {
			continue
		}
		switch v := value.Interface().(type) {
		case string:
			env[name] = v
		case []string:
			env[name] = strings.Join(v, ",")
		case bool:
			env[name] = "true"
		case interface{ String() string }:
			env[name] = v.String()
		}
	}
	return env
}

// Serve starts to answer for the functions. Each one answers under
// /PROJECT/REGION/NAME, as on the Functions emulator, and hosting takes every other path.
func (s *Stack) Serve(hosting http.Handler, byName map[string]http.Handler) {
	s.hosting, s.byName = hosting, byName
	close(s.serving)
}

func (s *Stack) route(w http.ResponseWriter, r *http.Request) {
	select {
	case <-s.serving:
	case <-r.Context().Done():
		return
	}
	rest, inProject := strings.CutPrefix(r.URL.Path, "/"+s.project+"/")
	if !inProject {
		s.hosting.ServeHTTP(w, r)
		return
	}
	_, rest, _ = strings.Cut(rest, "/") // Any region will do.
	name, path, _ := strings.Cut(rest, "/")
	function := s.byName[name]
	if function == nil {
		names := strings.Join(slices.Sorted(maps.Keys(s.byName)), ", ")
		http.Error(w, fmt.Sprintf("There is no function %.100q. A function's address is /%s/REGION/NAME, and the names are: %s", name, s.project, names), http.StatusNotFound)
		return
	}
	r = r.Clone(r.Context())
	r.URL.Path, r.URL.RawPath = "/"+path, ""
	function.ServeHTTP(w, r)
}

// domainsPath is where the stack plays every domain: /at/example.com/sub/… is https://example.com/sub/….
// A path, unlike a name, reaches loopback from any program.
const domainsPath = "/at/"

// DomainURL returns the address that stands for a domain's.
func (s *Stack) DomainURL(name string) string { return s.URL + domainsPath + name }

func (s *Stack) registerDomains(mux *http.ServeMux) {
	mux.HandleFunc(domainsPath+"{domain}/", s.serveDomain)
	mux.HandleFunc("PUT /dev/blocked/{domain}", func(_ http.ResponseWriter, r *http.Request) {
		s.blocked.Store(strings.ToLower(r.PathValue("domain")), true)
	})
	mux.HandleFunc("DELETE /dev/blocked/{domain}", func(_ http.ResponseWriter, r *http.Request) {
		s.blocked.Delete(strings.ToLower(r.PathValue("domain")))
	})
}

func (s *Stack) serveDomain(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("domain")
	if _, blocked := s.blocked.Load(strings.ToLower(name)); blocked {
		panic(http.ErrAbortHandler) // The connection is cut, as a censor would.
	}
	// A caller that names a host of its own keeps it.
	_, namesADomain := hostname.Canonical(r.Host)
	if r.Header.Get("X-Forwarded-Host") == "" && (r.Host == s.host || !namesADomain) {
		r.Header.Set("X-Forwarded-Host", name)
	}
	http.StripPrefix(domainsPath+name, http.HandlerFunc(s.route)).ServeHTTP(w, r)
}
