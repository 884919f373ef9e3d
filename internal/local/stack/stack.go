// Package stack takes the place of Google Cloud around the functions: one port
// for every route and function, Eventarc, Cloud Scheduler, and the stand-ins.
// It knows the functions only as HTTP handlers.
package stack

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/sethvargo/go-envconfig"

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
