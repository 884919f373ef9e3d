package upgrade

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// storeMove puts a device's domain into its hash, by which queries find it. In format 1 a move
// could leave the hash behind, and show only in a cleared flag or in the field movedTo.
func (u Upgrader) storeMove(ctx context.Context, snap *store.Snapshot) error {
	if err := rewrite(foldMovedTo)(u, ctx, snap); err != nil {
		return err
	}
	if snap.Data()["movedTo"] == nil && device.From(snap).Position().Changes() == nil {
		return nil
	}
	_, _, err := u.Devices.Settle(ctx, snap.Ref.ID)
	return err
}

func foldMovedTo(snap *store.Snapshot) store.Fields {
	doc := schema.Values(snap.Data())
	if !doc.Has("movedTo") {
		return nil
	}
	fields := store.Fields{"movedTo": firestore.Delete}
	movedAgain := doc.Has("keptDomainHash") || slices.Contains(domain.Hashes(doc.Text("subscriptionNewDomain")), doc.Text("subscriptionDomainHash"))
	if movedTo := doc.Text("movedTo"); movedTo != "" && !movedAgain {
		fields["subscriptionDomainHash"] = domain.Hash(movedTo)
	}
	return fields
}
