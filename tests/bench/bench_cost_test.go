//go:build bench

package bench_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/internal/indexes"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// literalConfig does what the API that Signpost follows describes: a provider
// query, a device query and a count.
func literalConfig(w *World, name, hwid string) Cost {
	db := w.Metered()
	return w.Meter.During(func() {
		_, err := db.Collection("providers").Where("domains", "array-contains", name).Limit(1).Documents(w.Ctx).GetAll()
		Must(w.T, err)
		devices := db.Collection("devices").Where("subscriptionDomainHash", "==", domain.Hash(name))
		_, err = devices.Where("hwidHash", "==", domain.Hash(hwid)).Limit(1).Documents(w.Ctx).GetAll()
		Must(w.T, err)
		_, err = store.Count(w.Ctx, devices)
		Must(w.T, err)
	})
}

func BenchmarkFleet(b *testing.B) {
	app := BuildAsDeployed(b)
	for _, n := range []int{600, 6000, 60_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			remotes := map[string]*Remote{"DeliveryWritten": {}, "PushWritten": {}}
			w := NewWorld(b, InProcesses(remotes))
			w.Provider("acme", Object{"maxDevices": n + 1000}, OldDomain, NewDomain)
			w.Fleet("acme", OldDomain, n, MixedTokens)

			roomy := w.WarmCost(w.Instance(), OldDomain, "new")
			w.Edit("providers/acme", Object{"maxDevices": n})
			full := w.Instance()
			seated, stranger := w.WarmCost(full, OldDomain, HWIDOf("acme00007")), w.WarmCost(full, OldDomain, "new")
			b.ReportMetric(float64(roomy.Reads), "reads/roomy")
			b.ReportMetric(float64(seated.Reads), "reads/full-seated")
			b.ReportMetric(float64(stranger.Reads), "reads/full-stranger")
			b.ReportMetric(float64(roomy.Writes+seated.Writes+stranger.Writes), "writes/config")
			b.ReportMetric(float64(literalConfig(w, OldDomain, "new").Reads), "reads/literal")

			for name, r := range remotes {
				r.Set(ServeOn(b, w.Env(append(Function(name).Size.RuntimeEnv(), "FUNCTION_TARGET="+name)...), app))
			}
			started := time.Now()
			spent := w.Meter.During(func() { w.Edit("providers/acme", Moves(OldDomain, NewDomain)) })
			b.ReportMetric(time.Since(started).Seconds(), "migration-seconds")
			b.ReportMetric(float64(spent.Reads), "migration-reads")
			b.ReportMetric(float64(spent.Writes), "migration-writes")
			for name, r := range remotes {
				b.ReportMetric(peakMB(b, r.Process), name+"-MB")
			}
			w.CheckMigrated(n, 0)
		})
	}
}

// List prices in dollars, in us-central1, before free allowances.
const (
	readPrice       = 0.03 / 100_000
	writePrice      = 0.09 / 100_000
	invocationPrice = 0.40 / 1_000_000
	// One CPU and at most half a GiB, billed while an instance has a request, in steps of 100 ms.
	secondPrice   = 0.000024 + 0.5*0.0000025
	transferPrice = 0.15 / 1e9

	// These are for a month.
	storagePrice = 0.15 / (1 << 30)
	backupPrice  = 0.03 / (1 << 30)
	imagePrice   = 0.10 / (1 << 30)
	jobPrice     = 0.10
	secretPrice  = 0.06
)

// idleMonth is the price of a deployment with one provider, which nobody calls and which is upgraded once.
func idleMonth(b *testing.B) float64 {
	const sweeps, watches, secondsOfARun, daysOfAnImage = 30 * 24, 30 * 24 * 12, 1, 2.0
	w := NewWorld(b)
	w.Provider("acme", nil, OldDomain)
	w.Sweep() // A project's first sweep also looks for devices in an older format.
	w.Watch()
	sweep, watch := w.Each(1, 1, w.Sweep), w.Each(1, 1, w.Watch)
	var total Usage
	total.Add(sweeps, sweep)
	total.Add(watches, watch)
	program, err := os.Stat(BuildAsDeployed(b))
	Must(b, err)

	firestore := total.Reads*readPrice + total.Writes*writePrice
	running := total.Invocations * (invocationPrice + secondsOfARun*secondPrice)
	images := float64(len(functions.Catalog())) * float64(program.Size()) * imagePrice * daysOfAnImage / 30
	const jobs, secrets = 2 * jobPrice, 2 * secretPrice
	idle := firestore + running + images + jobs + secrets
	b.Logf("idle: a sweep %.0f, a watch %.0f and a program of %d MB; Firestore $%.2f, functions $%.2f, images $%.2f, jobs $%.2f, secrets $%.2f, total $%.2f",
		sweep, watch, program.Size()/1e6, firestore, running, images, jobs, secrets, idle)
	return idle
}

// storedBytes is the size of a document with its index entries, by Firestore's rules for storage.
func storedBytes(w *World, path string) int {
	const perName, perEntry = 16, 32
	doc, collection := w.Doc(path), w.DB.Doc(path).Parent
	name := len(path) + 1 + perName
	entry := name + perEntry
	if collection.Parent != nil {
		entry += strings.LastIndex(path, "/"+collection.ID+"/") + 1 + perName
	}
	exempt := map[string]bool{}
	for _, override := range allIndexes.FieldOverrides {
		exempt[override.CollectionGroup+"."+override.FieldPath] = true
	}
	size := name + valueBytes(doc) + perEntry
	for field, value := range doc {
		if !exempt[collection.ID+"."+field] {
			size += 2 * (entry + len(field) + 1 + valueBytes(value)) // Ascending and descending.
		}
	}
	for _, index := range allIndexes.Indexes {
		if index.CollectionGroup != collection.ID {
			continue
		}
		size += entry
		for _, field := range index.Fields {
			size += valueBytes(doc[field.FieldPath])
		}
	}
	return size
}

func valueBytes(value any) (size int) {
	switch v := value.(type) {
	case nil, bool:
		return 1
	case string:
		return len(v) + 1
	case []any:
		for _, item := range v {
			size += valueBytes(item)
		}
		return size
	case Object:
		for key, item := range v {
			size += len(key) + 1 + valueBytes(item)
		}
		return size
	default:
		return 8
	}
}

// keeping is the price of some bytes for a month, with the 14 daily backups that deploy asks for.
func keeping(bytes float64) float64 { return bytes * (storagePrice + 14*backupPrice) }

// BenchmarkBill counts what each thing costs, and multiplies by the month that docs/operator/performance.md describes.
func BenchmarkBill(b *testing.B) {
	const fleet, sample, month = 6000, 40, 30 * 24 * 3600.0
	idle := idleMonth(b)
	w := NewWorld(b)
	w.Provider("acme", Object{"maxDevices": 2 * fleet}, OldDomain, NewDomain)
	w.Fleet("acme", OldDomain, fleet, func(int) Object {
		return Object{"lastActive": time.Now().Add(-12 * time.Hour), "knownActive": time.Time{}}
	})
	forSample := func(action string) Usage {
		return w.Each(sample, 1, func() {
			for i := range sample {
				user := fmt.Sprintf("acme%05d", i)
				if action == "register" {
					user += "-new"
				}
				w.App(w.URL, user, action, With(Registration(user, OldDomain), Object{"deviceId": DeviceID(user, OldDomain), "subscriptionNewDomain": NewDomain})).OK(b)
				w.Settle()
			}
		})
	}
	w.Sweep() // A project's first sweep also looks for devices in an older format.
	refresh := w.Each(1, 0, func() { w.Config(OldDomain, "") })
	sync, register := forSample("sync"), forSample("register")
	flag, ack := w.Each(fleet, 0, func() { w.Edit("providers/acme", Moves(OldDomain, NewDomain)) }), forSample("ack")
	sweep := w.Each(fleet, 0, w.Sweep)
	w.Edit("deliveries/"+AcmesMigration, Object{"updatedAt": time.Now().Add(-25 * time.Hour)})
	walk := w.Each(fleet, 0, w.Sweep)
	walk.Add(-1, sweep)
	const moved = "acme00000"
	stored := storedBytes(w, "devices/"+DeviceID(moved, OldDomain)) + storedBytes(w, "seats/acme/holders/"+domain.Hash(HWIDOf(moved)))
	b.Logf("reads, writes and invocations of a cache refresh %.3f, a sync %.3f, a registration %.3f, a flag %.3f and an acknowledgement %.3f",
		refresh, sync, register, flag, ack)
	b.Logf("for each device, a sweep %.4f, the daily walk %.4f and %d bytes", sweep, walk, stored)
	for _, devices := range []float64{1000, 100_000, 1_000_000} {
		var total Usage
		var seconds float64
		for _, line := range []struct {
			times float64
			each  Usage
		}{{60 * devices, Usage{Invocations: 1}}, {30 * devices, sync}, {devices / 10, register}, {devices, flag}, {devices, sync}, {devices, ack}} {
			total.Add(line.times, line.each)
			// Requests that come at random overlap, and an instance is billed once for them.
			involved := math.Ceil(line.each.Invocations)
			seconds += involved * month * (1 - math.Exp(-0.1*line.times*line.each.Invocations/involved/month))
		}
		total.Add(1/(3/month+1/(60*devices)), refresh)
		total.Add(720*max(devices, fleet), sweep)
		total.Add(30*devices, walk)
		firestore, running := total.Reads*readPrice+total.Writes*writePrice, total.Invocations*invocationPrice+seconds*secondPrice
		transfer, storage := (60*3200+32*500)*devices*transferPrice, keeping(devices*float64(stored))
		literal := 60 * devices * (2 + devices/1000) * readPrice
		b.Logf("%.0f devices: Firestore $%.2f (the daily walks $%.2f), storage $%.2f, functions $%.2f, transfer $%.2f, total with the idle month $%.2f; literal config reads $%.2f",
			devices, firestore, 30*devices*(walk.Reads*readPrice+walk.Writes*writePrice), storage, running, transfer, firestore+storage+running+transfer+idle, literal)
	}
}

var allIndexes, _ = indexes.Read(signpost.Files, nil) // No world starts if this fails.
