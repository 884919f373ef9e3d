// Package client is the app's half of Signpost: it fetches and caches a
// provider's config, registers the device, follows migrations, also when the
// server is out of reach, and fetches the subscription through fallback hosts.
//
// It imports no Google Cloud library. A Client is safe for concurrent use.
package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
	"github.com/signpost-vpn/signpost/shared/wire/reply"
)

// maxReply is far above any real config or subscription.
const maxReply = 8 << 20

// Options configure a Client. URL and AppSecret are required.
type Options struct {
	// URL is where Signpost is served, such as https://api.example.com.
	URL string
	// AppSecret is the operator's secret, and Kid its version if that is not the default one.
	AppSecret, Kid string
	// HWID identifies this device. The config request sends only its hash.
	HWID string

	// CacheDir keeps configs between runs, encrypted, and the date of each subscription's
	// last move. Without it they are kept in memory only.
	CacheDir string
	// MaxAge is how long Config answers from memory. The default is five
	// minutes; a negative value asks the server every time.
	MaxAge time.Duration

	// Pins are SHA-256 digests of public keys or of certificates, as "sha256/<base64>"
	// or hex. The server's verified chain must match one, so list a backup too.
	// They apply to Signpost, not to subscription hosts.
	Pins []string
	// RootCAs replaces the system's roots.
	RootCAs *x509.CertPool
	// Transport is copied for all requests, to set a proxy or a dialer.
	Transport *http.Transport
	// Timeout bounds each request. The default is 15 seconds.
	Timeout time.Duration

	// RedirectKeys are the operator's public keys in PEM, as `signpost redirect key`
	// prints them. Without any, the client follows no redirect.
	RedirectKeys []string
	// Mirrors are asked for redirects beside the provider's own: URL prefixes, and "dns:zone" entries.
	Mirrors []string
	// DNSServers are the IP addresses, with or without a port, that are asked for a
	// zone's records. The default is the system's resolver, which Go cannot find on Android.
	DNSServers []string

	// IDToken supplies a Firebase ID token for the device calls.
	IDToken func(context.Context) (string, error)
	// FirebaseAPIKey, in place of IDToken, has the client sign in anonymously
	// and refresh its token by itself. The user is kept in CacheDir, which is then required.
	FirebaseAPIKey string
	// SignInWait is how long a call waits and retries while Firebase Auth says that it
	// has had too many requests. The default is five minutes; a negative value never waits.
	// After that the error holds a *StatusError, whose RetryAfter says when to call again.
	SignInWait time.Duration
	// AuthURL is the address of a local Firebase Auth, such as that of `signpost dev`.
	AuthURL string
	// AppCheckToken supplies an App Check token, where the operator requires one.
	AppCheckToken func(context.Context) (string, error)
}

// Client talks to one Signpost deployment for one device.
type Client struct {
	options            Options
	api, subscriptions *http.Client

	// user is nil if the app supplies its own tokens.
	user *anonymousUser

	redirects redirectformat.Reader
	mirrors   []redirectformat.Mirror
	resolvers []*net.Resolver

	mu     sync.Mutex
	memory map[string]remembered
	known  map[string]time.Time
}

// New checks the options and returns a Client. It contacts nothing.
func New(o Options) (*Client, error) {
	o.URL = strings.TrimRight(strings.TrimSpace(o.URL), "/")
	base, err := url.Parse(o.URL)
	switch {
	case err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https":
		return nil, fmt.Errorf("signpost: URL %q is not an http or https address", o.URL)
	case o.AppSecret == "":
		return nil, errors.New("signpost: AppSecret is empty")
	case len(o.Pins) > 0 && base.Scheme != "https":
		return nil, errors.New("signpost: pins need an https URL")
	case o.FirebaseAPIKey != "" && o.IDToken != nil:
		return nil, errors.New("signpost: give either IDToken or FirebaseAPIKey, not both")
	case o.FirebaseAPIKey != "" && o.CacheDir == "":
		return nil, errors.New("signpost: FirebaseAPIKey needs a CacheDir, or each start would be a new user")
	}
	verify, err := pinned(o.Pins)
	if err != nil {
		return nil, err
	}
	o.MaxAge = cmp.Or(o.MaxAge, 5*time.Minute)
	c := &Client{options: o, api: o.httpClient(verify), subscriptions: o.httpClient(nil)}
	c.memory, c.known = map[string]remembered{}, map[string]time.Time{}
	// A redirect could lead out of the pinned connection.
	c.api.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if key := strings.TrimSpace(o.FirebaseAPIKey); key != "" {
		// The file's name must not depend on the app secret, which an update may change.
		file := filepath.Join(o.CacheDir, "firebase-user")
		c.user = &anonymousUser{http: c.subscriptions, apiKey: key, authURL: o.AuthURL, file: file, busy: make(chan struct{}, 1)}
		c.user.patience = cmp.Or(o.SignInWait, defaultSignInWait)
	}
	if err := c.readRedirectOptions(); err != nil {
		return nil, err
	}
	return c, nil
}

func (o Options) httpClient(verify func(tls.ConnectionState) error) *http.Client {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true, IdleConnTimeout: time.Minute}
	if o.Transport != nil {
		transport = o.Transport.Clone()
	}
	if transport.TLSClientConfig == nil {
		transport.TLSClientConfig = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	transport.TLSClientConfig.RootCAs = cmp.Or(o.RootCAs, transport.TLSClientConfig.RootCAs)
	if verify != nil {
		transport.TLSClientConfig.VerifyConnection = verify
	}
	return &http.Client{Transport: transport, Timeout: cmp.Or(o.Timeout, 15*time.Second)}
}

// Domain returns the domain of a subscription URL, as it is hashed. A bare domain works too.
func Domain(subscriptionURL string) (string, error) {
	if _, ok := hostname.Canonical(subscriptionURL); !ok {
		return "", errors.New("signpost: expected a subscription URL or a domain such as vpn.example.com")
	}
	return hostname.Host(subscriptionURL), nil
}

// Hash returns the SHA-256 of a domain or a HWID in lower-case hex.
func Hash(text string) string { return domain.Hash(text) }

// StatusError is a reply other than 200.
type StatusError struct {
	Status int
	// Code and Message are the server's, if it gave them.
	Code, Message string
	RetryAfter    time.Duration
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("signpost: %d %s", e.Status, cmp.Or(e.Message, http.StatusText(e.Status)))
}

// passing reports whether a failure may be the network's or the moment's, not the request's.
func passing(err error) bool {
	status, answered := errors.AsType[*StatusError](err)
	return !answered || status.Status == http.StatusTooManyRequests || status.Status >= http.StatusInternalServerError
}

// exchange sends a request, and reads a reply of up to most bytes.
func exchange(client *http.Client, request *http.Request, most int64) ([]byte, http.Header, error) {
	response, err := client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		// The URL holds the subscription's token, and errors end up in logs.
		return nil, nil, fmt.Errorf("signpost: reach %s: %w", request.URL.Host, withURL.Err)
	} else if err != nil {
		return nil, nil, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, most))
	if response.StatusCode != http.StatusOK {
		refusal, _ := reply.Read(body, nil)
		seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
		return nil, nil, &StatusError{
			Status: response.StatusCode, Code: refusal.Error.Code, Message: refusal.Error.Message,
			RetryAfter: time.Duration(seconds) * time.Second,
		}
	}
	if err != nil {
		return nil, nil, fmt.Errorf("signpost: read the reply of %s: %w", request.URL.Host, err)
	}
	return body, response.Header, nil
}

// ErrPinMismatch means that the server's certificate is valid but matches no pin.
var ErrPinMismatch = errors.New("the server's certificate matches no pin")

// pinned returns a check that runs after the usual verification, or nil for no pins.
func pinned(pins []string) (func(tls.ConnectionState) error, error) {
	if len(pins) == 0 {
		return nil, nil
	}
	digests := map[[sha256.Size]byte]bool{}
	for _, pin := range pins {
		text := strings.TrimPrefix(strings.TrimSpace(pin), "sha256/")
		digest, err := hex.DecodeString(strings.ReplaceAll(text, ":", ""))
		if err != nil {
			digest, err = base64.StdEncoding.DecodeString(text)
		}
		if err != nil || len(digest) != sha256.Size {
			return nil, fmt.Errorf("signpost: pin %q is not a SHA-256 in base64 or hex", pin)
		}
		digests[[sha256.Size]byte(digest)] = true
	}
	return func(state tls.ConnectionState) error {
		// Only verified chains count: anyone can append a pinned certificate to what they send.
		for _, chain := range state.VerifiedChains {
			for _, certificate := range chain {
				if digests[sha256.Sum256(certificate.RawSubjectPublicKeyInfo)] || digests[sha256.Sum256(certificate.Raw)] {
					return nil
				}
			}
		}
		return ErrPinMismatch
	}, nil
}
