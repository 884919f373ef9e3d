package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
)

// These keep a token from expiring on its way to the server.
const (
	renewEarly       = 5 * time.Minute
	renewAtTheLatest = 30 * time.Second
)

// anonymousUser is this installation's Firebase user, kept through Firebase's REST API.
type anonymousUser struct {
	http            *http.Client
	apiKey, authURL string
	// file holds the refresh token. The user owns the device's registrations, so it must outlive the app.
	file string
	// patience is how long one call waits out Firebase's limits.
	patience time.Duration

	// busy is a lock that a caller can give up waiting for. It guards the fields below.
	busy      chan struct{}
	token     string
	expiresAt time.Time
	limit     authLimit
}

// idToken returns a token other than refused, signing up or refreshing if need be.
func (u *anonymousUser) idToken(ctx context.Context, refused string) (string, error) {
	giveUpAt := time.Now().Add(u.patience)
	if deadline, ok := ctx.Deadline(); ok && deadline.Before(giveUpAt) {
		giveUpAt = deadline
	}
	select {
	case u.busy <- struct{}{}:
		defer func() { <-u.busy }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	if u.token == refused {
		u.expiresAt = time.Time{}
	}
	for u.needsRenewal() {
		if err := u.limit.await(ctx, giveUpAt); err != nil {
			return "", err
		}
		err := u.renew(ctx)
		if limited := u.limit.note(err); !limited {
			return u.token, err
		}
	}
	return u.token, nil
}

// needsRenewal uses up a token's last minutes sooner than wait for a limit to pass.
func (u *anonymousUser) needsRenewal() bool {
	left := time.Until(u.expiresAt)
	if time.Now().Before(u.limit.nextTry) {
		return left < renewAtTheLatest
	}
	return left < renewEarly
}

func (u *anonymousUser) renew(ctx context.Context) error {
	saved, err := os.ReadFile(u.file)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	granted, err := u.refreshOrSignUp(ctx, string(saved))
	if err != nil {
		return err
	}
	if granted.refreshToken != string(saved) {
		if err := atomicfile.Write(u.file, []byte(granted.refreshToken)); err != nil {
			return fmt.Errorf("keep the user in CacheDir: %w", err)
		}
	}
	// Round(0) goes by the wall clock, since a phone's monotonic one stops while it sleeps.
	u.token, u.expiresAt = granted.idToken, time.Now().Round(0).Add(granted.life)
	return nil
}

// userIsGone are Firebase's reasons after which a refresh token will never work again.
var userIsGone = []string{"TOKEN_EXPIRED", "USER_NOT_FOUND", "INVALID_REFRESH_TOKEN"}

// refreshOrSignUp makes a new user only if there is none: after any other failure the old one is tried again.
func (u *anonymousUser) refreshOrSignUp(ctx context.Context, refreshToken string) (grant, error) {
	if refreshToken != "" {
		form := url.Values{"grant_type": {"refresh_token"}, "refresh_token": {refreshToken}}
		granted, err := u.post(ctx, "securetoken.googleapis.com/v1/token", "application/x-www-form-urlencoded", form.Encode())
		status, refused := errors.AsType[*StatusError](err)
		if !refused || !slices.Contains(userIsGone, reasonOf(status)) {
			return granted, err
		}
	}
	return u.post(ctx, "identitytoolkit.googleapis.com/v1/accounts:signUp", "application/json", `{"returnSecureToken":true}`)
}

type grant struct {
	idToken, refreshToken string
	life                  time.Duration
}

func (u *anonymousUser) post(ctx context.Context, endpoint, contentType, body string) (grant, error) {
	address := "https://" + endpoint
	if u.authURL != "" {
		address = strings.TrimRight(u.authURL, "/") + "/" + endpoint
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address+"?key="+url.QueryEscape(u.apiKey), strings.NewReader(body))
	if err != nil {
		return grant{}, err
	}
	request.Header.Set("Content-Type", contentType)
	reply, _, err := exchange(u.http, request, maxReply)
	if err != nil {
		return grant{}, err
	}
	var fields map[string]any
	_ = json.Unmarshal(reply, &fields)
	// The two endpoints spell the same fields differently.
	field := func(signUpName, refreshName string) string {
		first, _ := fields[signUpName].(string)
		second, _ := fields[refreshName].(string)
		return cmp.Or(first, second)
	}
	g := grant{idToken: field("idToken", "id_token"), refreshToken: field("refreshToken", "refresh_token")}
	g.life, _ = time.ParseDuration(field("expiresIn", "expires_in") + "s")
	if g.idToken == "" || g.refreshToken == "" {
		return grant{}, fmt.Errorf("the reply of %s holds no token", request.URL.Host)
	}
	return g, nil
}

// defaultSignInWait lets Firebase refresh 90,000 devices that a migration has woken together.
const defaultSignInWait = 5 * time.Minute

// limitReasons are how Firebase Auth says, with status 400, that it has had too many requests.
var limitReasons = []string{"TOO_MANY_ATTEMPTS_TRY_LATER", "QUOTA_EXCEEDED"}

// reasonOf returns the word with which Firebase's message begins. An explanation may follow it.
func reasonOf(status *StatusError) string {
	reason, _, _ := strings.Cut(status.Message, " ")
	return reason
}

// authLimit is Firebase Auth's refusal to take more requests for now. It is
// kept between calls, so that an app which calls again at once adds none.
type authLimit struct {
	// refusal is nil while there is no limit.
	refusal *StatusError
	nextTry time.Time
	pauses  backoff.ExponentialBackOff
}

// note takes the result of a request, and reports whether that met a limit.
func (l *authLimit) note(err error) bool {
	status, refused := errors.AsType[*StatusError](err)
	isLimit := refused && (status.Status == http.StatusTooManyRequests || slices.Contains(limitReasons, reasonOf(status)))
	if !isLimit {
		l.refusal = nil
		return false
	}
	if l.refusal == nil {
		// The pauses are random, because the devices that share a limit meet it together.
		l.pauses = backoff.ExponentialBackOff{InitialInterval: 4 * time.Second, Multiplier: 2, MaxInterval: time.Minute, RandomizationFactor: 0.5}
	}
	l.refusal = status
	l.nextTry = time.Now().Add(max(l.pauses.NextBackOff(), status.RetryAfter))
	return true
}

// await returns when Firebase may be asked. It fails at once if that is after giveUpAt.
func (l *authLimit) await(ctx context.Context, giveUpAt time.Time) error {
	pause := time.Until(l.nextTry)
	if l.refusal == nil || pause <= 0 {
		return nil
	}
	if l.nextTry.After(giveUpAt) {
		refusal := *l.refusal
		refusal.RetryAfter = pause
		return fmt.Errorf("too many devices are signing in to Firebase, from this address or in all; try again later: %w", &refusal)
	}
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
