package client

import (
	"context"
	"errors"
	"time"
)

const (
	// serverHeadStart is how long Sync waits for the server alone, before it asks the mirrors too.
	serverHeadStart = 3 * time.Second
	// flagLag is the longest that a migration may take to flag a device. Until
	// then "you are not flagged" does not prove that there is no migration.
	flagLag = time.Hour
	// The target can change while the app is saving, and the acknowledgement then says so.
	mostMoves = 5
)

// pending is what the server says that a device has yet to act on.
type pending struct {
	NeedsSync     bool           `json:"subscriptionNeedsSync"`
	NewDomain     string         `json:"subscriptionNewDomain"`
	Withdrawn     bool           `json:"migrationWithdrawn"`
	Notifications []Notification `json:"notifications"`
	// saidAt is by the server's clock.
	saidAt time.Time
}

// Sync follows a migration, if there is one, and returns the notifications that
// are waiting. Call it at start, on a subscription_sync push, and now and then.
//
// It changes only the host of subscriptionURL, and acknowledges only once save
// has stored the result, so a crash in between repeats the move and never loses it.
//
// With Options.RedirectKeys, it also does as FollowRedirect does if the server
// fails or is silent for three seconds. If that moves the subscription, Sync succeeds.
func (c *Client) Sync(ctx context.Context, deviceID, subscriptionURL string, save func(movedURL string) error) ([]Notification, error) {
	request := map[string]string{"deviceId": deviceID}
	// Naming the domain makes up for an acknowledgement that was lost, and reports a move by redirect.
	if name, err := Domain(subscriptionURL); err == nil {
		request["subscriptionDomainHash"] = Hash(name)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	server := c.startSync(ctx, request)
	if len(c.redirects.Keys) > 0 && server.seemsCutOff() {
		claims, err := c.askMirrors(server.unanswered, subscriptionURL)
		if err == nil {
			moved, err := c.follow(claims, subscriptionURL, save)
			if moved || err != nil && !errors.Is(err, ErrOldRedirect) {
				return nil, err
			}
		}
	}
	<-server.ended
	if server.err != nil {
		return nil, server.err
	}
	return c.obey(ctx, server.state, deviceID, subscriptionURL, save)
}

// syncCall is a request to the server that is under way.
type syncCall struct {
	// ended is closed once state and err are set.
	ended chan struct{}
	state pending
	err   error
	// unanswered is cancelled once the server has answered, which makes the mirrors needless.
	unanswered context.Context
}

func (c *Client) startSync(ctx context.Context, request map[string]string) *syncCall {
	unanswered, answered := context.WithCancel(ctx)
	call := &syncCall{ended: make(chan struct{}), unanswered: unanswered}
	go func() {
		defer close(call.ended)
		call.state, call.err = c.askPending(ctx, "sync", request)
		if fromSignpost(call.err) {
			answered()
		}
	}()
	context.AfterFunc(ctx, answered)
	return call
}

func (s *syncCall) seemsCutOff() bool {
	select {
	case <-s.ended:
		return !fromSignpost(s.err)
	case <-time.After(serverHeadStart):
		return true
	}
}

// fromSignpost tells an answer or a refusal of the server's own from a failure, or from a censor's page.
func fromSignpost(err error) bool {
	status, refused := errors.AsType[*StatusError](err)
	return err == nil || refused && status.Code != "" && !passing(err)
}

func (c *Client) askPending(ctx context.Context, action string, request map[string]string) (state pending, err error) {
	state.saidAt, err = c.post(ctx, action, request, &state)
	return state, err
}

// obey makes the moves that the server asks for.
func (c *Client) obey(ctx context.Context, state pending, deviceID, subscriptionURL string, save func(string) error) (_ []Notification, err error) {
	for moves := 0; state.NeedsSync; moves++ {
		if moves == mostMoves {
			return state.Notifications, nil
		}
		if subscriptionURL, err = c.move(subscriptionURL, state.NewDomain, state.saidAt, save); err != nil {
			return state.Notifications, err
		}
		next, err := c.askPending(ctx, "ack", map[string]string{"deviceId": deviceID, "subscriptionNewDomain": state.NewDomain})
		if err != nil {
			return state.Notifications, err
		}
		state = next
	}
	if state.Withdrawn {
		c.noteKnown(subscriptionURL, state.saidAt)
	} else {
		c.noteKnown(subscriptionURL, state.saidAt.Add(-flagLag))
	}
	return state.Notifications, nil
}
