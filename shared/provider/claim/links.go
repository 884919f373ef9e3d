package claim

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// ChooseForLinks puts a provider's subscription links on one of its domains, by
// making that the first. Links on its other domains keep working.
func ChooseForLinks(ctx context.Context, db *firestore.Client, providerID, name string) (Domain, error) {
	entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
	if err != nil {
		return Domain{}, err
	}
	err = provider.Edit(ctx, db, providerID, func(doc map[string]any) error {
		p := provider.Parse(providerID, doc)
		switch {
		case !p.Lists(name), entry.ProviderID != providerID:
			return fault.Say(fault.NotFound, lang.T("%s is not in the provider's domains", "%s нет среди доменов провайдера").F(name))
		case p.Leaves(name):
			return fault.Say(fault.Conflict, lang.T("%s is being left; withdraw that migration first", "с %s идёт переезд; сначала отмените его").F(name))
		}
		doc["domains"] = append([]any{name}, without(doc["domains"], name)...)
		return nil
	})
	if err != nil {
		return Domain{}, err
	}
	// It may have been the first already, with the links kept where a migration had led them.
	return Domain{Domain: name, State: Active, ForLinks: true}, store.Transact(ctx, db, func(batch *store.Batch) error {
		_, snap, err := reading.LoadBrief(ctx, db, providerID)
		if err == nil && snap.Exists() {
			batch.Update(snap, store.Fields{"links.first": name, "links.home": name, "links.at": name})
		}
		return err
	})
}

// without returns a list of domains as it was typed, apart from one.
func without(list any, name string) []any {
	return slices.DeleteFunc(schema.AsWords(list), func(typed any) bool {
		listed, _ := ReadDomain(typed)
		return listed == name
	})
}
