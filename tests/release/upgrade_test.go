package release_test

import (
	"errors"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestARepeatedUpgradeChangesNothing(t *testing.T) {
	for _, format := range []string{"format-1", "format-2", "format-3"} {
		t.Run(format, func(t *testing.T) {
			w := openFixture(t, "tests/testdata/"+format+"/", time.Minute).world()
			stored := func() (all []map[string]Object) {
				for _, collection := range []string{"providers", "readings", "devices", "subscriptions", "resellers", "webhooks", "tokens", "nodes"} {
					all = append(all, w.All(collection))
				}
				return all
			}
			before := stored()
			w.Put("system/upgrade", Object{"format": upgrade.Format, "done": 0})
			Must(t, upgrader(w, w.DB).Run(w.Ctx))
			Equal(t, "the documents", stored(), before)

			metered := upgrader(w, w.Metered())
			cost := w.Meter.During(func() { Must(t, metered.Run(w.Ctx)) })
			Equal(t, "reads once it is done", cost.Reads, 2)
			Equal(t, "writes once it is done", cost.Writes, 0)
		})
	}
}

func TestOneDocumentHoldsUpNoUpgrade(t *testing.T) {
	w := openFormatTwo(t).asRecorded(ParallelWorld(t))
	w.Put("resellers/broken", Object{"providerId": "acme"})
	w.Put("resellers/broken/ledger/1", Object{"at": time.Now(), "amountKopecks": "much"})
	metered := upgrader(w, w.Metered())

	err := metered.Run(w.Ctx)
	Equal(t, "it is left over", errors.Is(err, upgrade.ErrLeftOver), true)
	Contains(t, err.Error(), "resellers/broken", "resellers' sales")
	Equal(t, "a later step", Number(w.Doc("providers/acme"), "vpn.prices.12"), 999)
	w.Settle()
	cost := w.Meter.During(func() { err = metered.Run(w.Ctx) })
	Equal(t, "only that one is tried again", err != nil && cost.Reads < 10, true)

	w.Remove("resellers/broken/ledger/1")
	Must(t, metered.Run(w.Ctx))
	Equal(t, "what is left over", w.Doc("system/upgrade")["leftOver"], nil)
}

func TestTheSweepUpgradesWhatOldInstancesWroteDuringADeployment(t *testing.T) {
	f := openFormatTwo(t)
	w, path := f.asRecorded(ParallelWorld(t)), "subscriptions/"+Text(f.known, "uuid")
	Must(t, upgrader(w, w.DB).BeforeDeploying(w.Ctx))
	w.Write(path, Object{"name": "Late", "nameStarts": firestore.Delete})
	Must(t, upgrader(w, w.DB).BeforeDeploying(w.Ctx)) // The deployment is resumed.
	Must(t, upgrader(w, w.DB).AfterDeploying(w.Ctx))
	w.Sweep()
	Equal(t, "its name in the index", Items(w.Doc(path), "nameStarts"), []any{"l", "la", "lat", "late"})
}

func TestARestoredBackupOfAnEarlierFormatIsUpgradedAgain(t *testing.T) {
	w := openFixture(t, "tests/testdata/format-3/", time.Minute).asRecorded(ParallelWorld(t))
	w.Muted.Store(true)
	backup := map[string]Object{"system/sweep": w.Doc("system/sweep")}
	for _, collection := range []string{"tokens", "readings"} {
		for id, doc := range w.All(collection) {
			backup[collection+"/"+id] = doc
		}
	}
	Must(t, upgrader(w, w.DB).Run(w.Ctx))
	nodes, tokens := w.All("nodes"), w.All("tokens")
	w.Write("system/sweep", Object{"format": firestore.Delete}) // As a sweep of this release leaves it.
	for path, doc := range backup {
		w.Put(path, doc)
	}
	Must(t, upgrader(w, w.DB).Run(w.Ctx))
	Equal(t, "tokens", w.All("tokens"), tokens)
	Equal(t, "nodes, with their traffic once", w.All("nodes"), nodes)
}

func TestALaterFormatIsRefusedAndKept(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	later := Object{"format": int64(upgrade.Format + 1), "done": int64(40)}
	w.Put("system/upgrade", later)
	err := w.Settings.Reconciler(w.DB, device.NewRegistry(w.DB)).Sweep(w.Ctx)
	Equal(t, "the sweep refuses", errors.Is(err, upgrade.ErrLaterFormat), true)
	Equal(t, "a deployment refuses", errors.Is(upgrader(w, w.DB).BeforeDeploying(w.Ctx), upgrade.ErrLaterFormat), true)
	w.CLI("provider", "show", "acme").Refused(t, "a later release")
	Execute(t, Scratch, w.Env(), Binary(t), "serve").Refused(t, "a later release")
	Equal(t, "the record", w.Doc("system/upgrade"), later)
	// A later release upgrades before it replaces these functions, so they must go on serving.
	Equal(t, "an app's config", Standing(w.Config(OldDomain, HWIDOf("ann"))), "premium")
}
