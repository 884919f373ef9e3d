package redirect

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// Redirect is one for a person to publish.
type Redirect struct {
	// Domain is one spelling of a domain, and Hash the name of its file on a static host.
	Domain string `json:"domain"`
	Hash   string `json:"hash"`
	// To is empty for "stay".
	To string `json:"to,omitempty"`
	// Text has one redirect for each live version of the app secret, with spaces between.
	Text      string    `json:"text"`
	IssuedAt  time.Time `json:"issuedAt"`
	ExpiresAt time.Time `json:"expiresAt"`
	// TXTLabel names the record within any zone. TXTNames are its whole names in the zones of settings.mirrors.
	TXTLabel string   `json:"txtLabel"`
	TXTNames []string `json:"txtNames"`
	TXTValue string   `json:"txtValue"`
}

// List returns a redirect for each spelling of each domain that a provider
// holds, apart from those whose way is paused.
func (s *Signer) List(ctx context.Context, providerID string) ([]Redirect, error) {
	if _, err := s.privateKey(ctx); err != nil {
		return nil, err
	}
	var p *provider.Provider
	var held provider.Holdings
	plan, err := backoff.Retry(ctx, func() (plan datedPlan, err error) {
		if p, _, err = provider.Load(ctx, s.db, providerID); err != nil {
			return plan, backoff.Permanent(err)
		}
		if held, err = provider.WouldHold(ctx, s.db, p); err != nil {
			return plan, backoff.Permanent(err)
		}
		expected, err := migration.Expected(ctx, s.db, p, held)
		if err != nil {
			return plan, backoff.Permanent(err)
		}
		if plan, err = readPlan(ctx, s.db, providerID); err != nil {
			return plan, backoff.Permanent(err)
		}
		if !slices.Equal(plan.Routes, expected.Routes) {
			return plan, errNotStarted
		}
		return plan, nil
	}, backoff.WithBackOff(backoff.NewConstantBackOff(500*time.Millisecond)), backoff.WithMaxElapsedTime(10*time.Second))
	if err != nil {
		return nil, err
	}
	list := []Redirect{}
	for _, entry := range held {
		claims := plan.claims(entry)
		if claims == nil {
			continue
		}
		text, err := s.sealForEveryApp(ctx, *claims)
		if err != nil {
			return nil, err
		}
		list = append(list, describe(p, entry, *claims, text))
	}
	slices.SortFunc(list, func(a, b Redirect) int { return strings.Compare(a.Domain, b.Domain) })
	return list, nil
}

// errNotStarted keeps a person who has only just made the edit from publishing "stay".
var errNotStarted = &fault.Error{Code: fault.Unavailable, RetryAfter: 5 * time.Second, Message: lang.T(
	"the latest change to the migrations has not taken effect yet; try again",
	"последнее изменение переездов ещё не вступило в силу; повторите попытку")}

func (s *Signer) sealForEveryApp(ctx context.Context, claims redirectformat.Claims) (string, error) {
	key, err := s.privateKey(ctx)
	if err != nil {
		return "", err
	}
	var used, texts []string
	for _, kid := range append([]string{""}, s.kids...) {
		secret, err := s.appSecret.Get(ctx, strings.TrimSpace(kid))
		if err != nil {
			return "", err
		}
		if slices.Contains(used, secret) {
			continue
		}
		text, err := redirectformat.Seal(claims, secret, key)
		if err != nil {
			return "", err
		}
		used, texts = append(used, secret), append(texts, text)
	}
	return strings.Join(texts, " "), nil
}

func describe(p *provider.Provider, entry provider.Entry, claims redirectformat.Claims, text string) Redirect {
	r := Redirect{
		Domain: claims.Domain, Hash: entry.Hash(), To: claims.To, Text: text,
		IssuedAt: time.Unix(claims.IssuedAt, 0).UTC(), ExpiresAt: time.Unix(claims.ExpiresAt, 0).UTC(),
		TXTLabel: redirectformat.Label(entry.Hash()), TXTNames: []string{}, TXTValue: redirectformat.RecordValue(text),
	}
	for _, listed := range appearance.On(p, entry.Domain).Settings.Texts("mirrors") {
		if mirror, _ := redirectformat.ParseMirror(listed); mirror.Zone != "" {
			r.TXTNames = append(r.TXTNames, r.TXTLabel+"."+mirror.Zone)
		}
	}
	return r
}
