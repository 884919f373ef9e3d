package client

import (
	"context"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"

	"github.com/signpost-vpn/signpost/shared/wire/envelope"
)

const premium = `{"isPremium":true,"settings":{"fallbackHosts":["b.example.com","c.example.com","d.example.com"]}}`

// world is one TLS server that plays every host.
type world struct {
	*httptest.Server
	mu sync.Mutex
	// status answers for a host: 0 is 200, and -1 drops the connection.
	status         map[string]int
	secret, config string
	asked          []string
}

func newWorld(t *testing.T) *world {
	w := &world{secret: "secret", config: premium}
	w.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.asked = append(w.asked, r.Host+r.URL.Path)
		switch status := w.status[r.Host]; {
		case status < 0:
			panic(http.ErrAbortHandler)
		case status > 0:
			reply.WriteHeader(status)
		default:
			_, _ = reply.Write(envelope.DomainKey(w.secret, "a.example.com").Seal(nil, []byte(w.config)))
		}
	}))
	w.Config.ErrorLog = log.New(io.Discard, "", 0)
	w.StartTLS()
	t.Cleanup(w.Close)
	return w
}

// set changes the world, and returns what had been asked.
func (w *world) set(secret, config string, status map[string]int) (asked []string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.secret, w.config, w.status, w.asked, asked = secret, config, status, nil, w.asked
	return asked
}

func (w *world) client(t *testing.T, o Options) *Client {
	o.URL, o.AppSecret, o.RootCAs = "https://api.example.com", "secret", x509.NewCertPool()
	o.RootCAs.AddCert(w.Certificate())
	o.Transport = &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", w.Listener.Addr().String())
	}}
	c, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

const link = "https://a.example.com/sub/secret-token"

func outcome(t *testing.T, c *Client) string {
	switch config, err := c.Config(t.Context(), link); {
	case err != nil:
		return "error"
	case config.Stale != nil:
		return fmt.Sprint("cached ", config.IsPremium)
	default:
		return fmt.Sprint("fresh ", config.IsPremium)
	}
}

func TestTheCache(t *testing.T) {
	w, dir := newWorld(t), t.TempDir()
	running := w.client(t, Options{CacheDir: dir, MaxAge: -1})
	for i, step := range []struct {
		secret, config string
		status         int
		want           string
	}{
		{"secret", premium, 503, "error"},
		{"secret", premium, 0, "fresh true"},
		{"secret", premium, 503, "cached true"},
		{"secret", premium, 429, "cached true"},
		{"secret", premium, -1, "cached true"},
		{"other", `{"isPremium":false}`, 0, "cached true"},
		{"secret", premium, 400, "error"},
		{"secret", premium, 503, "cached true"},
		{"secret", `{"isPremium":false}`, 0, "fresh false"},
		{"secret", premium, 503, "error"},
	} {
		w.set(step.secret, step.config, map[string]int{"api.example.com": step.status})
		if got, restarted := outcome(t, running), outcome(t, w.client(t, Options{CacheDir: dir})); got != step.want || restarted != step.want {
			t.Errorf("step %d: got %q, and %q after a restart; want %q", i, got, restarted, step.want)
		}
		files, _ := filepath.Glob(dir + "/*")
		for _, file := range files {
			if data, _ := os.ReadFile(file); strings.Contains(file+string(data), "example") || strings.Contains(file, Hash("a.example.com")) {
				t.Errorf("%s gives the domain away", file)
			}
		}
	}
}

func TestAFreshConfigComesFromMemory(t *testing.T) {
	w := newWorld(t)
	c := w.client(t, Options{})
	if first, second, asked := outcome(t, c), outcome(t, c), w.set("", "", nil); first != "fresh true" || second != first || len(asked) != 1 {
		t.Errorf("got %q and %q with the requests %v", first, second, asked)
	}
}

func TestPins(t *testing.T) {
	w := newWorld(t)
	key := sha256.Sum256(w.Certificate().RawSubjectPublicKeyInfo)
	other, right := "sha256/"+base64.StdEncoding.EncodeToString(make([]byte, 32)), "sha256/"+base64.StdEncoding.EncodeToString(key[:])
	fingerprint := strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(w.Certificate().Raw)), " ", ":")
	for _, pins := range [][]string{{right}, {other, right}, {fingerprint}} {
		if got := outcome(t, w.client(t, Options{Pins: pins})); got != "fresh true" {
			t.Errorf("%v gave %s", pins, got)
		}
	}
	wrong := w.client(t, Options{Pins: []string{other}})
	if _, err := wrong.Config(t.Context(), link); !errors.Is(err, ErrPinMismatch) {
		t.Errorf("a wrong pin gave %v", err)
	}
	if _, err := wrong.Subscription(t.Context(), link); err != nil {
		t.Errorf("the pins were applied to a subscription host: %v", err)
	}
	untrusted, _ := New(Options{URL: w.URL, AppSecret: "secret", Pins: []string{right}})
	if got := outcome(t, untrusted); got != "error" {
		t.Errorf("a pin stood in for verification: %s", got)
	}
	for _, o := range []Options{{URL: "http://a.example", Pins: []string{right}}, {URL: w.URL, Pins: []string{"abcd"}}} {
		o.AppSecret = "secret"
		if _, err := New(o); err == nil {
			t.Errorf("%+v was accepted", o)
		}
	}
}

func TestFallbackHosts(t *testing.T) {
	w := newWorld(t)
	c := w.client(t, Options{})
	outcome(t, c)
	for _, test := range []struct {
		statuses []int
		answers  bool
	}{
		{[]int{0}, true}, {[]int{-1, 429, 502, 0}, true}, {[]int{404}, false}, {[]int{500, 410}, false}, {[]int{-1, -1, -1, -1}, false},
	} {
		status, want := map[string]int{}, []string{}
		for i, s := range test.statuses {
			host := string(rune('a'+i)) + ".example.com"
			status[host], want = s, append(want, host+"/sub/secret-token")
		}
		w.set("", "", status)
		_, err := c.Subscription(t.Context(), link)
		if asked := w.set("", "", nil); !reflect.DeepEqual(asked, want) || (err == nil) != test.answers || strings.Contains(fmt.Sprint(err), "secret-token") {
			t.Errorf("%v: asked %v and got %v", test.statuses, asked, err)
		}
	}
}

func FuzzWithHost(f *testing.F) {
	f.Add("https://u:p@old.example.com:8443/a%2Fb?x=//y@z#f")
	f.Add("https://old.example.com?@evil.example")
	f.Fuzz(func(t *testing.T, address string) {
		before, notURL := url.Parse(strings.TrimSpace(address))
		moved, err := withHost(address, "new.example.com")
		if err != nil || notURL != nil {
			return
		}
		after, err := url.Parse(moved)
		if err != nil || after.Hostname() != "new.example.com" || after.Port() != before.Port() {
			t.Fatalf("%q became %q: %v", address, moved, err)
		}
		if after.Host = before.Host; after.String() != before.String() {
			t.Errorf("%q became %q", address, moved)
		}
	})
}
