// Package reading remembers how a provider's document was last read, so that
// neither a slip in the document nor its deletion is the end of anything.
//
// It owns this collection:
//
//	readings/{providerId}   the document as Signpost last understood it
package reading

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
)

const collection = "readings"

// AwaitedFor is how long a deleted document is expected back. Until then callers
// are told to try again, and not that the provider is gone.
const AwaitedFor = time.Hour

// Reading is a document of readings.
type Reading struct {
	// Mended is the provider's document without its status, and with the last good
	// value in place of each slip. Typed is the document itself, if that differs.
	Typed  map[string]any `firestore:"typed,omitempty"`
	Mended map[string]any `firestore:"mended,omitempty"`
	// Held are the domains that the provider held.
	Held []string `firestore:"held,omitempty"`
	// CreatedAt is when the document was created. One that was deleted and written again has a later time.
	CreatedAt time.Time `firestore:"createdAt,omitempty"`
	// Ending is set while all that the provider had is being deleted.
	Ending bool `firestore:"ending,omitempty"`
	// MissingSince is when the document was found to be deleted.
	MissingSince time.Time `firestore:"missingSince,omitempty"`
	// RenamedTo is set while the provider's belongings move to another id.
	RenamedTo string `firestore:"renamedTo,omitempty"`
}

// Record is a document of readings.
type Record struct {
	Reading
	Links LinkDomains `firestore:"links,omitempty"`
}

// LinkDomains is what the document alone cannot tell about where the provider's subscription links are.
type LinkDomains struct {
	// First was the first of its domains. Links started from Home, and migrations led them to At.
	First string `firestore:"first"`
	Home  string `firestore:"home"`
	At    string `firestore:"at"`
	// AnnouncedAt is when its resellers were last told of a move.
	AnnouncedAt time.Time `firestore:"announcedAt,omitempty"`
	// Withdrawn says when the migration from a domain was taken back, while a redirect of it can be about.
	Withdrawn []Withdrawal `firestore:"withdrawn,omitempty"`
}

// Withdrawal is the end of a migration that had taken everybody.
type Withdrawal struct {
	Domain string    `firestore:"domain"`
	At     time.Time `firestore:"at"`
}

// LoadBrief is Load for only Held and Links.
func LoadBrief(ctx context.Context, db *firestore.Client, providerID string) (Record, *store.Snapshot, error) {
	snaps, err := store.GetFields(ctx, db, []*firestore.DocumentRef{db.Collection(collection).Doc(providerID)}, []string{"held", "links"})
	if err != nil {
		return Record{}, nil, err
	}
	r, err := store.Decode[Record](snaps[0])
	return r, snaps[0], err
}

// Load returns a provider's reading, which is zero if it has none.
func Load(ctx context.Context, db *firestore.Client, providerID string) (Record, *store.Snapshot, error) {
	return store.Load[Record](ctx, db.Collection(collection).Doc(providerID))
}

// Equal reports whether two readings are the same.
func (r Reading) Equal(other Reading) bool {
	sameDocument := func(a, b map[string]any) bool { return maps.EqualFunc(a, b, reflect.DeepEqual) }
	return sameDocument(r.Typed, other.Typed) && sameDocument(r.Mended, other.Mended) &&
		slices.Equal(r.Held, other.Held) && r.MissingSince.Equal(other.MissingSince) && r.RenamedTo == other.RenamedTo &&
		r.CreatedAt.Equal(other.CreatedAt) && r.Ending == other.Ending
}

// Awaited reports whether a provider whose document is missing is still expected back.
func (r Reading) Awaited() bool {
	if r.RenamedTo != "" {
		return true
	}
	if r.MissingSince.IsZero() {
		return true // The trigger has yet to notice.
	}
	return time.Since(r.MissingSince) < AwaitedFor
}

// ErrAway is the answer about a provider that is being restored or renamed.
var ErrAway = &fault.Error{
	Code: fault.Unavailable, RetryAfter: 5 * time.Second,
	Message: lang.T("the provider is being restored or renamed; try again", "провайдер восстанавливается или переименовывается; повторите попытку"),
}

// Explain takes the error of loading a provider. In place of "not found" it
// returns ErrAway while the document is expected back.
func Explain(ctx context.Context, db *firestore.Client, providerID string, err error) error {
	if !fault.Is(err, fault.NotFound) {
		return err
	}
	last, snap, unread := Load(ctx, db, providerID)
	if unread != nil {
		return unread
	}
	if snap.Exists() && last.Awaited() {
		return ErrAway
	}
	return err
}

// IDs returns the id of each provider that has a reading.
func IDs(ctx context.Context, db *firestore.Client) ([]string, error) {
	return store.AllIDs(ctx, db.Collection(collection).Query)
}

// Deleted returns the ids of the providers whose document is gone while what they had is kept.
func Deleted(ctx context.Context, db *firestore.Client) ([]string, error) {
	snaps, err := db.Collection(collection).OrderBy("missingSince", firestore.Asc).Select().Documents(ctx).GetAll()
	return store.IDs(snaps), err
}
