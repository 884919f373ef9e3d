package client

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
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
