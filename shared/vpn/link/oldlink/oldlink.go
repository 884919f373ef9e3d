// Package oldlink tells which subscription a link of a provider's earlier panel stands for.
//
// It owns these collections:
//
//	oldPanels/{random}   a panel that a provider has imported, with the key that signed its links, if any
//	oldLinks/{hash}      the subscription of a link that its panel stored, and did not sign
package oldlink

import (
	"context"
	"crypto/sha256"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// The kinds of panel.
const (
	Marzban = "marzban"
	XUI     = "3x-ui"
)

// MaxToken is the longest old token, in bytes.
const MaxToken = 512

// Panel is a document of oldPanels. Its ID is part of every id that is made for its customers, so those outlast a rename.
type Panel struct {
	ID         string `firestore:"-"`
	ProviderID string `firestore:"providerId"`
	Kind       string `firestore:"kind"`
	// Fingerprint is the same in every backup of one panel.
	Fingerprint string `firestore:"fingerprint"`
	// Key signed Marzban's links. Host is where the links are.
	Key  string `firestore:"key"`
	Host string `firestore:"host"`
	// Servers stands for each that the last import listed.
	Servers []string `firestore:"servers"`

	snap *store.Snapshot
}

// DecodedFrom is called by store.Decode.
func (p *Panel) DecodedFrom(snap *store.Snapshot) { p.ID, p.snap = snap.Ref.ID, snap }

func panels(db *firestore.Client) *firestore.CollectionRef { return db.Collection("oldPanels") }

// Panels returns those that a provider has imported.
func Panels(ctx context.Context, db *firestore.Client, providerID string) ([]Panel, error) {
	all, _, err := store.List[Panel](ctx, PanelsOf(db, providerID))
	return all, err
}

// Save adds the panel to batch.
func (p Panel) Save(db *firestore.Client, batch *store.Batch) {
	if p.snap == nil {
		batch.Create(panels(db).NewDoc(), p)
	} else {
		batch.Put(p.snap, p)
	}
}

// UUIDOf returns that of the subscription which is made for a customer with a name in the panel.
func (p Panel) UUIDOf(name string) string {
	const random = 4
	return uuid.NewHash(sha256.New(), uuid.NameSpaceURL, []byte("signpost/import/v1/"+p.ID+"/"+name), random).String()
}

// Mark stands for a stored token, or for the name in a signed one.
func (p Panel) Mark(text string) string {
	return domain.Hash("signpost/old-link/v1/" + p.ID + "/" + text)
}

// Stored is a document of oldLinks.
type Stored struct {
	ProviderID string `firestore:"providerId"`
	UUID       string `firestore:"uuid"`
}

// Ref returns the document of a stored token.
func (p Panel) Ref(db *firestore.Client, token string) *firestore.DocumentRef {
	return db.Collection("oldLinks").Doc(p.Mark(token))
}

// Claim is what a token says. Its subscription knows whether that still holds.
type Claim struct {
	UUID, Mark string
	// MadeAt is zero for a stored token.
	MadeAt time.Time
}

// Read returns a token's claim. That has no UUID if the token is not this panel's.
func (p Panel) Read(ctx context.Context, db *firestore.Client, token string) (Claim, error) {
	if p.Kind != Marzban {
		stored, _, err := store.Load[Stored](ctx, p.Ref(db, token))
		return Claim{UUID: stored.UUID, Mark: p.Mark(token)}, err
	}
	name, madeAt, isSigned := readMarzban(token, p.Key)
	if !isSigned {
		return Claim{}, nil
	}
	return Claim{UUID: p.UUIDOf(name), Mark: p.Mark(name), MadeAt: madeAt}, nil
}

// PanelsOf is the query for the panels that a provider has imported.
func PanelsOf(db *firestore.Client, providerID string) firestore.Query {
	return panels(db).Where("providerId", "==", providerID)
}

// TokensOf is the query for the stored tokens of those panels.
func TokensOf(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection("oldLinks").Where("providerId", "==", providerID)
}
