package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/shared/wire/envelope"
)

// Config is what a provider tells its apps. docs/providers/fields.md lists the
// keys of Settings and Theme.
type Config struct {
	Success bool `json:"success"`
	// Domain is empty if no provider has the domain.
	Domain              string         `json:"domain,omitempty"`
	IsPremium           bool           `json:"isPremium"`
	DeviceLimitExceeded bool           `json:"deviceLimitExceeded"`
	LogoURL             *string        `json:"logoUrl"`
	Settings            map[string]any `json:"settings"`
	Theme               map[string]any `json:"theme"`

	// Reach is set only without Premium. Both lists are among the Settings in any case.
	Reach Reach `json:"reach,omitzero"`

	// Stale is set when the server could not be used and this is the last config that it gave.
	Stale error `json:"-"`
}

// Reach is what gets an app past a block.
type Reach struct {
	FallbackHosts []string `json:"fallbackHosts,omitempty"`
	Mirrors       []string `json:"mirrors,omitempty"`
}

// FallbackHosts returns the hosts to try when the subscription's own fails.
func (c *Config) FallbackHosts() []string { return c.reach().FallbackHosts }

func (c *Config) reach() Reach {
	if !c.IsPremium {
		return c.Reach
	}
	return Reach{FallbackHosts: c.texts("fallbackHosts"), Mirrors: c.texts("mirrors")}
}

// worthKeeping reports whether a config has anything that the app needs while the server is out of reach.
func (c *Config) worthKeeping() bool {
	return c.IsPremium || len(c.Reach.FallbackHosts)+len(c.Reach.Mirrors) > 0
}

// texts returns a setting that is a list.
func (c *Config) texts(key string) (texts []string) {
	items, _ := c.Settings[key].([]any)
	for _, item := range items {
		if text, ok := item.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

// Config returns the config for a subscription's domain.
//
// If there is no network, the server answers 429 or 5xx, or its reply does not
// decrypt, Config returns the cached config with Stale set; it fails only if
// there is none. Only a genuine "not premium" ends a cached config. Its Reach
// is then kept, for Sync and Subscription.
func (c *Client) Config(ctx context.Context, subscriptionURL string) (*Config, error) {
	name, err := Domain(subscriptionURL)
	if err != nil {
		return nil, err
	}
	cached, fetchedAt := c.recall(name)
	if cached != nil && !cached.IsPremium {
		cached = nil
	}
	if cached != nil && time.Since(fetchedAt) < c.options.MaxAge {
		return cached, nil
	}
	sealed, err := c.fetchConfig(ctx, name)
	var config *Config
	if err == nil {
		config, err = c.open(name, sealed)
	}
	switch {
	case err == nil:
		c.remember(name, remembered{sealed: sealed, fetchedAt: time.Now()}, config.worthKeeping())
		return config, nil
	case cached != nil && passing(err) && !errors.Is(ctx.Err(), context.Canceled):
		cached.Stale = err
		return cached, nil
	default:
		return nil, err
	}
}

func (c *Client) fetchConfig(ctx context.Context, name string) ([]byte, error) {
	query := url.Values{"h": {Hash(name)}}
	if c.options.HWID != "" {
		query.Set("hwid", Hash(c.options.HWID))
	}
	if c.options.Kid != "" {
		query.Set("kid", c.options.Kid)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.options.URL+"/api/subscription/config?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	sealed, _, err := exchange(c.api, request, maxReply)
	return sealed, err
}

func (c *Client) open(name string, sealed []byte) (*Config, error) {
	plaintext, err := envelope.DomainKey(c.options.AppSecret, name).Open(sealed)
	if err != nil {
		plaintext, err = envelope.UnknownKey(c.options.AppSecret, Hash(name)).Open(sealed)
	}
	var config Config
	if err == nil {
		err = json.Unmarshal(plaintext, &config)
	}
	if err != nil {
		return nil, fmt.Errorf("signpost: %w", err)
	}
	return &config, nil
}

// remembered is a reply as it came. Keeping it sealed encrypts the disk cache
// for free, and gives each caller a Config of its own to change.
type remembered struct {
	sealed    []byte
	fetchedAt time.Time
}

// recall returns the cached config, or nil. One from disk counts as old.
func (c *Client) recall(name string) (*Config, time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, inMemory := c.memory[name]
	if !inMemory && c.options.CacheDir != "" {
		entry.sealed, _ = os.ReadFile(c.cacheFile(name))
	}
	config, _ := c.open(name, entry.sealed)
	return config, entry.fetchedAt
}

// remember forgets the last reply, and keeps this one in its place if asked to. A
// disk that cannot be written costs only the offline copy.
func (c *Client) remember(name string, reply remembered, keep bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.memory, name)
	if keep {
		c.memory[name] = reply
	}
	switch {
	case c.options.CacheDir == "":
	case keep:
		_ = atomicfile.Write(c.cacheFile(name), reply.sealed)
	default:
		_ = os.Remove(c.cacheFile(name))
	}
}

// carryConfig files a subscription's cached config under the host that it moves to,
// unless that has one. The server may be out of reach, and the mirrors are in it.
func (c *Client) carryConfig(subscriptionURL, host string) {
	name, _ := Domain(subscriptionURL)
	config, _ := c.recall(name)
	if present, _ := c.recall(host); config == nil || present != nil {
		return
	}
	config.Domain = host
	if plaintext, err := json.Marshal(config); err == nil {
		c.remember(host, remembered{sealed: envelope.DomainKey(c.options.AppSecret, host).Seal(nil, plaintext)}, true)
	}
}

// cacheFile has a name that does not give the domain away to a list of guesses.
func (c *Client) cacheFile(name string) string {
	return filepath.Join(c.options.CacheDir, Hash("signpost/cache/v1/"+name+"/"+c.options.AppSecret)+".json")
}

// Subscription is the reply of a subscription URL.
type Subscription struct {
	// Host is the one that answered: the URL's own or a fallback.
	Host   string
	Header http.Header
	Body   []byte
}

// Subscription fetches a subscription URL, sending the HWID as x-hwid.
//
// After a network error, a 429 or a 5xx it tries the cached config's
// fallbackHosts in order. Any other answer is final: a 404 or a 410 means that
// the subscription is gone.
func (c *Client) Subscription(ctx context.Context, subscriptionURL string) (*Subscription, error) {
	name, err := Domain(subscriptionURL)
	if err != nil {
		return nil, err
	}
	hosts := []string{name}
	if config, _ := c.recall(name); config != nil {
		hosts = append(hosts, config.FallbackHosts()...)
	}
	var errs []error
	for _, host := range hosts {
		s, err := c.fetchFrom(ctx, subscriptionURL, host)
		if err == nil || !passing(err) || ctx.Err() != nil {
			return s, err
		}
		errs = append(errs, err)
	}
	return nil, errors.Join(errs...)
}

func (c *Client) fetchFrom(ctx context.Context, subscriptionURL, host string) (*Subscription, error) {
	address, err := withHost(subscriptionURL, host)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, errNotURL
	}
	if c.options.HWID != "" {
		request.Header.Set("X-Hwid", c.options.HWID)
	}
	body, header, err := exchange(c.subscriptions, request, maxReply)
	if err != nil {
		return nil, err
	}
	return &Subscription{Host: host, Header: header, Body: body}, nil
}

var (
	// The URL is cut, not parsed and printed, which could respell its path or query.
	urlParts  = regexp.MustCompile(`(?s)^([A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#]*@)?)[^/?#:@\[\]]+((?::\d*)?(?:[/?#].*)?)$`)
	errNotURL = errors.New("signpost: expected a subscription URL such as https://vpn.example.com/sub/token")
)

func withHost(subscriptionURL, host string) (string, error) {
	parts := urlParts.FindStringSubmatch(strings.TrimSpace(subscriptionURL))
	if parts == nil {
		return "", errNotURL
	}
	if _, ok := hostname.Canonical(host); !ok || hostname.Host(host) != host {
		return "", fmt.Errorf("signpost: %q is not a host", host)
	}
	return parts[1] + host + parts[2], nil
}
