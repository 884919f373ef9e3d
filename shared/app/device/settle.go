package device

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// settleTries ends the work on a registration that Firestore refuses to change.
const settleTries = 5

// Unsettled reports whether a write that turned before into after leaves work
// for Settle. Most writes, such as a refresh or a flag, leave none.
func Unsettled(before, after Device) bool {
	isNew := before.ID == ""
	changedDomain := !isNew && before.DomainHash != after.DomainHash
	uncounted := after.holder == "" && (isNew || before.holder != "")
	countedWrongly := after.holder != "" && !after.countedAt(after.ProviderID)
	activityWentBack := !after.LastActive.IsZero() && after.lastSeen().Before(after.knownActive)
	// A migration has passed it over while a person's flag stood.
	lostHandFlag := before.position.ByHand && !after.position.ByHand
	return after.hasReport() || lostHandFlag || changedDomain || uncounted || countedWrongly || activityWentBack
}

// Arrived reports whether a write put a device at its provider, or on another of its domains.
func Arrived(before, after Device) bool {
	if after.ProviderID == "" {
		return false
	}
	return after.ProviderID != before.ProviderID || after.holder != before.holder || after.DomainHash != before.DomainHash
}

// Settle stores where a registration is, and counts it at the provider that holds
// that domain. It returns the device, which has no ID if it is gone, and the domain's entry.
func (r *Registry) Settle(ctx context.Context, id string) (Device, provider.Entry, error) {
	for range settleTries {
		d, entry, err := r.locate(ctx, id)
		if err != nil {
			return d, entry, err
		}
		if entry.ProviderID == "" || d.countedAt(entry.ProviderID) {
			return d, entry, nil
		}
		a := &arrival{id: id, entry: entry}
		if err := r.arrive(ctx, a); err != nil {
			return d, entry, err
		}
		if a.done {
			return a.device, entry, nil
		}
	}
	return Device{}, provider.Entry{}, fmt.Errorf("device %s cannot be counted at its provider", id)
}

// locate stores what an app has reported, and detaches a device whose domain nobody holds.
func (r *Registry) locate(ctx context.Context, id string) (d Device, entry provider.Entry, err error) {
	err = store.Transact(ctx, r.db, func(batch *store.Batch) error {
		d, entry = Device{}, provider.Entry{}
		snap, err := store.Get(ctx, Ref(r.db, id))
		if err != nil {
			return err
		}
		if !snap.Exists() {
			return nil
		}
		d = From(snap)
		entry, err = r.confirmDomain(ctx, &d)
		if err != nil {
			return err
		}
		fields := store.Fields{}
		if entry.ProviderID == "" && (d.ProviderID != "" || d.holder != "") {
			maps.Copy(fields, d.detach())
		}
		if d.lastSeen().Before(d.knownActive) {
			fields["knownActive"] = d.lastSeen()
		}
		maps.Copy(fields, d.position.Changes())
		batch.Update(snap, fields)
		return nil
	})
	return d, entry, err
}

// confirmDomain returns the entry of a device's domain.
//
// An app that has moved writes its first hash again if the user adds the old URL,
// but also if it simply never updates that hash. So it is believed only while its
// provider lists that domain or migrates from it. Otherwise the device stays where it was.
// Any other hash is that of a URL which the user has put in place of the last one.
func (r *Registry) confirmDomain(ctx context.Context, d *Device) (provider.Entry, error) {
	entry, err := r.entryOf(ctx, d.DomainHash)
	if err != nil {
		return entry, err
	}
	if d.position.WithoutReturn == nil || d.ProviderID == "" {
		return entry, nil
	}
	stayed := *d
	stayed.setPosition(*d.position.WithoutReturn)
	if !stayed.beganOn(d.DomainHash) {
		return entry, nil
	}
	p, _, err := lastKnown(ctx, r.db, d.ProviderID)
	if err != nil {
		return entry, err
	}
	if entry.ProviderID == p.ID && p.Uses(entry.Domain) {
		return entry, nil
	}
	*d = stayed
	return r.entryOf(ctx, d.DomainHash)
}

func (r *Registry) entryOf(ctx context.Context, hash string) (provider.Entry, error) {
	if hash == "" {
		return provider.Entry{}, nil
	}
	entry, _, err := provider.Lookup(ctx, r.db, hash)
	return entry, err
}

// detach takes from a device all that a provider gave it, and returns the fields that do so.
func (d *Device) detach() store.Fields {
	p := d.position
	p.Unflag()
	d.setPosition(p)
	d.ProviderID, d.holder, d.Seated, d.surplus, d.Notifications = "", "", false, false, nil
	return store.Fields{
		"providerId": firestore.Delete, "holder": firestore.Delete, "seated": firestore.Delete,
		"surplus": firestore.Delete, "notifications": firestore.Delete,
	}
}

// Left frees what a registration held before a write, if it holds it no longer.
// A deleted registration's after is the zero Device.
func (r *Registry) Left(ctx context.Context, before, after Device) error {
	if before.holder == "" || before.holder == after.holder {
		return nil
	}
	providerID, hwidHash, _ := strings.Cut(before.holder, "/")
	if !store.ValidID(providerID) {
		return nil
	}
	if err := r.releaseHolder(ctx, providerID, hwidHash); err != nil {
		return err
	}
	return r.Fill(ctx, providerID)
}
