// Package device registers devices and seats them within a provider's limit.
//
// A registration is one document for one subscription of one installation. A seat
// belongs to a holder: one hwidHash at one provider, however many registrations
// it has. Each change moves registrations, holder and totals in one commit.
//
// It owns these collections:
//
//	devices/{id}                           a registration, under an id that its app or Register chose
//	seats/{providerId}                     how many holders are seated and waiting
//	seats/{providerId}/holders/{hwidHash}  a holder's seat or place in the queue
package device

import (
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device/internal/position"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Collection holds the registrations.
const Collection = "devices"

// Platforms are the values of a registration's platform.
var Platforms = []string{"android", "ios", "linux", "windows", "macos"}

// Device is a registration.
type Device struct {
	ID         string    `json:"id"`
	UID        string    `json:"-"`
	HWIDHash   string    `json:"hwidHash"`
	DomainHash string    `json:"subscriptionDomainHash"`
	Platform   string    `json:"platform"`
	AppVersion string    `json:"appVersion"`
	Locale     string    `json:"locale"`
	Token      string    `json:"-"`
	LastActive time.Time `json:"lastActive"`
	CreatedAt  time.Time `json:"createdAt"`
	ProviderID string    `json:"providerId"`
	Seated     bool      `json:"seated"`

	NeedsSync     bool   `json:"subscriptionNeedsSync"`
	NewDomain     string `json:"subscriptionNewDomain"`
	Notifications []any  `json:"-"`

	// position is what DomainHash, NeedsSync and NewDomain follow from.
	position  position.Position
	justMoved bool
	// key is the app's name for the subscription, if it gave one.
	key string
	// surplus marks a registration that holds no seat and waits for none; see findSurplus.
	surplus bool
	// replacedBy is the id of the document that the app uses once this one has moved; see Replace.
	replacedBy string
	// holder is "providerId/hwidHash" once the registration is counted there.
	// An import that brings its own providerId lacks it, and so gets counted.
	holder string
	// knownActive is an indexed lower bound of lastSeen; see release.
	knownActive time.Time
}

// FromData reads a document field by field, since apps and imports write it and
// one odd value must not hide the rest.
func FromData(id string, data map[string]any) Device {
	text, flag, moment := schema.Values(data).Text, schema.Values(data).Flag, schema.Values(data).Time
	d := Device{
		ID: id, UID: text("uid"), Token: text("fcmToken"),
		Platform: strings.ToLower(text("platform")), AppVersion: text("appVersion"), Locale: text("locale"),
		LastActive: moment("lastActive"), CreatedAt: moment("createdAt"),
		ProviderID: text("providerId"), Seated: flag("seated"),
		key: text("subscriptionKey"), surplus: flag("surplus"), replacedBy: text("replacedBy"),
		holder: text("holder"), knownActive: moment("knownActive"),
	}
	if utf8.RuneCountInString(d.Token) > maxToken {
		d.Token = "" // Only an import can hold one, and it would not fit a page of pushes.
	}
	d.Notifications, _ = data["notifications"].([]any)
	d.setPosition(position.Read(data))
	hash, ok := hostname.ParseHash(text("hwidHash"))
	switch {
	case ok:
		d.HWIDHash = hash
	case text("hwid") != "":
		d.HWIDHash = domain.Hash(text("hwid"))
	default:
		d.HWIDHash = domain.Hash(id)
	}
	return d
}

// From reads a snapshot.
func From(snap *store.Snapshot) Device {
	d := FromData(snap.Ref.ID, snap.Data())
	if d.CreatedAt.IsZero() {
		d.CreatedAt = snap.CreateTime
	}
	if d.LastActive.IsZero() {
		d.LastActive = d.CreatedAt
	}
	if snap.Exists() && d.LastActive.After(snap.UpdateTime.Add(clockTolerance)) {
		d.LastActive = snap.UpdateTime // Its clock is ahead, and the trigger has not corrected that.
	}
	return d
}

// Position returns where the device is, and what it has been told.
func (d Device) Position() position.Position {
	if d.position.Hash == "" { // It was not read from a document.
		return position.Read(map[string]any{"subscriptionDomainHash": d.DomainHash, "subscriptionNeedsSync": d.NeedsSync, "subscriptionNewDomain": d.NewDomain})
	}
	return d.position
}

func (d *Device) setPosition(p position.Position) {
	d.position, d.DomainHash, d.NeedsSync, d.NewDomain = p, p.Hash, p.Flagged, p.Target
}

// hasReport reports whether the document has yet to store where the device is.
func (d Device) hasReport() bool { return d.position.Changes() != nil }

// beganOn reports whether the app first registered the device with a domain hash.
// An imported device that has moved has that hash only in its id.
func (d Device) beganOn(hash string) bool {
	return d.position.First == hash || strings.Contains(d.ID, hash)
}

// dueRefresh spares a write on most syncs: lastActive is judged in days, so an hour's lag is harmless.
func (d Device) dueRefresh() bool { return time.Since(d.LastActive) > time.Hour }

// countedAt reports whether the registration is counted at a provider.
func (d Device) countedAt(providerID string) bool {
	return d.ProviderID == providerID && d.holder == holderKey(providerID, d.HWIDHash)
}

func holderKey(providerID, hwidHash string) string { return providerID + "/" + hwidHash }

// Ref returns the document of a device whose id is known to be valid.
func Ref(db *firestore.Client, id string) *firestore.DocumentRef {
	return db.Collection(Collection).Doc(id)
}

// Refs returns the documents of some devices, each once.
func Refs(db *firestore.Client, ids []string) (refs []*firestore.DocumentRef) {
	for _, id := range slices.Compact(slices.Sorted(slices.Values(ids))) {
		refs = append(refs, Ref(db, id))
	}
	return refs
}

// Of is the query for all of a provider's devices.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection(Collection).Where("providerId", "==", providerID)
}

// On is the query for the devices on up to store.MaxIn domain hashes.
func On(db *firestore.Client, hashes ...string) firestore.Query {
	return db.Collection(Collection).Where("subscriptionDomainHash", "in", hashes)
}

// Registry changes registrations and seats.
type Registry struct {
	db       *firestore.Client
	arrivals store.Queue[*arrival]
	seats    store.Lock
}

// NewRegistry returns a Registry. An instance should have only one, so that
// its requests queue instead of racing.
func NewRegistry(db *firestore.Client) *Registry {
	return &Registry{db: db, arrivals: store.Queue[*arrival]{Size: pageSize, Timeout: 30 * time.Second}}
}

// pageSize keeps a commit of devices and their holders under 500 writes.
const pageSize = 200
