// Package redirect signs, for each domain, where its provider's plan leads.
//
// It owns no collection and writes nothing.
package redirect

import (
	"context"
	"crypto/ecdsa"
	"fmt"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/fresh"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// errNoKey is the answer of a deployment that cannot sign.
var errNoKey = fault.Say(fault.Unavailable, lang.T(
	"redirects are off, because SIGNPOST_SIGNING_KEY is not set", "подписанные переезды выключены: не задан SIGNPOST_SIGNING_KEY"))

// Options say where a Signer's secrets are.
type Options struct {
	DB *firestore.Client
	// AppSecret and its Kids encrypt a redirect. Key is as secrets.Options takes a secret, and may be empty.
	AppSecret *secrets.Ring
	Kids      []string
	Key       secrets.Options
}

// Signer makes redirects.
type Signer struct {
	db        *firestore.Client
	appSecret *secrets.Ring
	kids      []string
	keySource *secrets.Ring
	key       lazy.Value[*ecdsa.PrivateKey]
	// byHash holds nil where there is nothing to say.
	byHash fresh.Cache[*redirectformat.Claims]
}

// New checks the options. It contacts nothing.
func New(o Options) (s *Signer, err error) {
	s = &Signer{db: o.DB, appSecret: o.AppSecret, kids: o.Kids}
	if o.Key.Secret == "" {
		return s, nil
	}
	if !strings.HasPrefix(o.Key.Secret, secrets.Scheme) {
		if _, err := redirectformat.ParsePrivateKey(o.Key.Secret); err != nil {
			return nil, err
		}
	}
	s.keySource, err = secrets.New(o.Key)
	return s, err
}

// Close releases the connection to Secret Manager, if one was opened.
func (s *Signer) Close() error {
	if s.keySource == nil {
		return nil
	}
	return s.keySource.Close()
}

func (s *Signer) privateKey(ctx context.Context) (*ecdsa.PrivateKey, error) {
	if s.keySource == nil {
		return nil, errNoKey
	}
	return s.key.Get(ctx, func(ctx context.Context) (*ecdsa.PrivateKey, error) {
		text, err := s.keySource.Get(ctx, "")
		if err != nil {
			return nil, err
		}
		key, err := redirectformat.ParsePrivateKey(text)
		if err != nil {
			return nil, fmt.Errorf("SIGNPOST_SIGNING_KEY: %w", err)
		}
		return key, nil
	})
}

// PublicKey returns the key that apps ship, as PEM.
func (s *Signer) PublicKey(ctx context.Context) (string, error) {
	key, err := s.privateKey(ctx)
	if err != nil {
		return "", err
	}
	return redirectformat.PublicPEM(key)
}

// Answer returns the redirect for a domain's hash. Where there is none it returns
// noise, so that the reply does not tell a stranger who is a customer.
func (s *Signer) Answer(ctx context.Context, hash, kid string) (string, error) {
	key, err := s.privateKey(ctx)
	if err != nil {
		return "", err
	}
	secret, err := s.appSecret.Get(ctx, kid)
	if err != nil {
		return "", err
	}
	claims, err := s.byHash.Get(ctx, hash, func(ctx context.Context) (*redirectformat.Claims, error) {
		entry, _, err := provider.Lookup(ctx, s.db, hash)
		if err != nil || entry.ProviderID == "" {
			return nil, err
		}
		plan, err := readPlan(ctx, s.db, entry.ProviderID)
		return plan.claims(entry), err
	})
	if err != nil {
		return "", err
	}
	if claims == nil {
		return redirectformat.Noise(), nil
	}
	return redirectformat.Seal(*claims, secret, key)
}

// datedPlan is a provider's plan, and a second at whose start that was in force.
type datedPlan struct {
	migration.Plan
	at time.Time
}

// readPlan waits out the second in which a plan was written. Apps tell which of two
// redirects is the later by whole seconds, so two plans must never share one.
func readPlan(ctx context.Context, db *firestore.Client, providerID string) (datedPlan, error) {
	for {
		plan, snap, err := migration.Load(ctx, db, providerID)
		if err != nil {
			return datedPlan{}, err
		}
		second := snap.ReadTime.Truncate(time.Second)
		if snap.UpdateTime.Before(second) {
			return datedPlan{plan, second}, nil
		}
		time.Sleep(second.Add(time.Second).Sub(snap.ReadTime))
	}
}

// claims returns nil where a migration is paused: "stay" would undo it.
func (p datedPlan) claims(entry provider.Entry) *redirectformat.Claims {
	if _, paused := p.Where(entry.Domain, migration.Everybody); paused {
		return nil
	}
	return &redirectformat.Claims{
		Domain: entry.Spelling, To: p.RedirectFrom(entry.Domain),
		IssuedAt: p.at.Unix(), ExpiresAt: p.at.Add(redirectformat.Life).Unix(),
	}
}
