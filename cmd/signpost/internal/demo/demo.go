// Package demo is the made-up provider that `signpost dev` starts with.
package demo

import (
	"context"
	_ "embed"
	"fmt"
	"math/rand/v2"
	"time"

	"cloud.google.com/go/firestore"
	"go.yaml.in/yaml/v3"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// ID is that of the demo's provider, and of the reseller that has sold nothing yet.
const ID = "demo"

//go:embed demo.yaml
var providerFile []byte

// Load adds the demo unless a saved database has it. Its sales and nodes come only with the part vpn.
func Load(ctx context.Context, db *firestore.Client, withVPN bool) error {
	addedSales := false
	err := store.Transact(ctx, db, func(batch *store.Batch) error {
		snap, err := store.Get(ctx, provider.Ref(db, ID))
		if err != nil {
			return err
		}
		var doc map[string]any
		if err := yaml.Unmarshal(providerFile, &doc); err != nil {
			return err
		}
		_, noBot := reseller.Load(ctx, db, botID)
		addedSales = withVPN && snap.Data()["vpn"] == nil && (!snap.Exists() || fault.Is(noBot, fault.NotFound))
		if !withVPN {
			delete(doc, "vpn")
		}
		if !snap.Exists() {
			batch.Create(snap.Ref, doc)
			addDevices(db, batch)
		} else if addedSales { // It was saved with the part app alone.
			batch.Update(snap, store.Fields{"vpn": doc["vpn"]})
		}
		if addedSales {
			return addSales(ctx, db, batch)
		}
		return nil
	})
	if err == nil {
		err = HearNodes(ctx, db)
	}
	if err != nil {
		return err
	}
	// The trigger does this too, but the first request should not race it.
	if _, err := (&upkeep.Reconciler{DB: db, Devices: device.NewRegistry(db)}).Provider(ctx, ID); err != nil {
		return err
	}
	if !addedSales {
		return nil
	}
	return issueSubscriptions(ctx, db)
}

// ResellerToken returns a token that works. Only hashes are stored, so a saved
// database gets one more, in place of the one from its last start.
func ResellerToken(ctx context.Context, db *firestore.Client) (string, error) {
	text, err := reseller.Create(ctx, db, ID, ID)
	if fault.Is(err, fault.Conflict) {
		return token.Issue(ctx, db, token.Grant{Kind: token.Reseller, Owner: ID, Name: "dev"}, true)
	}
	if err == nil {
		_, err = (&reseller.API{DB: db}).Adjust(ctx, ID, 10_000_00, "demo money", "")
	}
	return text, err
}

// addDevices makes up a small fleet, the same each time.
func addDevices(db *firestore.Client, batch *store.Batch) {
	random := rand.New(rand.NewPCG(1, 1))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	for i := range 60 {
		name := fmt.Sprintf("demo-device-%d", i)
		batch.Merge(device.Ref(db, name+"_"+domain.Hash("example.com")), map[string]any{
			"uid": name, "hwid": name, "hwidHash": domain.Hash(name), "subscriptionDomainHash": domain.Hash("example.com"),
			"platform":   pick("android", "android", "android", "android", "ios", "ios", "ios", "windows", "macos", "linux"),
			"appVersion": pick("2.4.0", "2.4.0", "2.4.0", "2.3.1", "2.3.1", "2.2.0"), "locale": pick("ru_RU", "en_US"),
			"fcmToken": "token-of-" + name, "lastActive": time.Now(), "createdAt": time.Now().AddDate(0, 0, -random.IntN(14)),
		})
	}
}
