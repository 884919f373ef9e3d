package reseller

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Contacts are where a reseller's customers renew and get help. Either may be empty.
type Contacts struct {
	BotURL     string `firestore:"botUrl,omitempty" json:"botUrl"`
	SupportURL string `firestore:"supportUrl,omitempty" json:"supportUrl"`
}

var linkFields = []schema.Field{{Key: "botUrl", Type: schema.Link}, {Key: "supportUrl", Type: schema.Link}}

// ContactsOf returns a reseller's links. One that has been deleted has none.
func ContactsOf(ctx context.Context, db *firestore.Client, id string) (Contacts, error) {
	r, err := Load(ctx, db, id)
	if fault.Is(err, fault.NotFound) || fault.Is(err, fault.Invalid) {
		return Contacts{}, nil
	}
	if err != nil {
		return Contacts{}, err
	}
	return r.Links, nil
}

// RecentContacts is ContactsOf, up to three seconds old. It spares an app's fetch the read of the reseller.
func (s *API) RecentContacts(ctx context.Context, id string) (Contacts, error) {
	return s.links.Get(ctx, id, func(ctx context.Context) (Contacts, error) { return ContactsOf(ctx, s.DB, id) })
}

// GetLinks answers GET /links.
func (s *API) GetLinks(ctx context.Context, r Request) (any, error) {
	return ContactsOf(ctx, s.DB, r.ResellerID)
}

// SetLinks answers POST /links. A link that is left out stays, and an empty one is removed.
func (s *API) SetLinks(ctx context.Context, r Request) (any, error) {
	values, err := schema.ReadRequest(linkFields, r.Input)
	if err != nil {
		return nil, err
	}
	fields := store.Fields{}
	for _, f := range linkFields {
		if _, given := r.Input[f.Key]; given {
			fields["links."+f.Key] = values.Text(f.Key)
		}
	}
	if len(fields) == 0 {
		return nil, fault.Fields(fault.At("botUrl", lang.Text{EN: "give botUrl, supportUrl or both"}))
	}
	if err := update(ctx, s.DB, r.ResellerID, fields); err != nil {
		return nil, err
	}
	return s.GetLinks(ctx, r)
}
