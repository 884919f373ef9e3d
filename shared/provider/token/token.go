// Package token issues and checks the bearer tokens of resellers, nodes, relays and providers.
//
// A token is 130 random bits, so a plain SHA-256 is enough to store it safely.
//
// It owns this collection:
//
//	tokens/{sha256}   whose token it is. Panel forms that are done are noted here as well
package token

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Kind says which door a token opens. It opens no other.
type Kind string

// The kinds of token.
const (
	Reseller Kind = "reseller"
	Node     Kind = "node"
	Provider Kind = "provider"
	Relay    Kind = "relay"
	// Link signs in to the panel once, and Session is the cookie that results.
	Link    Kind = "link"
	Session Kind = "session"
)

// Grant is what a token stands for.
type Grant struct {
	Kind Kind `firestore:"kind" json:"kind"`
	// Owner is the id of a reseller or of a provider.
	Owner string `firestore:"owner" json:"owner"`
	// Name tells one of an owner's tokens from another.
	Name      string    `firestore:"name" json:"name"`
	CreatedAt time.Time `firestore:"createdAt" json:"createdAt"`
	// ExpireAt is under a TTL policy. Deletion lags, so it is checked too.
	ExpireAt time.Time `firestore:"expireAt,omitempty" json:"expireAt,omitzero"`
	// Role is empty in the tokens of earlier releases, which are owners.
	Role Role `firestore:"role,omitempty" json:"-"`
	// From is the hash of the provider token that a link or a session stands for, and ends with.
	From string `firestore:"from,omitempty" json:"-"`
}

func tokens(db *firestore.Client) *firestore.CollectionRef { return db.Collection("tokens") }

// New returns the text of a token, which names its kind for whoever finds it in a file.
func New(kind Kind) string { return prefix(kind) + rand.Text() }

func prefix(kind Kind) string { return "sp_" + string(kind) + "_" }

// Add adds a token to batch. It reports false if the token is there already,
// which means that an earlier try of the same batch landed.
func Add(ctx context.Context, db *firestore.Client, batch *store.Batch, text string, g Grant) (bool, error) {
	snap, err := store.Get(ctx, tokens(db).Doc(domain.Hash(text)))
	if err != nil || snap.Exists() {
		return false, err
	}
	g.CreatedAt = time.Now()
	batch.Create(snap.Ref, g)
	return true, nil
}

// Issue makes a token. With replace set, the owner's earlier tokens of that
// kind, and of that name if it has one, stop working in the same commit.
func Issue(ctx context.Context, db *firestore.Client, g Grant, replace bool) (string, error) {
	return IssueWith(ctx, db, g, replace, func(*store.Batch, string) error { return nil })
}

// IssueWith is Issue with more work in the same commit. If also returns an error, no token is made.
func IssueWith(ctx context.Context, db *firestore.Client, g Grant, replace bool, also func(batch *store.Batch, text string) error) (string, error) {
	text := New(g.Kind)
	return text, store.Transact(ctx, db, func(batch *store.Batch) error {
		added, err := Add(ctx, db, batch, text, g)
		if err != nil || !added {
			return err
		}
		if err := also(batch, text); err != nil || !replace {
			return err
		}
		earlier, err := Owned(db, g.Kind, g.Owner, g.Name).Documents(ctx).GetAll()
		if err != nil {
			return err
		}
		return store.DeleteAll(batch, earlier)
	})
}

// Ref returns the document of the token with a hash.
func Ref(db *firestore.Client, hash string) *firestore.DocumentRef { return tokens(db).Doc(hash) }

// Owned is the query for an owner's tokens of one kind, or only those with a name if that is not empty.
func Owned(db *firestore.Client, kind Kind, owner, name string) firestore.Query {
	q := tokens(db).Where("owner", "==", owner).Where("kind", "==", kind)
	if name != "" {
		q = q.Where("name", "==", name)
	}
	return q
}

// List returns an owner's tokens of one kind.
func List(ctx context.Context, db *firestore.Client, kind Kind, owner string) ([]Grant, error) {
	grants, _, err := store.List[Grant](ctx, Owned(db, kind, owner, ""))
	return grants, err
}

// Revoke removes an owner's tokens of the given kinds, or only those with a
// name if it is not empty. It returns how many there were.
func Revoke(ctx context.Context, db *firestore.Client, owner, name string, kinds ...Kind) (n int, err error) {
	for _, kind := range kinds {
		for snap, err := range store.All(ctx, Owned(db, kind, owner, name)) {
			if err == nil {
				_, err = snap.Ref.Delete(ctx)
			}
			if err != nil {
				return n, fmt.Errorf("revoke tokens: %w", err)
			}
			n++
		}
	}
	return n, nil
}

var errInvalid = fault.Say(fault.InvalidToken, lang.T("the token is unknown, revoked or expired", "токен неизвестен, отозван или истёк"))

// Check returns what a token stands for. It asks Firestore every time, so that
// a revocation takes effect at once.
func Check(ctx context.Context, db *firestore.Client, kind Kind, text string) (Grant, error) {
	g, _, err := check(ctx, db, kind, text)
	return g, err
}

func check(ctx context.Context, db *firestore.Client, kind Kind, text string) (Grant, *store.Snapshot, error) {
	if !strings.HasPrefix(text, prefix(kind)) {
		return Grant{}, nil, wrongKind(kind, text) // Without spending a read on noise.
	}
	g, snap, err := store.Load[Grant](ctx, tokens(db).Doc(domain.Hash(text)))
	if err == nil && (g.Kind != kind || !g.ExpireAt.IsZero() && time.Now().After(g.ExpireAt)) {
		return Grant{}, nil, errInvalid
	}
	if err != nil || g.From == "" {
		return g, snap, err
	}
	from, err := store.Get(ctx, tokens(db).Doc(g.From))
	if err == nil && !from.Exists() {
		return Grant{}, nil, errInvalid
	}
	return g, snap, err
}

var kindNames = map[Kind]lang.Text{
	Reseller: lang.T("a reseller token", "токен реселлера"), Node: lang.T("a node token", "токен узла"),
	Provider: lang.T("a provider token", "токен провайдера"), Relay: lang.T("a relay token", "токен ретранслятора"),
	Link: lang.T("the token of a sign-in link", "токен ссылки для входа"), Session: lang.T("a panel session", "сеанс панели"),
}

// wrongKind goes by the text alone, so it does not tell whether the token is good elsewhere.
func wrongKind(wanted Kind, text string) error {
	for kind, name := range kindNames {
		if strings.HasPrefix(text, prefix(kind)) {
			return fault.Say(fault.InvalidToken, lang.T("this is %s, but %s is needed here", "это %s, а здесь нужен %s").F(name, kindNames[wanted]))
		}
	}
	return errInvalid
}

// Spend is Check for a token that works once.
func Spend(ctx context.Context, db *firestore.Client, kind Kind, text string) (g Grant, err error) {
	err = store.Transact(ctx, db, func(batch *store.Batch) (err error) {
		var snap *store.Snapshot
		if g, snap, err = check(ctx, db, kind, text); err == nil {
			batch.Delete(snap)
		}
		return err
	})
	return g, err
}

// OfProvider is the query for a provider's tokens, links and sessions. A reseller may have the same id, and its tokens are not among them.
func OfProvider(db *firestore.Client, providerID string) firestore.Query {
	return tokens(db).Where("owner", "==", providerID).Where("kind", "in", []Kind{Provider, Link, Session, Node, Relay})
}

// Move gives a provider's tokens to its new id.
func Move(ctx context.Context, b provider.Belongings, to string) error {
	return b.Drain(ctx, OfProvider(b.DB, b.ProviderID), store.SetAll(store.Fields{"owner": to}))
}
