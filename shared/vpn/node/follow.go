package node

import (
	"context"
	"math"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const feedPage = 500

var cursorField = []schema.Field{{Key: "cursor", Type: schema.Int(0, math.MaxInt64)}}

// Follow returns what has changed since the request's cursor. If nothing has, it costs one read.
func Follow(ctx context.Context, db *firestore.Client, providerID string, request map[string]any) (c nodeapi.Changes, err error) {
	values, err := schema.ReadRequest(cursorField, request)
	if err != nil {
		return c, err
	}
	err = store.Retry(ctx, func() (err error) {
		c, err = follow(ctx, db, providerID, values.Int("cursor"))
		return err
	})
	return c, err
}

func follow(ctx context.Context, db *firestore.Client, providerID string, cursor int64) (nodeapi.Changes, error) {
	f, _, err := feed.LoadOpen(ctx, db, providerID)
	if err != nil {
		return nodeapi.Changes{}, err
	}
	version := f.VersionAt(cursor)
	c := nodeapi.Changes{Users: []nodeapi.User{}, Cursor: f.Version, Reset: version == 0, TariffGroups: f.TariffGroups}
	if version == f.Version {
		return c, nil
	}
	read := 0
	for s, err := range subscription.Each(ctx, subscription.ChangedSince(db, providerID, version).Limit(feedPage), subscription.DevicesField, subscription.HistoryField) {
		if err != nil {
			return nodeapi.Changes{}, err
		}
		read, version = read+1, s.Version
		switch u := s.NodeUser(); {
		case u.ExpireAt.After(time.Now()):
			c.Users = append(c.Users, u)
		case !c.Reset: // A node that starts afresh has nobody to drop.
			c.Users = append(c.Users, nodeapi.User{ID: s.UUID})
		}
	}
	c.More, c.Cursor = read == feedPage, max(version, f.Version)
	if c.More {
		c.Cursor = f.CursorAt(version)
	}
	// A removal that left the feed while the page was read would be passed over.
	now, _, err := feed.LoadOpen(ctx, db, providerID)
	if err == nil && now.Cuts != f.Cuts {
		err = store.ErrStale
	}
	return c, err
}
