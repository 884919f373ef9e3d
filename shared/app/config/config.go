// Package config answers the question that every app asks: what does the
// provider of this domain want, and may this device have it?
//
// It owns no collection and writes nothing.
package config

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/wire/envelope"
)

// ample is the number of free seats above which a cached count is trusted.
const ample = 100

var errOutdated = errors.New("an answer of \"not premium\" cannot rest on an outdated provider")

// Request is a checked request. The hashes are in lower case.
type Request struct {
	DomainHash string
	HWIDHash   string
	Kid        string
}

// Service answers requests from a cache that it shares between them.
type Service struct {
	db      *firestore.Client
	secrets *secrets.Ring
	cache   *cache
}

// InUse reports whether anybody is on one of a provider's domains.
type InUse func(ctx context.Context, db *firestore.Client, providerID, name string) (bool, error)

// New returns a Service. inUse decides whether a domain that its provider has removed is still served.
// The cache ages by now.
func New(db *firestore.Client, ring *secrets.Ring, inUse InUse, now func() time.Time) *Service {
	return &Service{db: db, secrets: ring, cache: newCache(db, inUse, now)}
}

// Answer appends the sealed reply to dst. When it cannot decide it fails,
// because apps wipe their cache on "not premium".
func (s *Service) Answer(ctx context.Context, dst []byte, r Request) ([]byte, error) {
	secret, err := s.secrets.Get(ctx, r.Kid)
	if err != nil {
		return nil, err
	}
	v, current, err := s.cache.get(ctx, r.DomainHash)
	if err != nil {
		return nil, err
	}
	if v == nil {
		return s.unknown(ctx, dst, secret, r.DomainHash)
	}
	plaintext, err := s.decide(ctx, v, current, r.HWIDHash)
	if err != nil {
		return nil, err
	}
	return v.key(secret).Seal(dst, plaintext), nil
}

func (s *Service) decide(ctx context.Context, v *view, current bool, hwidHash string) ([]byte, error) {
	if v.away {
		return nil, reading.ErrAway
	}
	p, now := v.provider, time.Now()
	premium := v.served && p.Premium(now)
	switch {
	case premium && p.MaxDevices-v.seats.Seated > ample:
		return v.premium, nil
	case !current:
		return nil, errOutdated
	case premium:
		return s.decideBySeats(ctx, v, hwidHash)
	case v.served && p.PremiumInDoubt(now):
		return nil, fmt.Errorf("the Premium of provider %s cannot be read, and never could", p.ID)
	default:
		return v.basic, nil
	}
}

// decideBySeats grants Premium to a device that has a seat, or could have one.
func (s *Service) decideBySeats(ctx context.Context, v *view, hwidHash string) ([]byte, error) {
	p, seats := v.provider, v.seats
	hasRoom := func() (_ bool, err error) {
		seats, err = device.CountSeats(ctx, s.db, p.ID)
		return seats.Seated < p.MaxDevices, err
	}
	hasSeat := func() (bool, error) {
		if hwidHash == "" {
			return false, nil
		}
		return device.IsSeated(ctx, s.db, p.ID, hwidHash)
	}
	// Either can grant Premium, so the likelier one is asked first.
	checks := []func() (bool, error){hasRoom, hasSeat}
	if seats.Seated >= p.MaxDevices {
		slices.Reverse(checks)
	}
	for _, check := range checks {
		granted, err := check()
		if err != nil {
			return nil, err
		}
		if granted {
			return v.premium, nil
		}
	}
	if seats.Handovers > 0 || v.seats.Handovers > 0 {
		return nil, reading.ErrAway // The device's seat may be with the other provider just now.
	}
	return v.overLimit, nil
}

// unknownReplies are the same answer in the sizes that real ones come in, each
// about as often. The length of a reply then says little about who is a customer.
var unknownReplies = sync.OnceValue(func() (replies [][]byte) {
	text, _ := json.Marshal(newReply("", device.Standing{}, appearance.Look{})) // It holds only constants.
	for _, blocks := range []int{1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 2, 3, 3, 3, 4} {
		replies = append(replies, envelope.Pad(text, blocks))
	}
	return replies
})

func (s *Service) unknown(ctx context.Context, dst []byte, secret, hash string) ([]byte, error) {
	// The size follows the default secret whatever the kid, as a customer's size would.
	standard, err := s.secrets.Get(ctx, "")
	if err != nil {
		return nil, err
	}
	draw := sha256.Sum256([]byte("signpost/size/v1" + hash + standard))
	replies := unknownReplies()
	return envelope.UnknownKey(secret, hash).Seal(dst, replies[int(draw[0])%len(replies)]), nil
}

// view is everything that a reply for one domain hash needs, ready to seal.
type view struct {
	// away marks a provider whose document is deleted and expected back. Only loadedAt is set with it.
	away     bool
	provider *provider.Provider
	spelling string
	served   bool
	seats    device.Seats
	loadedAt time.Time

	premium, basic, overLimit []byte
	keys                      sync.Map // By secret.
}

func newView(entry provider.Entry, p *provider.Provider) (*view, error) {
	var errs []error
	look := appearance.On(p, entry.Domain)
	render := func(standing device.Standing) []byte {
		text, err := json.Marshal(newReply(entry.Spelling, standing, look))
		errs = append(errs, err)
		return envelope.Pad(text, 1)
	}
	v := &view{
		provider: p.PremiumTerms(), spelling: entry.Spelling, served: p.Uses(entry.Domain),
		premium:   render(device.Standing{IsPremium: true}),
		basic:     render(device.Standing{}),
		overLimit: render(device.Standing{DeviceLimitExceeded: true}),
	}
	return v, errors.Join(errs...)
}

func (v *view) key(secret string) envelope.Key {
	if cached, ok := v.keys.Load(secret); ok {
		if key, ok := cached.(envelope.Key); ok {
			return key
		}
	}
	key := envelope.DomainKey(secret, v.spelling)
	v.keys.Store(secret, key)
	return key
}

// hasNoLimit is false while the provider is away, since its limit is then not known.
func (v *view) hasNoLimit() bool { return !v.away && v.provider.MaxDevices == provider.Unlimited }

func (v *view) bytes() uint32 {
	const besideTheReplies = 4 << 10
	return uint32(besideTheReplies + len(v.premium) + len(v.basic) + len(v.overLimit))
}
