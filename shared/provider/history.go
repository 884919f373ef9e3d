package provider

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/versions"
)

var errNotThatDocument = errors.New("the document has been deleted since")

// KeepVersions adds states of a provider's document to its history. createdAt is the
// document's, so that a late event gives nothing to whoever has the id by now.
func KeepVersions(ctx context.Context, db *firestore.Client, id string, createdAt time.Time, drafts ...versions.Draft) error {
	for i, d := range drafts {
		drafts[i].Document = withoutStatus(d.Document)
	}
	err := versions.Keep(ctx, db, id, func(ctx context.Context) (*store.Snapshot, error) {
		_, snap, err := Load(ctx, db, id)
		if fault.Is(err, fault.NotFound) || err == nil && !snap.CreateTime.Equal(createdAt) {
			return nil, errNotThatDocument
		}
		return snap, err
	}, drafts...)
	if errors.Is(err, errNotThatDocument) {
		return nil
	}
	return err
}

// KeepVersion adds the document as Load has read it to the provider's history.
func (p *Provider) KeepVersion(ctx context.Context, db *firestore.Client) error {
	return KeepVersions(ctx, db, p.ID, p.createdAt, versions.Draft{Document: p.Raw, At: p.updatedAt})
}

// withoutStatus never returns nil, so that an empty document has one form.
func withoutStatus(doc map[string]any) map[string]any {
	rest := map[string]any{}
	maps.Copy(rest, doc)
	delete(rest, "status")
	return rest
}

// PastVersion is a version, with how it differs from the one before. The oldest has no Changes.
type PastVersion struct {
	versions.Version
	Changes []Change `json:"changes"`
}

// History returns the versions of a provider's document, newest first. The document may be deleted.
func History(ctx context.Context, db *firestore.Client, id string) ([]PastVersion, error) {
	h, err := loadHistory(ctx, db, id)
	if err != nil {
		return nil, err
	}
	past := make([]PastVersion, len(h.Versions))
	var earlier map[string]any
	for i, v := range slices.Backward(h.Versions) {
		doc, err := versions.Document(ctx, db, id, v.ID)
		if err != nil {
			return nil, err
		}
		past[i] = PastVersion{Version: v, Changes: []Change{}}
		if earlier != nil {
			past[i].Changes = changesBetween(earlier, tidy(doc))
		}
		earlier = tidy(doc)
	}
	return past, nil
}

// loadHistory first adds the document as it is, whose event may still be on its way.
func loadHistory(ctx context.Context, db *firestore.Client, id string) (versions.History, error) {
	p, _, missing := Load(ctx, db, id)
	switch {
	case missing == nil:
		if err := p.KeepVersion(ctx, db); err != nil {
			return versions.History{}, err
		}
	case !fault.Is(missing, fault.NotFound):
		return versions.History{}, missing
	}
	h, err := versions.Load(ctx, db, id)
	if err == nil && len(h.Versions) == 0 {
		err = missing
	}
	return h, err
}

// Restoring returns the rewrite that brings back a version of a provider's document, whole.
func Restoring(ctx context.Context, db *firestore.Client, id, version string) (Rewrite, error) {
	h, err := loadHistory(ctx, db, id)
	if err != nil {
		return Rewrite{}, err
	}
	if !h.Has(version) {
		return Rewrite{}, fault.New(fault.NotFound, "%s has no version %q; `signpost provider history %[1]s` lists them", id, version)
	}
	doc, err := versions.Document(ctx, db, id, version)
	return Rewrite{ProviderID: id, rewrite: func(stored map[string]any) map[string]any {
		restored := doc
		for _, s := range sections {
			if s.Restore != nil {
				restored = s.Restore(stored, restored)
			}
		}
		return restored
	}}, err
}
