package client

import (
	"context"
	"errors"
	"fmt"
	"time"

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
