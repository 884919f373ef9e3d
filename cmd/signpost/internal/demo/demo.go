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
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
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

const (
	// botID has the made-up past. The reseller demo starts with none, for trying the API.
	botID     = "demo-bot"
	salesMade = 36
	gibibyte  = 1 << 30
)

var nodeNames = []string{"demo-amsterdam", "demo-helsinki"}

// addSales makes up a reseller with a month of sales, and nodes that carried them, the same each time.
func addSales(ctx context.Context, db *firestore.Client, batch *store.Batch) error {
	random, now := rand.New(rand.NewPCG(2, 2)), time.Now()
	bot := reseller.Reseller{ProviderID: ID, CreatedAt: now.AddDate(0, 0, -40)}
	ref := db.Collection("resellers").Doc(botID)
	if snap, err := store.Get(ctx, ref); err != nil || snap.Exists() {
		return err // Only the provider's document was deleted.
	}
	addNodes(db, batch)
	post := func(e reseller.Entry) {
		bot.Entries, bot.Balance = bot.Entries+1, bot.Balance+e.Amount
		e.Number, e.Balance = bot.Entries, bot.Balance
		batch.Create(ref.Collection("ledger").Doc(fmt.Sprintf("%012d", e.Number)), e)
	}
	post(reseller.Entry{At: bot.CreatedAt, Kind: "credit", Amount: 15_000_00, Note: "demo money"})
	var sold []*subscription.Subscription
	for i := range salesMade {
		left := float64(salesMade-1-i) / salesMade // Sales quicken towards today.
		at := now.Add(-time.Duration(left*left*38*24*60) * time.Minute)
		months, price := 1, reseller.Kopecks(129_00)
		if i > 8 && random.IntN(3) == 0 {
			months, price = 3, 349_00
		}
		sale := entitlement.Sale{ID: fmt.Sprint("demo-", i), Tariff: soldTariff, Term: entitlement.Term{Months: months}, Kopecks: int64(price), IsPriced: true}
		s, err := soldSubscription(random, i, at, sale)
		if err != nil {
			return err
		}
		post(reseller.Entry{At: at, Kind: "buy", Amount: -price, Quantity: int64(months), Grant: sale.ID, Subscription: s.UUID, TelegramID: s.Owner.TelegramID, ClientKey: s.Owner.ClientKey})
		bot.Spent, bot.Sales, sold = bot.Spent+price, bot.Sales.WithTariff(at, s.TariffID(), int64(price)), append(sold, s)
	}
	batch.Create(ref, bot)
	return subscription.Save(ctx, db, batch, sold...)
}

var soldTariff = entitlement.Tariff{ID: offering.DefaultTariff, DeviceLimit: 3, TrafficLimitBytes: 100 * gibibyte}

func soldSubscription(random *rand.Rand, number int, boughtAt time.Time, sale entitlement.Sale) (*subscription.Subscription, error) {
	owner := subscription.Owner{ResellerID: botID, TelegramID: 100_000 + int64(number), ClientKey: fmt.Sprintf("order-%d", 500+number)}
	s := subscription.New(ID, owner, soldTariff)
	s.CreatedAt, s.Entitlement = boughtAt, entitlement.New(boughtAt, soldTariff)
	s.PlaceOn("example.com")
	if err := s.Sell(boughtAt, sale); err != nil {
		return nil, err
	}
	s.History = []history.Entry{{At: boughtAt, By: history.By(history.ByReseller, botID), Action: history.Bought, To: s.ExpireAt()}}
	used := random.Int64N(1 + min(90, int64(time.Since(boughtAt).Hours()/6))*gibibyte)
	if number == 4 || number == 13 {
		used = s.TrafficLimit()
	}
	s.Count(time.Now(), entitlement.Report{Download: used, Allowance: s.Allowance()})
	devices := []subscription.Device{
		{Platform: "android", OSVersion: "15", DeviceModel: "Pixel 8", UserAgent: "Happ/3.1"},
		{Platform: "ios", OSVersion: "18.2", DeviceModel: "iPhone 15", UserAgent: "Happ/3.1"},
		{Platform: "windows", OSVersion: "11", DeviceModel: "Laptop", UserAgent: "Happ/3.0"},
	}
	for i, d := range devices[:1+random.IntN(len(devices))] {
		d.HWID, d.UpdatedAt = fmt.Sprintf("demo-%d-%d", number, i), time.Now().Add(-time.Since(boughtAt)/time.Duration(20-i))
		s.Devices = append(s.Devices, d)
		s.LastFetch = &subscription.Fetch{Domain: "example.com", At: d.UpdatedAt, App: d.UserAgent}
	}
	if used > 0 {
		s.LastTraffic = &subscription.LastTraffic{At: s.LastFetch.At, Node: nodeNames[number%len(nodeNames)]}
	}
	return s, nil
}

// issueSubscriptions adds a few that have names and no reseller.
func issueSubscriptions(ctx context.Context, db *firestore.Client) error {
	d, err := desk.Operator{DB: db}.OfProvider(ctx, ID)
	if err != nil {
		return err
	}
	for _, request := range []map[string]any{
		{"name": "Office router", "months": 12, "tariff": "plus"},
		{"name": "Trial week", "expireAt": time.Now().AddDate(0, 0, 2), "trafficLimitBytes": "10 GB"},
	} {
		if _, err := d.Issue(ctx, "", request); err != nil {
			return err
		}
	}
	return nil
}

// addNodes makes up nodes with a month of traffic. They have no tokens.
func addNodes(db *firestore.Client, batch *store.Batch) {
	random, now := rand.New(rand.NewPCG(3, 3)), time.Now()
	for i, name := range nodeNames {
		usual := int64(14 - 5*i)
		month := health.Health{Vitals: &nodeapi.Vitals{Version: "demo", XrayVersion: "26.3.27", Users: salesMade - 6, Active: usual - 2}}
		for ago := range 30 {
			bytes := usual * (gibibyte + random.Int64N(2*gibibyte))
			month.Days = append(month.Days, health.Day{Date: health.Date(now.AddDate(0, 0, ago-29)), Upload: bytes / 10, Download: bytes, MostActive: usual})
		}
		batch.Merge(health.Ref(db, domain.Hash(name)), map[string]any{
			"providerId": ID, "retired": false, "name": name, "createdAt": now.AddDate(0, 0, -40), "heardAt": now, "health": month,
		})
	}
}

// HearNodes keeps the made-up nodes from going silent. It leaves a retired one so.
func HearNodes(ctx context.Context, db *firestore.Client) error {
	for _, name := range nodeNames {
		if err := health.NewPolls(db).Note(ctx, domain.Hash(name), time.Now()); err != nil {
			return err
		}
	}
	return nil
}
