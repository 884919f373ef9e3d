package device

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// maxToken is the characters of a push token. firestore.rules repeats this bound.
const maxToken = 4096

var tokenType = schema.Text(maxToken)

// clipped is for what a device says of itself, whose length is no reason to refuse it.
func clipped(most int) schema.Type {
	return schema.Custom(lang.T("text", "текст"), func(text string) (string, bool) { return schema.Shorten(text, most), true })
}

var registrationFields = []schema.Field{
	{Key: "hwid", Type: schema.Exact(256), Required: true},
	{Key: "hwidHash", Type: schema.Hash},
	{Key: "subscriptionDomainHash", Type: schema.Hash, Required: true},
	{Key: "subscriptionKey", Type: schema.Text(64)},
	{Key: "platform", Type: schema.Choice(Platforms...), Required: true},
	{Key: "appVersion", Type: clipped(64)},
	{Key: "osVersion", Type: clipped(128)},
	{Key: "locale", Type: clipped(64)},
	{Key: "fcmToken", Type: tokenType},
}

// registration is a checked request to register.
type registration struct {
	values                   schema.Values
	uid, hwidHash, hash, key string
	entry                    provider.Entry
}

// usualID is the id that a registration gets unless that is taken.
func (g registration) usualID() string { return g.uid + "_" + g.hash }

func (g registration) isAnothers(d Device) bool { return d.UID != "" && d.UID != g.uid }

func (g registration) fields() map[string]any {
	fields := g.values.Plain()
	fields["uid"], fields["hwidHash"], fields["lastActive"] = g.uid, g.hwidHash, time.Now()
	return fields
}

// Register creates or refreshes a user's registration, and settles it without waiting for the trigger.
func (r *Registry) Register(ctx context.Context, uid string, request map[string]any) (d Device, standing Standing, err error) {
	values, err := schema.ReadRequest(registrationFields, request)
	if err != nil {
		return d, standing, err
	}
	g := registration{
		values: values, uid: uid, hwidHash: domain.Hash(values.Text("hwid")),
		hash: values.Text("subscriptionDomainHash"), key: values.Text("subscriptionKey"),
	}
	if values.Has("hwidHash") && values.Text("hwidHash") != g.hwidHash {
		return d, standing, fault.Fields(fault.At("hwidHash", lang.Text{EN: "expected the SHA-256 of hwid"}))
	}
	if !store.ValidID(g.usualID()) {
		return d, standing, fault.New(fault.InvalidToken, "the user id cannot name a device")
	}
	g.entry, err = r.entryOf(ctx, g.hash)
	if err != nil {
		return d, standing, err
	}
	retried := false
	err = store.Retry(ctx, func() error {
		known, err := r.registrationsOf(ctx, g, retried)
		if err != nil {
			return err
		}
		retried = true
		snap, err := r.match(ctx, g, known)
		switch {
		case err != nil:
		case snap != nil:
			d, standing, err = r.refresh(ctx, g, snap)
		default:
			d, standing, err = r.create(ctx, g, known)
		}
		return err
	})
	return d, standing, err
}

// registrationsOf returns a user's documents. An import may have left one under
// the usual id that names no user, and another user's app may have taken that id.
// Such a document is included only once the id has proved taken.
func (r *Registry) registrationsOf(ctx context.Context, g registration, withUsualID bool) ([]*store.Snapshot, error) {
	known, err := r.ofUser(ctx, g.uid)
	if err != nil {
		return nil, err
	}
	if !withUsualID || slices.Contains(store.IDs(known), g.usualID()) {
		return known, nil
	}
	snap, err := store.Get(ctx, Ref(r.db, g.usualID()))
	if err != nil || !snap.Exists() {
		return known, err
	}
	return append(known, snap), nil
}

// match returns the registration that a request means, or nil if it means a new one.
func (r *Registry) match(ctx context.Context, g registration, known []*store.Snapshot) (*store.Snapshot, error) {
	var here, withoutKey, returning *store.Snapshot
	otherHWID := false
	for _, snap := range known {
		d := From(snap)
		usual := d.ID == g.usualID()
		if g.isAnothers(d) {
			continue
		}
		if d.HWIDHash != g.hwidHash {
			otherHWID = otherHWID || usual || d.DomainHash == g.hash
			continue
		}
		sameKey, keyUnknown := d.key == g.key, d.key == "" || g.key == ""
		// Only a key shows that it is this subscription which has saved its target, and not a second one.
		savedTarget := g.key != "" && d.position.Offered(g.hash) != ""
		switch {
		case sameKey && (d.DomainHash == g.hash || savedTarget):
			if here == nil || usual {
				here = snap
			}
		case keyUnknown && d.DomainHash == g.hash:
			withoutKey = snap
		case (sameKey || keyUnknown) && d.beganOn(g.hash):
			returning = snap
		}
	}
	found := cmp.Or(here, withoutKey)
	if found == nil && otherHWID {
		return nil, fault.Fields(fault.At("hwid", lang.Text{EN: "this user registered another hwid on this domain; unregister it first"}))
	}
	if found != nil || returning == nil {
		return found, nil
	}
	// The old URL has been added again. The registration goes back only if it will be sent on
	// again, since the subscription that it stands for may still be in use where it is.
	providerID := From(returning).ProviderID
	if providerID == "" || providerID != g.entry.ProviderID {
		return nil, nil
	}
	p, _, err := lastKnown(ctx, r.db, providerID)
	if err != nil || !p.Leaves(g.entry.Domain) {
		return nil, err
	}
	return returning, nil
}

func (r *Registry) refresh(ctx context.Context, g registration, snap *store.Snapshot) (Device, Standing, error) {
	fields, place := store.Fields(g.fields()), From(snap).position
	place.MoveTo(g.hash)
	maps.Copy(fields, place.Changes())
	batch := store.NewBatch(r.db)
	batch.Update(snap, fields)
	if err := batch.Commit(ctx); err != nil {
		return Device{}, Standing{}, err
	}
	d, entry, err := r.Settle(ctx, snap.Ref.ID)
	if err != nil {
		return Device{}, Standing{}, err
	}
	d.ID = snap.Ref.ID // Even if it was deleted a moment later.
	if entry.ProviderID == "" {
		return d, Standing{}, nil
	}
	standing, err := r.standing(ctx, d, entry)
	return d, standing, err
}

// create writes a new registration in the commit that seats it.
func (r *Registry) create(ctx context.Context, g registration, known []*store.Snapshot) (Device, Standing, error) {
	if len(known) >= maxPerUser {
		return Device{}, Standing{}, fault.New(fault.Invalid, "this user has %d registrations already; unregister some", maxPerUser)
	}
	a := &arrival{id: g.usualID(), entry: g.entry, fresh: g.fields()}
	if slices.Contains(store.IDs(known), a.id) {
		id, err := r.numberedID(ctx, g, known)
		if err != nil {
			return Device{}, Standing{}, err
		}
		a.id = id
	}
	a.fresh["createdAt"] = a.fresh["lastActive"]
	if g.entry.ProviderID == "" {
		batch := store.NewBatch(r.db)
		batch.Create(Ref(r.db, a.id), a.fresh)
		return FromData(a.id, a.fresh), Standing{}, batch.Commit(ctx)
	}
	if err := r.arrive(ctx, a); err != nil {
		return Device{}, Standing{}, err
	}
	if !a.done {
		return Device{}, Standing{}, store.ErrStale
	}
	return a.device, a.standing, a.unknown
}

// numberedID returns the id for a further registration on a domain. It is the same for
// requests that race, so that only one creates it, unless another user's app has taken it.
func (r *Registry) numberedID(ctx context.Context, g registration, known []*store.Snapshot) (string, error) {
	id := g.usualID()
	for n := 2; slices.Contains(store.IDs(known), id); n++ {
		id = fmt.Sprintf("%s_%d", g.usualID(), n)
	}
	snap, err := store.Get(ctx, Ref(r.db, id))
	if err == nil && snap.Exists() && From(snap).UID != g.uid {
		id = g.usualID() + "_" + rand.Text()
	}
	return id, err
}

// Unregister removes a user's device.
func (r *Registry) Unregister(ctx context.Context, uid string, request map[string]any) error {
	values, err := schema.ReadRequest([]schema.Field{idField}, request)
	if err != nil {
		return err
	}
	snap, err := Owned(ctx, r.db, uid, values.Text("deviceId"))
	if err != nil {
		return err
	}
	return r.Remove(ctx, snap)
}

// Remove deletes a registration and frees its seat without waiting for the trigger.
func (r *Registry) Remove(ctx context.Context, snap *store.Snapshot) error {
	if _, err := snap.Ref.Delete(ctx); err != nil {
		return err
	}
	return r.Left(ctx, From(snap), Device{})
}
