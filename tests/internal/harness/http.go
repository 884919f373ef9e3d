package harness

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/signpost-vpn/signpost/internal/local/standin"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/envelope"
)

var HTTPClient = &http.Client{
	Transport:     &http.Transport{MaxIdleConnsPerHost: 256},
	Timeout:       time.Minute,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

type Reply struct {
	Status int
	Header http.Header
	Body   string
	JSON   Object
}

func (r Reply) Data() Object {
	data, _ := r.JSON["data"].(Object)
	return data
}

// Send makes one request from an address of its own, unless a header chooses
// one, and holds the reply against docs/openapi.yaml. A body that is not a
// string is sent as JSON. Status 0 means that no reply came.
func Send(t Tester, method, url string, body any, headers ...string) Reply {
	t.Helper()
	payload, isText := body.(string)
	if !isText && body != nil {
		encoded, _ := json.Marshal(body)
		payload = string(encoded)
	}
	request, err := http.NewRequestWithContext(context.Background(), method, url, strings.NewReader(payload))
	Must(t, err)
	request.Header.Set("X-Forwarded-For", NewAddress())
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := HTTPClient.Do(request)
	if err != nil {
		return Reply{Body: err.Error()}
	}
	defer func() { _ = response.Body.Close() }()
	received, err := io.ReadAll(response.Body)
	if err != nil {
		return Reply{Body: err.Error()}
	}
	r := Reply{Status: response.StatusCode, Header: response.Header, Body: string(received)}
	_ = json.Unmarshal(received, &r.JSON)
	if route, params, err := specRouter().FindRoute(request); err == nil && strings.HasPrefix(request.URL.Path, "/api/") {
		err := openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, PathParams: params, Route: route},
			Status:                 r.Status, Header: r.Header, Body: io.NopCloser(bytes.NewReader(received)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		})
		if err != nil {
			t.Errorf("%s %s does not match openapi.yaml: %.1500v", method, request.URL.Path, err)
		}
	}
	return r
}

// NewAddress is only ever a header's value.
func NewAddress() string {
	n := Serial.Add(1)
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}).String()
}

var Spec = sync.OnceValue(func() *openapi3.T {
	doc, err := openapi3.NewLoader().LoadFromFile("docs/openapi.yaml")
	if err != nil {
		panic(err)
	}
	return doc
})

var specRouter = sync.OnceValue(func() routers.Router {
	router, err := legacy.NewRouter(Spec()) // It validates the document too.
	if err != nil {
		panic(err)
	}
	return router
})

// OK returns the data of a reply that must have succeeded.
func (r Reply) OK(t Tester) Object {
	t.Helper()
	if r.Status != http.StatusOK {
		t.Fatalf("got %d, want 200: %.500s", r.Status, r.Body)
	}
	return r.Data()
}

// Refused checks an error's status and what its message names.
func (r Reply) Refused(t Tester, status int, naming ...string) {
	t.Helper()
	if r.Status != status {
		t.Errorf("got %d, want %d: %.500s", r.Status, status, r.Body)
		return
	}
	Contains(t, Text(r.JSON, "error.code")+" "+Text(r.JSON, "error.message"), naming...)
}

func ConfigURL(base, name, hwid string) string {
	url := base + "/api/subscription/config?h=" + domain.Hash(name)
	if hwid != "" {
		url += "&hwid=" + domain.Hash(hwid)
	}
	return url
}

func Decrypt(t Tester, r Reply, secret, name string) (config Object) {
	t.Helper()
	r.OK(t)
	plaintext, err := envelope.DomainKey(secret, name).Open([]byte(r.Body))
	if err != nil {
		plaintext, err = envelope.UnknownKey(secret, domain.Hash(name)).Open([]byte(r.Body))
	}
	Must(t, err)
	Must(t, json.Unmarshal(plaintext, &config))
	Must(t, Spec().Components.Schemas["Config"].Value.VisitJSON(config))
	return config
}

func ConfigAt(t Tester, base, name, hwid string) Object {
	t.Helper()
	return Decrypt(t, Send(t, http.MethodGet, ConfigURL(base, name, hwid), nil), AppSecret, name)
}

// Config asks a new instance, which has nothing cached.
func (w *World) Config(name, hwid string) Object {
	w.T.Helper()
	return ConfigAt(w.T, w.Instance(), name, hwid)
}

// Standing sums up a config or a registration as "premium", "over" the limit or "basic".
func Standing(data Object) string {
	switch fmt.Sprint(data["isPremium"], data["deviceLimitExceeded"]) {
	case "true false":
		return "premium"
	case "false true":
		return "over"
	case "false false":
		return "basic"
	default:
		return fmt.Sprint(data)
	}
}

func (w *World) IDToken(user string) string {
	return standin.IDToken(w.Settings.Project, user, time.Now())
}

// App calls a device route as a signed-in user.
func (w *World) App(base, user, action string, body any, headers ...string) Reply {
	w.T.Helper()
	return Send(w.T, http.MethodPost, base+"/api/devices/"+action, body, append([]string{"Authorization", "Bearer " + w.IDToken(user)}, headers...)...)
}

func (w *World) Register(user, name string) string {
	w.T.Helper()
	return Standing(w.App(w.URL, user, "register", Registration(user, name)).OK(w.T))
}
