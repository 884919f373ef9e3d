package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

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
