package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

var (
	// ErrNoRedirect means that no mirror gave a valid redirect in time.
	ErrNoRedirect = errors.New("no mirror gave a valid redirect")
	// ErrOldRedirect means that a redirect is genuine, but older than what the app has learnt since.
	ErrOldRedirect = errors.New("the redirect is out of date")

	errNoKeys = errors.New("signpost: redirects need Options.RedirectKeys")
)

// FollowRedirect asks all mirrors at once, for up to four seconds, where a
// subscription's domain has gone, and follows the latest valid answer. Sync
// does this by itself when the server fails.
//
// It changes only the host of subscriptionURL, gives the result to save, and
// reports whether it did. The next Sync tells the server.
func (c *Client) FollowRedirect(ctx context.Context, subscriptionURL string, save func(movedURL string) error) (moved bool, err error) {
	claims, err := c.askMirrors(ctx, subscriptionURL)
	if err != nil {
		return false, err
	}
	moved, err = c.follow(claims, subscriptionURL, save)
	if errors.Is(err, ErrOldRedirect) {
		return false, nil // A mirror that lags is no failure.
	}
	return moved, err
}

// TakeRedirect is FollowRedirect for text that the user has pasted or scanned. The
// text may have other words around it, line breaks in it, and redirects for other domains.
func (c *Client) TakeRedirect(text, subscriptionURL string, save func(movedURL string) error) (moved bool, err error) {
	name, err := Domain(subscriptionURL)
	if err != nil {
		return false, err
	}
	if len(c.redirects.Keys) == 0 {
		return false, errNoKeys
	}
	claims, err := c.redirects.Open(text, name, time.Now())
	if err != nil {
		return false, fmt.Errorf("signpost: %w", err)
	}
	return c.follow(claims, subscriptionURL, save)
}

func (c *Client) follow(claims redirectformat.Claims, subscriptionURL string, save func(string) error) (moved bool, err error) {
	issuedAt := time.Unix(claims.IssuedAt, 0)
	if claims.To == "" {
		c.noteKnown(subscriptionURL, issuedAt)
		return false, nil
	}
	if !issuedAt.After(c.knownAt(subscriptionURL)) {
		return false, fmt.Errorf("signpost: %w", ErrOldRedirect)
	}
	_, err = c.move(subscriptionURL, claims.To, issuedAt, save)
	return err == nil, err
}

// move has the app save its URL on another host, which was the right one at the given time.
func (c *Client) move(subscriptionURL, host string, at time.Time, save func(string) error) (movedURL string, err error) {
	if movedURL, err = withHost(subscriptionURL, host); err != nil {
		return "", err
	}
	// Both are filed under the new host, so they do no harm if saving fails.
	c.noteKnown(movedURL, at)
	c.carryConfig(subscriptionURL, host)
	return movedURL, save(movedURL)
}

// knownAt returns the latest time at which a subscription is known to have
// belonged on its present host. A redirect that is no later than that is a replay.
func (c *Client) knownAt(subscriptionURL string) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.readKnown(c.knownFile(subscriptionURL))
}

// noteKnown raises knownAt. If the disk cannot be written, it holds until the app ends.
func (c *Client) noteKnown(subscriptionURL string, at time.Time) {
	if len(c.redirects.Keys) == 0 {
		return
	}
	file := c.knownFile(subscriptionURL)
	c.mu.Lock()
	defer c.mu.Unlock()
	if !at.After(c.readKnown(file)) {
		return
	}
	c.known[file] = at
	if c.options.CacheDir != "" {
		_ = atomicfile.Write(file, strconv.AppendInt(nil, at.Unix(), 10))
	}
}

func (c *Client) readKnown(file string) time.Time {
	if at, inMemory := c.known[file]; inMemory || c.options.CacheDir == "" {
		return at
	}
	text, _ := os.ReadFile(file)
	seconds, _ := strconv.ParseInt(string(text), 10, 64)
	return time.Unix(seconds, 0)
}

func (c *Client) knownFile(subscriptionURL string) string {
	name, _ := Domain(subscriptionURL)
	return filepath.Join(c.options.CacheDir, Hash("signpost/known/v1/"+name+"/"+c.subscriptionKey(subscriptionURL))+".time")
}

const (
	mirrorTimeout = 4 * time.Second
	// maxMirrorReply has room for a redirect under each of several app secrets.
	maxMirrorReply = 8 << 10
)

// A source fetches one carrier's text.
type source func(context.Context) (string, error)

// askMirrors returns the latest valid redirect. It waits for every source, since
// the first to answer may be one that replays an old redirect.
func (c *Client) askMirrors(ctx context.Context, subscriptionURL string) (latest redirectformat.Claims, err error) {
	name, err := Domain(subscriptionURL)
	if err != nil {
		return latest, err
	}
	if len(c.redirects.Keys) == 0 {
		return latest, errNoKeys
	}
	limited, cancel := context.WithTimeout(ctx, mirrorTimeout)
	defer cancel()
	sources := c.sources(subscriptionURL, name)
	answers, errs := make([]redirectformat.Claims, len(sources)), make([]error, len(sources))
	var asking sync.WaitGroup
	for i, fetch := range sources {
		asking.Go(func() {
			var text string
			if text, errs[i] = fetch(limited); errs[i] == nil {
				answers[i], errs[i] = c.redirects.Open(text, name, time.Now())
			}
		})
	}
	asking.Wait()
	if errors.Is(ctx.Err(), context.Canceled) {
		return latest, ctx.Err()
	}
	for _, claims := range answers {
		if claims.IssuedAt > latest.IssuedAt {
			latest = claims
		}
	}
	if latest.IssuedAt == 0 {
		return latest, fmt.Errorf("signpost: %w: %w", ErrNoRedirect, errors.Join(errs...))
	}
	return latest, nil
}

// sources are Signpost itself, the hosts that may be its relays, and the mirrors of the app and of the provider.
func (c *Client) sources(subscriptionURL, name string) []source {
	route := redirectformat.Route + Hash(name)
	if c.options.Kid != "" {
		route += "?kid=" + url.QueryEscape(c.options.Kid)
	}
	sources := []source{fromURL(c.api, c.options.URL+route)}
	hosts, mirrors := []string{name}, slices.Clone(c.mirrors)
	if config, _ := c.recall(name); config != nil {
		hosts = append(hosts, config.FallbackHosts()...)
		for _, listed := range config.reach().Mirrors {
			if mirror, ok := redirectformat.ParseMirror(listed); ok && !slices.Contains(mirrors, mirror) {
				mirrors = append(mirrors, mirror)
			}
		}
	}
	for _, host := range hosts {
		sources = append(sources, fromURL(c.subscriptions, siteOn(subscriptionURL, host)+route))
	}
	for _, mirror := range mirrors {
		if mirror.Zone == "" {
			sources = append(sources, fromURL(c.subscriptions, mirror.Prefix+Hash(name)))
			continue
		}
		for _, resolver := range c.resolvers {
			sources = append(sources, fromDNS(resolver, redirectformat.Label(Hash(name))+"."+mirror.Zone+"."))
		}
	}
	return sources
}

// siteOn returns a host with the scheme and the port of a subscription URL, and nothing that is secret.
func siteOn(subscriptionURL, host string) string {
	u, err := url.Parse(strings.TrimSpace(subscriptionURL))
	if err != nil || u.Host == "" {
		return "https://" + host
	}
	if u.Port() != "" {
		host = net.JoinHostPort(host, u.Port())
	}
	return u.Scheme + "://" + host
}

func fromURL(client *http.Client, address string) source {
	return func(ctx context.Context) (string, error) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
		if err != nil {
			return "", err
		}
		request.Close = true // A censor lets only the first kilobytes of a connection through.
		body, _, err := exchange(client, request, maxMirrorReply)
		return string(body), err
	}
}

func fromDNS(resolver *net.Resolver, name string) source {
	return func(ctx context.Context) (string, error) {
		records, err := resolver.LookupTXT(ctx, name)
		text := strings.Join(records, "\n")
		if len(text) > maxMirrorReply {
			return "", fmt.Errorf("the TXT records of %s are over %d KiB", name, maxMirrorReply>>10)
		}
		return text, err
	}
}

// readRedirectOptions checks what the app has given for following redirects.
func (c *Client) readRedirectOptions() error {
	o := c.options
	c.redirects.Secret = o.AppSecret
	for _, text := range o.RedirectKeys {
		keys, err := redirectformat.ParsePublicKeys(text)
		if err != nil {
			return fmt.Errorf("signpost: RedirectKeys: %w", err)
		}
		c.redirects.Keys = append(c.redirects.Keys, keys...)
	}
	if len(o.Mirrors) > 0 && len(c.redirects.Keys) == 0 {
		return errNoKeys
	}
	for _, text := range o.Mirrors {
		mirror, ok := redirectformat.ParseMirror(text)
		if !ok {
			return fmt.Errorf("signpost: mirror %q is neither a folder's URL nor dns:zone", text)
		}
		c.mirrors = append(c.mirrors, mirror)
	}
	for _, server := range o.DNSServers {
		resolver, err := resolverAt(server)
		if err != nil {
			return err
		}
		c.resolvers = append(c.resolvers, resolver)
	}
	if len(c.resolvers) == 0 {
		c.resolvers = []*net.Resolver{net.DefaultResolver}
	}
	return nil
}

func resolverAt(server string) (*net.Resolver, error) {
	address := strings.TrimSpace(server)
	if net.ParseIP(address) != nil {
		address = net.JoinHostPort(address, "53")
	}
	if host, _, err := net.SplitHostPort(address); err != nil || net.ParseIP(host) == nil {
		return nil, fmt.Errorf("signpost: DNS server %q is not an IP address, with or without a port", server)
	}
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, address)
	}}, nil
}
