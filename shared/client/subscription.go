package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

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
