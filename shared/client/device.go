package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/reply"
)

// Device describes this installation.
type Device struct {
	// Platform is android, ios, linux, windows or macos.
	Platform   string `json:"platform"`
	AppVersion string `json:"appVersion,omitempty"`
	OSVersion  string `json:"osVersion,omitempty"`
	Locale     string `json:"locale,omitempty"`
	FCMToken   string `json:"fcmToken,omitempty"`
}

// Registration is the result of Register. Keep DeviceID with the subscription;
// it stays the same when the domain changes.
type Registration struct {
	DeviceID            string `json:"deviceId"`
	IsPremium           bool   `json:"isPremium"`
	DeviceLimitExceeded bool   `json:"deviceLimitExceeded"`
}

// Notification is a provider's message that could not be pushed.
type Notification struct {
	ID            string `json:"id"`
	Title         string `json:"title"`
	Body          string `json:"body"`
	Image         string `json:"image"`
	URL           string `json:"url"`
	URLButtonName string `json:"urlButtonName"`
	ForceTimer    int    `json:"forceTimer"`
}

// Register registers the device for one subscription. Calling it again, also
// with the URL after a move, refreshes the description and the FCM token.
func (c *Client) Register(ctx context.Context, subscriptionURL string, d Device) (Registration, error) {
	var registration Registration
	name, err := Domain(subscriptionURL)
	if err != nil {
		return registration, err
	}
	_, err = c.post(ctx, "register", struct {
		Device
		HWID       string `json:"hwid"`
		DomainHash string `json:"subscriptionDomainHash"`
		Key        string `json:"subscriptionKey"`
	}{d, c.options.HWID, Hash(name), c.subscriptionKey(subscriptionURL)}, &registration)
	return registration, err
}

// subscriptionKey tells one subscription from another on the same domain. A
// move does not change it, and it gives the URL's token away to nobody.
func (c *Client) subscriptionKey(subscriptionURL string) string {
	var rest string
	if parts := urlParts.FindStringSubmatch(strings.TrimSpace(subscriptionURL)); parts != nil {
		withoutName, _, _ := strings.Cut(parts[2], "#")
		rest = parts[1] + withoutName
	}
	return Hash("signpost/subscription/v1/" + c.options.HWID + "/" + rest)[:32]
}

// Unregister removes one registration. The device's seat is freed with the last.
func (c *Client) Unregister(ctx context.Context, deviceID string) error {
	_, err := c.post(ctx, "unregister", map[string]string{"deviceId": deviceID}, new(any))
	return err
}

// MarkShown tells the server that notifications have been shown, so that Sync stops returning them.
func (c *Client) MarkShown(ctx context.Context, deviceID string, notificationIDs ...string) error {
	if len(notificationIDs) == 0 {
		return nil
	}
	_, err := c.post(ctx, "ack", map[string]any{"deviceId": deviceID, "notificationIds": notificationIDs}, new(any))
	return err
}

// post makes a device call, and returns the time of the reply, by the server's clock.
func (c *Client) post(ctx context.Context, action string, body, data any) (time.Time, error) {
	payload, err := json.Marshal(body)
	if err != nil {
		return time.Time{}, err
	}
	idToken, err := c.idToken(ctx, "")
	if err != nil {
		return time.Time{}, err
	}
	answer, header, err := c.postAs(ctx, idToken, action, payload)
	// If the client's own token is refused, it tries once more with a new one.
	if status, refused := errors.AsType[*StatusError](err); refused && status.Status == http.StatusUnauthorized && c.user != nil {
		if idToken, err = c.idToken(ctx, idToken); err != nil {
			return time.Time{}, err
		}
		answer, header, err = c.postAs(ctx, idToken, action, payload)
	}
	if err != nil {
		return time.Time{}, err
	}
	if _, err := reply.Read(answer, data); err != nil {
		return time.Time{}, fmt.Errorf("signpost: read the reply: %w", err)
	}
	date, _ := http.ParseTime(header.Get("Date"))
	return date, nil
}

func (c *Client) idToken(ctx context.Context, refused string) (token string, err error) {
	switch {
	case c.user != nil:
		token, err = c.user.idToken(ctx, refused)
	case c.options.IDToken != nil:
		token, err = c.options.IDToken(ctx)
	default:
		return "", errors.New("signpost: the device calls need Options.IDToken or Options.FirebaseAPIKey")
	}
	if err != nil {
		return "", fmt.Errorf("signpost: get an ID token: %w", err)
	}
	return token, nil
}

func (c *Client) postAs(ctx context.Context, idToken, action string, payload []byte) ([]byte, http.Header, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.options.URL+"/api/devices/"+action, bytes.NewReader(payload))
	if err != nil {
		return nil, nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Authorization", "Bearer "+idToken)
	if c.options.AppCheckToken != nil {
		appCheckToken, err := c.options.AppCheckToken(ctx)
		if err != nil {
			return nil, nil, fmt.Errorf("signpost: get an App Check token: %w", err)
		}
		request.Header.Set("X-Firebase-AppCheck", appCheckToken)
	}
	return exchange(c.api, request, maxReply)
}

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
